"""One scheme's figures over its own frames."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from controller.record import floor
from controller.record.blocks import effective_db
from controller.record.causes import Cause, Causes
from controller.record.delivery import LinkFigures
from controller.record.distribution import Distribution
from controller.record.schema import Frame, uses_unshared
from controller.record.suppression import Suppression
from dsp.schemes.catalogue import cancels
from dsp.units import db_or_none


class BlockFigures(Struct, frozen=True):
    """A figure that does not exist is None.

    The measured, predicted and ideal SINR are mean signal over mean interference plus noise, and a
    rate is the mean rate. A lost frame counts as a measured rate of 0, and is left out of the other
    means. The fields from `counted_frames` on leave out the frames that lacked an interferer.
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
    counted_frames: int = 0
    median_sinr_db: float | None = None
    """None if it is under `floor_db`, where every lost frame lies too."""
    p5_sinr_db: float | None = None
    floor_db: float | None = None
    median_suppression_db: float | None = None
    limited_by: Cause | None = None
    """None for a scheme that does not cancel."""
    counted_rate_bps_hz: float | None = None
    counted_ideal_rate_bps_hz: float | None = None


class Figures(BlockFigures, frozen=True):
    """Over several blocks, a rate is their mean, and a SINR is the one that gives that rate."""

    link: LinkFigures | None = None
    outside_shares: bool | None = None
    """Whether a user's own scheme has sent an x_j from a BS that may not hold it."""
    blocks: tuple[BlockFigures, ...] = ()


def with_block_figures(whole: BlockFigures, blocks: Sequence[BlockFigures], **more: Any) -> Figures:
    """Return a scheme's figures. There are no `blocks` if the whole is one."""
    sinrs_db: dict[str, Any] = {
        key: effective_db(getattr(block, key) for block in blocks)
        for key in ("measured_sinr_db", "predicted_sinr_db", "ideal_sinr_db")
        if blocks
    }
    return Figures(**asdict(whole) | sinrs_db, blocks=tuple(blocks) or (whole,), **more)


class SchemeTally:
    """Running sums over one scheme's frames."""

    def __init__(self) -> None:
        self.sinr = Distribution()
        """Measured, in the frames that count."""
        self.shortfall = Distribution()
        """How far that lay under the predicted one. The floor stands in for any under it."""
        self.causes = Causes()
        self.outside_shares: bool | None = None
        self._floor_db: float | None = None
        self._counts: Counter[str] = Counter()
        self._sums: dict[str, float] = defaultdict(float)

    def add(self, frame: Frame) -> None:
        """Count in a frame that was not for acquisition."""
        counts, sums = self._counts, self._sums
        self.outside_shares = self.outside_shares or uses_unshared(frame)
        counts.update(frames=1, bytes=frame.traffic.scheme_bytes)
        if frame.measured and frame.receiver:
            counts.update(bits=frame.receiver.bits, errors=frame.receiver.bit_errors)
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
            if quality and not frame.absent_interferers:
                counts[f"counted {kind}"] += 1
                sums[f"counted {kind} rate"] += quality.rate_bps_hz
        self._floor_db = self._floor_db or floor.floor_db(frame)
        if not frame.absent_interferers:
            self.sinr.add(frame.measured.sinr_db if frame.measured else None)
            self.causes.add(frame)
            if frame.measured and frame.predicted and (predicted_db := frame.predicted.sinr_db):
                self.shortfall.add(predicted_db - (floor.sinr_db(frame) or self._floor_db or 0.0))

    def figures(self, scheme: str, suppression: Suppression) -> BlockFigures:
        """Return the figures so far."""
        counts, sums, counted = self._counts, self._sums, len(self.sinr)
        least_db = -math.inf if self._floor_db is None else self._floor_db

        def sinr_db(kind: str) -> float | None:
            disturbance = sums[f"{kind} disturbance"]
            return db_or_none(sums[f"{kind} signal"] / disturbance) if disturbance else None

        def mean(total: str, count: str) -> float | None:
            return sums[total] / counts[count] if counts[count] else None

        return BlockFigures(
            measured_sinr_db=sinr_db("measured"),
            measured_rate_bps_hz=sums["measured rate"] / counts["frames"],
            predicted_sinr_db=sinr_db("predicted"),
            ideal_sinr_db=sinr_db("ideal"),
            ideal_rate_bps_hz=mean("ideal rate", "ideal"),
            suppression_db=suppression.db(scheme),
            bit_error_rate=counts["errors"] / counts["bits"] if counts["bits"] else None,
            backhaul_bytes=round(counts["bytes"] / counts["frames"]),
            frames=counts["frames"],
            lost_frames=counts["frames"] - counts["measured"],
            measured_ground_loss_db=mean("ground loss", "users"),
            counted_frames=counted,
            median_sinr_db=self.sinr.quantile(0.5, least_db),
            p5_sinr_db=self.sinr.quantile(0.05, least_db),
            floor_db=self._floor_db,
            median_suppression_db=suppression.median_db(scheme),
            limited_by=self.causes.largest() if counted and cancels(scheme) else None,
            counted_rate_bps_hz=sums["counted measured rate"] / counted if counted else None,
            counted_ideal_rate_bps_hz=mean("counted ideal rate", "counted ideal"),
        )
