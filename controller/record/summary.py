"""Each scheme's figures over its own frames."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from msgspec import Struct

from controller.model.snapshot import Snapshot
from controller.record.schema import Frame
from controller.record.suppression import Suppression
from dsp.units import db_or_none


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
    measured_ground_loss_db: float | None = None
    """The SINR that the ground users lost: the mean in dB over them and the frames."""


class Summary(Struct, frozen=True):
    """The figures of some frames, and the true channels at the first of them."""

    snapshot: Snapshot | None
    schemes: dict[str, Figures]


class Tally:
    """Running sums, so that a run of any length takes the same memory."""

    def __init__(self) -> None:
        self._snapshot: Snapshot | None = None
        self._counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._sums: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._suppression = Suppression()

    def add(self, frame: Frame) -> None:
        """Count a frame in, unless it was for acquisition."""
        if frame.status == "acquisition":
            return
        self._snapshot = self._snapshot or frame.truth
        counts, sums = self._counts[frame.scheme], self._sums[frame.scheme]
        counts.update(frames=1, bytes=frame.traffic.scheme_bytes)
        if frame.measured and frame.receiver:
            counts.update(bits=frame.receiver.bits, errors=frame.receiver.bit_errors)
        self._suppression.add(frame)
        for user in frame.users.values():
            if user.loss_db is not None:
                counts["users"] += 1
                sums["ground loss"] += user.loss_db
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
            disturbance = sums[f"{kind} disturbance"]
            return db_or_none(sums[f"{kind} signal"] / disturbance) if disturbance else None

        return Figures(
            measured_sinr_db=sinr_db("measured"),
            measured_rate_bps_hz=sums["measured rate"] / counts["frames"],
            predicted_sinr_db=sinr_db("predicted"),
            ideal_sinr_db=sinr_db("ideal"),
            ideal_rate_bps_hz=sums["ideal rate"] / counts["ideal"] if counts["ideal"] else None,
            suppression_db=self._suppression.db(scheme),
            bit_error_rate=counts["errors"] / counts["bits"] if counts["bits"] else None,
            backhaul_bytes=round(counts["bytes"] / counts["frames"]),
            frames=counts["frames"],
            lost_frames=counts["frames"] - counts["measured"],
            measured_ground_loss_db=sums["ground loss"] / users
            if (users := counts["users"])
            else None,
        )


def summarize(frames: Iterable[Frame]) -> Summary:
    """Return each scheme's figures over frames in order of time, such as one step of a script."""
    tally = Tally()
    for frame in frames:
        tally.add(frame)
    return tally.summary()
