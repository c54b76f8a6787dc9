"""Checks what limits the null: levels, distortion, phase and reciprocity."""

import math
import statistics
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from configs.schema import UAV, is_jammed
from controller.doctor.findings import (
    GOOD_NULL_DB,
    USEFUL_NULL_DB,
    Finding,
    Null,
    Verdict,
    graded,
    trouble,
)
from controller.doctor.residuals import Residuals
from controller.doctor.timing import spoiled
from controller.doctor.trial import SCHEME, Evidence
from controller.output.text import listed
from controller.record.causes import advice
from controller.record.summary import summarize
from controller.run.frame_warnings import (
    NO_CORRECTION,
    ROUNDED,
    WEAK_BEACON_DB,
    is_limited_by_rounding,
)
from controller.run.jamming import Jamming
from dsp.schemes.catalogue import BASELINE
from dsp.units import db_from_power, power_from_db

_UNEXPLAINED_DB = 6.0
"""A null that lies further from the prediction has a cause that the pilots do not show."""
_NEGLIGIBLE_DB = 3.0
"""A null this near to what the levels allow is no fault of the radios."""
_AMONG_THE_WORST = 0.1
"""A BS that distorts so much less than the worst one is not to blame."""
_LOUDER = "raise tx_gain_db or rx_gain_db, or lessen the loss between the radios"
_ONE_ANTENNA = (
    "send and listen on the same antenna, such as a USRP's TX/RX, "
    'or set sync.calibration = "uav-feedback"'
)


def null(evidence: Evidence, left: Residuals) -> Null:
    """Return the depths, predicted and measured."""
    return Null(
        {c: left.depth_db(part, with_phase=c == "phase") for c, part in left.causes.items()},
        left.depth_db(left.residual, with_phase=True),
        summarize(evidence.frames).schemes[SCHEME].suppression_db,
    )


def leak(left: Residuals, blocks: Sequence[Evidence]) -> str:
    """Name the block with the most interference left, if what leaks in limits this one."""
    if left.parts.leakage < left.residual:
        return ""
    lefts = [statistics.mean(_disturbances(each, SCHEME)) for each in blocks]
    return f"block {lefts.index(max(lefts))} is left with interference, which leaks into this one"


def _disturbances(evidence: Evidence, scheme: str) -> list[float]:
    return [f.measured.disturbance for f in evidence.frames if f.measured and f.scheme == scheme]


def levels(evidence: Evidence, left: Residuals | None) -> Iterator[Finding]:
    """Nothing may clip, and each BS must hear the beacon and be heard for its calibration."""
    yield from spoiled(evidence, clipped=True)
    whole = [frame for frame in evidence.frames if frame.measured]
    for name in evidence.stations if whole else ():
        beacon = evidence.links.link(UAV, name)
        if not beacon:
            yield Finding("levels", "failed", (name,), "does not hear the beacon", _LOUDER)
            continue
        snr_db = db_from_power(beacon.snr)
        level_dbfs = db_from_power(beacon[-1].seen.amplitude ** 2)
        level = f"{level_dbfs:.0f} dBFS{' a block' * bool(whole[-1].blocks)}"
        found = f"hears the beacon at {level} and an SNR of {snr_db:.0f} dB"
        station = whole[-1].stations[name]
        if snr_db < WEAK_BEACON_DB:
            yield Finding("levels", "warning", (name,), found, _LOUDER)
        elif station.beacon and not station.calibration and station.missed_messages:
            yield trouble("levels", "failed", (name,), NO_CORRECTION, "")
        elif station.beacon and not station.calibration:
            remedy = 'let the BSs hear each other, or set sync.calibration = "uav-feedback"'
            yield Finding("levels", "failed", (name,), "its calibration turn is not heard", remedy)
        else:
            yield Finding("levels", "ok", (name,), found)
    if any(map(is_limited_by_rounding, whole)):
        yield trouble("levels", "warning", (UAV,), ROUNDED, _LOUDER)
    if left:
        yield _interference(left, on_bench=evidence.manifest.config.bench is not None)


def foreign(evidence: Evidence, left: Residuals | None) -> Iterator[Finding]:
    """A foreign BS that the configuration names is the experiment, and so is no failure."""
    config = evidence.manifest.config
    if is_jammed(config):
        jamming = Jamming(has_budget=config.has_budget)
        for frame in evidence.frames:
            jamming.add(frame)
        yield trouble("levels", "warning", (), jamming.warning() or "", "")
    if left and left.parts.foreign > left.parts.noise:
        over_db = db_from_power(left.parts.foreign / left.parts.noise)
        depth_db = left.depth_db(left.parts.foreign)
        found = f"foreign transmitters are {over_db:.0f} dB over the noise{_allows(depth_db)}"
        remedy = advice("foreign", config)
        if evidence.antennas > 1:
            found, remedy = f"on one antenna, {found}", "a run shows what all the antennas reject"
        finding = graded("levels", (UAV,), depth_db, found, remedy)
        may_do = finding.verdict == "failed" and (config.network.foreign or evidence.antennas > 1)
        yield replace(finding, verdict="warning") if may_do else finding


def _interference(left: Residuals, *, on_bench: bool) -> Finding:
    """In the field, a shallow null may be all that the power allows. That is the experiment."""
    parts, depth_db = left.parts, left.depth_db(left.causes["levels"])
    over_db = db_from_power((parts.uncancelled - parts.foreign) / parts.noise)
    found = f"the interference is {over_db:.0f} dB over the noise"
    if parts.power > parts.noise:
        found += f", and the available BSs have the power to take {depth_db:z.0f} dB off it"
        if on_bench and (depth_db or 0.0) < GOOD_NULL_DB:
            return Finding("levels", "warning", (UAV,), found, "attenuate the occupied BS")
        return Finding("levels", "ok", (UAV,), found)
    return graded("levels", (UAV,), depth_db, found + _allows(depth_db), _LOUDER)


def distortion(evidence: Evidence, left: Residuals | None) -> Iterator[Finding]:
    """An amplifier's distortion is not part of x_j, so no phase can cancel it."""
    depth_db = left.depth_db(left.parts.distortion) if left else None
    matters = not left or left.parts.distortion > left.floor
    whole = [frame for frame in evidence.frames if frame.measured]
    ratios = {name: bs.distortion for frame in whole[-1:] for name, bs in frame.stations.items()}
    worst = max(filter(None, ratios.values()), default=0.0)
    for name, ratio in sorted(ratios.items()):
        if ratio == 0:
            yield Finding("distortion", "ok", (name,), "too low to measure")
        elif ratio:
            ratio_db = db_from_power(ratio)
            allowed_db = -ratio_db if depth_db is None else depth_db
            found = f"{ratio_db:.0f} dB of its signal"
            remedy = advice("distortion", evidence.manifest.config)
            if matters and ratio >= _AMONG_THE_WORST * worst:
                yield graded("distortion", (name,), allowed_db, found + _allows(allowed_db), remedy)
            else:
                yield Finding("distortion", "ok", (name,), found)


def phase(evidence: Evidence, left: Residuals) -> Finding:
    """A null is only as deep as the phase holds from beacon to downlink."""
    if left.wander >= left.interference:
        found = "the UAV's own signal fades by more than there is interference, which hides it"
        return Finding("phase", "skipped", (), found, "move the UAV away from the masts")
    depth_db = left.depth_db(left.parts.phase, with_phase=True)
    found = f"holds to {math.degrees(left.phase_error_rad):.1f}° between the BSs"
    remedy = (
        "share one clean 10 MHz, fix the cables, let the radios warm up, shorten frame.gap_s, "
        "or strengthen the beacon and the calibration turns"
    )
    if evidence.echoing:
        found += f", with echoes at {listed(evidence.echoing)}"
        remedy = f"fly slower or higher; or else {remedy}"
    matters = left.parts.phase > left.floor
    return graded("phase", (), depth_db if matters else None, found + _allows(depth_db), remedy)


def antenna(evidence: Evidence) -> Iterator[Finding]:
    """Ports are read back, but only the null can show that a link is the same both ways."""
    for name, radio in evidence.manifest.radios.items():
        tx, rx = radio.tuning.tx_antenna, radio.tuning.rx_antenna
        if tx != rx:
            found = f"sends on {tx} and listens on {rx}"
            remedy = f"unless a switch or circulator joins the two, {_ONE_ANTENNA}"
            yield Finding("antenna", "warning", (name,), found, remedy)
        elif tx:
            yield Finding("antenna", "ok", (name,), f"sends and listens on {tx}")


def reciprocity(evidence: Evidence, left: Residuals, leaking: str) -> Iterator[Finding]:
    """Only a calibration over the air needs a link to be the same both ways."""
    sync = evidence.manifest.config.sync
    if sync.calibration == "over-the-air" and sync.align:
        yield _reciprocity(evidence, left, leaking)


def _reciprocity(evidence: Evidence, left: Residuals, leaking: str) -> Finding:
    """Noise spoils some frames more than others. Unequal paths spoil even the best one.

    An error that the trackers average lasts through all the frames, so the phase has a margin.
    """
    least_db = left.depth_db(left.residual + 2 * left.parts.phase, with_phase=True) or 0.0
    if least_db < USEFUL_NULL_DB:
        found = "the null is too shallow to show whether uplink and downlink differ"
        return Finding("antenna", "skipped", (), found)
    plain, nulled = (_disturbances(evidence, scheme) for scheme in (BASELINE, SCHEME))
    best_db = db_from_power(statistics.mean(plain) / min(nulled))
    if best_db >= least_db - _UNEXPLAINED_DB:
        return Finding(
            "antenna", "ok", (), "the null shows no sign that uplink and downlink differ"
        )
    if leaking:
        found = "another block's interference hides whether uplink and downlink differ"
        return Finding("antenna", "skipped", (), found)
    found = f"no frame's null is deeper than {best_db:z.0f} dB, as when uplink and downlink differ"
    verdict: Verdict = "failed" if best_db < USEFUL_NULL_DB else "warning"
    return Finding("antenna", verdict, (), found, _ONE_ANTENNA)


def overall(depths: Null, *, has_echoes: bool = False, leaking: str = "") -> Finding:
    """Judge the whole, by the shallower of the two depths."""
    predicted_db, measured_db = depths.predicted_db or 0.0, depths.measured_db or 0.0
    found = f"{SCHEME}: {predicted_db:z.0f} dB predicted, {measured_db:z.0f} dB measured"
    allowed_db = {cause: db for cause, db in depths.allowed_db.items() if db is not None}
    remedy = f"see first to {min(allowed_db, key=allowed_db.__getitem__)}"
    if predicted_db >= USEFUL_NULL_DB and measured_db < predicted_db - _UNEXPLAINED_DB:
        remedy = "see to the calibration: one port both ways, BSs that hear each other, and [sync]"
        if has_echoes:
            remedy = f"echoes that come and go cannot be foreseen; in a clear place, {remedy}"
        if leaking:
            remedy = f"{leaking}; let more BSs cancel there, or else {remedy}"
    if measured_db > predicted_db + _UNEXPLAINED_DB:
        remedy = "trust the measured null, and not the figures above, which do not explain it"
        return Finding("null", "warning", (), found, remedy)
    depth_db = min(predicted_db, measured_db)
    floor = sum(power_from_db(-db) for c, db in allowed_db.items() if c in ("levels", "foreign"))
    matters = depth_db < -db_from_power(floor) - _NEGLIGIBLE_DB
    return graded("null", (), depth_db if matters else None, found, remedy)


def _allows(depth_db: float | None) -> str:
    return "" if depth_db is None else f", which allows a null of {depth_db:z.0f} dB"
