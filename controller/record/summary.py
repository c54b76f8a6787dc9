"""Each scheme's figures over its own frames."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable

from msgspec import Struct

from controller.record.schema import Frame
from controller.snapshot import Snapshot
from dsp.units import db_or_none

BASELINE = "cb"
"""The scheme that suppression is measured against. It is part of every run."""


class Figures(Struct, frozen=True):
    """A SINR is mean signal over mean interference plus noise, and a rate is the mean rate.

    A lost frame counts as a measured rate of 0, and is left out of every other measured figure. A
    figure that does not exist is None.
    """

    measured_sinr_db: float | None
    measured_rate_bps_hz: float
    predicted_sinr_db: float | None
    ideal_sinr_db: float | None
    ideal_rate_bps_hz: float | None
    suppression_db: float | None
    bit_error_rate: float | None
    backhaul_bytes: int
    """The scheme's own messages in a mean frame, without those of calibration."""
    frames: int
    lost_frames: int


class Summary(Struct, frozen=True):
    """The figures of some frames, and the true channels at the first of them."""

    snapshot: Snapshot | None
    schemes: dict[str, Figures]


_Stage = dict[str, tuple[int, float]]
"""For one power and set of interferers: each scheme's measured frames and summed disturbance."""


class Tally:
    """Running sums, so that a run of any length takes the same memory."""

    def __init__(self) -> None:
        self._snapshot: Snapshot | None = None
        self._counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._sums: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._stages: dict[Hashable, _Stage] = defaultdict(dict)

    def add(self, frame: Frame) -> None:
        """Count a frame in, unless it was for acquisition."""
        if frame.status == "acquisition":
            return
        self._snapshot = self._snapshot or frame.truth
        counts, sums = self._counts[frame.scheme], self._sums[frame.scheme]
        counts.update(frames=1, bytes=frame.traffic.scheme_bytes)
        if frame.measured and frame.receiver:
            counts.update(bits=frame.receiver.bits, errors=frame.receiver.bit_errors)
            stage = self._stages[frame.power_dbm, *frame.estimates.occupied]
            count, disturbance = stage.get(frame.scheme, (0, 0.0))
            stage[frame.scheme] = count + 1, disturbance + frame.measured.disturbance
        kinds = {"measured": frame.measured, "predicted": frame.predicted, "ideal": frame.ideal}
        for kind, quality in kinds.items():
            if quality:
                counts[kind] += 1
                sums[f"{kind} signal"] += quality.signal
                sums[f"{kind} disturbance"] += quality.disturbance
                sums[f"{kind} rate"] += quality.rate_bps_hz

    def summary(self) -> Summary:
        """Return the figures so far."""
        return Summary(self._snapshot, {name: self._figures(name) for name in self._counts})

    def _figures(self, scheme: str) -> Figures:
        counts, sums = self._counts[scheme], self._sums[scheme]

        def sinr_db(kind: str) -> float | None:
            return _ratio_db(sums[f"{kind} signal"], sums[f"{kind} disturbance"])

        return Figures(
            measured_sinr_db=sinr_db("measured"),
            measured_rate_bps_hz=sums["measured rate"] / counts["frames"],
            predicted_sinr_db=sinr_db("predicted"),
            ideal_sinr_db=sinr_db("ideal"),
            ideal_rate_bps_hz=sums["ideal rate"] / counts["ideal"] if counts["ideal"] else None,
            suppression_db=self._suppression_db(scheme),
            bit_error_rate=counts["errors"] / counts["bits"] if counts["bits"] else None,
            backhaul_bytes=round(counts["bytes"] / counts["frames"]),
            frames=counts["frames"],
            lost_frames=counts["frames"] - counts["measured"],
        )

    def _suppression_db(self, scheme: str) -> float | None:
        """Set a scheme's frames only against the baseline's at the same power and interferers."""
        without = under = 0.0
        for stage in self._stages.values():
            if scheme in stage and BASELINE in stage:
                (count, disturbance), (plain_count, plain) = stage[scheme], stage[BASELINE]
                without += count / plain_count * plain
                under += disturbance
        return _ratio_db(without, under)


def summarize(frames: Iterable[Frame]) -> Summary:
    """Return each scheme's figures over some frames, such as one step of a power sweep."""
    tally = Tally()
    for frame in frames:
        tally.add(frame)
    return tally.summary()


def _ratio_db(above: float, below: float) -> float | None:
    return db_or_none(above / below) if below else None
