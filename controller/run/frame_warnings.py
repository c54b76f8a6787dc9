"""What frames give cause to warn of, and what to do about it."""

from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

from configs.schema import UAV, Config
from controller.output.notes import NODES
from controller.record.causes import Cause, explanation
from controller.record.schema import Frame, Station, uses_unshared
from controller.record.summary import Tally
from dsp.schemes.catalogue import cancels
from dsp.signal.search import MAX_OFFSET_HZ, can_lock

WEAK_BEACON_DB = -5.0
"""Below this, one beacon of the default length leaves more than 3° of phase error."""
SHARE_A_REFERENCE = "give the radios one 10 MHz reference or a GPSDO each, or lower the carrier"
ROUNDED = (
    "its noise is under one step of its converter, so the converter's rounding limits the null; "
    "raise rx_gain_db"
)
NO_CORRECTION = (
    "it is not calibrated, as messages come too late for the gap or are lost; "
    "raise frame.gap_s, or use a faster backhaul"
)
_FAR_UNDER_DB = 10.0
_TOO_FAR = f"more than the {MAX_OFFSET_HZ / 1e3:g} kHz that can be acquired"


class FrameWarning(NamedTuple):
    """One node's trouble. Those of one `kind` share a cause and a remedy."""

    node: str
    kind: str
    text: str


def frame_warnings(frame: Frame) -> Iterator[FrameWarning]:
    """Yield the faults that spoiled a frame or, if it has none, what kept any BS from its part."""
    if any(fault.kind == "lost" for fault in frame.faults):
        return  # The loss has been warned of, and the other faults follow from it.
    for fault in frame.faults:
        which, whose = fault.cause.partition("; ")[2], ""
        if fault.kind in ("protocol", "rule"):
            # A user's code is warned of once for each line on which it fails.
            which = f"{frame.scheme} {frame.revision} {fault.cause.partition(': ')[0]}"
            whose = f" of {frame.scheme}"
        text = f"{NODES}: frames{whose} were lost, first frame {frame.index}: {fault.cause}"
        yield FrameWarning(fault.node, f"{fault.kind}: {which}", text)
    if uses_unshared(frame):
        text = (
            f"{frame.scheme} uses symbols outside `shares`, so sharing_bound is no bound on it; "
            "compare it with centralized"
        )
        yield FrameWarning(UAV, text, text)
    for antenna in frame.dead_antennas:
        yield FrameWarning(UAV, f"antenna {antenna}", f"{NODES}: {dead_antenna(antenna)}")
    if is_limited_by_rounding(frame):
        yield FrameWarning(UAV, "rounded", f"{NODES}: {ROUNDED}")
    reference = frame.stations.get(frame.reference or "")
    for name, station in () if frame.faults else frame.stations.items():
        if found := _station_trouble(station, reference):
            kind, text = found
            yield FrameWarning(name, kind, f"{NODES}: {text}")


def shortfall_warnings(tally: Tally, config: Config) -> Iterator[str]:
    """Yield a line for each cause that kept some schemes far under their predicted SINR."""
    by_cause: dict[Cause, dict[str, float]] = {}
    for name in tally.schemes:
        blocks = [block.schemes[name] for block in tally.blocks or [tally] if name in block.schemes]
        found = [(block.shortfall.quantile(0.5, _FAR_UNDER_DB) or 0.0, block) for block in blocks]
        shortfall_db, worst = max(found, key=itemgetter(0))
        cause = worst.causes.unpredicted()
        # What a scheme never tries to cancel is sure to leak, and no setting would mend that.
        if shortfall_db and (cancels(name) or cause != "leakage"):
            by_cause.setdefault(cause, {})[name] = shortfall_db
    for cause, schemes in by_cause.items():
        by = "by" if len(schemes) == 1 else "by up to"
        by = f"on the worst block {by}" if tally.blocks else by
        yield (
            f"{', '.join(schemes)}: the measured SINR is under the predicted one {by} "
            f"{max(schemes.values()):.0f} dB, as {explanation(cause, config)}"
        )


def dead_antenna(antenna: int) -> str:
    """Say that an antenna is dead, and what to do."""
    return (
        f"antenna {antenna} sends or hears 20 dB less than the best, so the BSs leave it out; "
        "check its cable and its port"
    )


def is_limited_by_rounding(frame: Frame) -> bool:
    """Whether the UAV's converter made a good part of the interference plus noise."""
    heard, measured = frame.receiver, frame.measured
    return bool(heard and measured and heard.rounded and heard.noise >= measured.disturbance / 4)


def _station_trouble(station: Station, reference: Station | None) -> tuple[str, str] | None:
    beacon, snr_db = station.beacon, station.beacon_snr_db
    if beacon is None or snr_db is None:
        return "no beacon", (
            "the beacon is not heard; unless its path is blocked, raise its power or rx_gain_db, "
            "and see that the radios agree on time and frequency"
        )
    if not can_lock(beacon.frequency_hz):
        return "offset", (
            f"the beacon has a frequency offset of {_TOO_FAR} "
            f"({beacon.frequency_hz / 1e3:+.0f} kHz at the first); {SHARE_A_REFERENCE}"
        )
    if snr_db < WEAK_BEACON_DB:
        return "weak beacon", (
            f"the beacon is weak, at an SNR under {WEAK_BEACON_DB:g} dB; "
            "raise its power or rx_gain_db"
        )
    if station.calibration and station.plan_age is None:
        return "no allocation", (
            "some frames had no complete allocation, as its messages were lost or late; "
            "lower protocol.rounds, or raise frame.idle_s"
        )
    if station.calibration:
        return None
    if station.missed_messages:
        return "no correction", NO_CORRECTION
    theirs = reference and reference.beacon
    if theirs and not can_lock(beacon.frequency_hz - theirs.frequency_hz):
        return "turn offset", (
            "its calibration turn is not heard, most likely as its frequency offset from the "
            f"reference BS is {_TOO_FAR}; {SHARE_A_REFERENCE}"
        )
    return "no turn", (
        "its calibration turn is not heard; raise sync.turn_power_dbm, "
        'or set sync.calibration = "uav-feedback"'
    )
