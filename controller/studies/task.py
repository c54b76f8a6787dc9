"""One batch of a sweep, with all that a worker on any machine needs to compute it."""

import pickle
from dataclasses import dataclass
from functools import lru_cache

from configs.errors import RunError
from controller.field.ray_file import RayTable, hold
from controller.studies.link.level import LinkLevel
from controller.studies.pairs import Pair, paired
from controller.studies.rows import describe
from controller.studies.samples import measure_drop
from controller.studies.spec import Batch, SweepLevel, SweepSpec
from controller.studies.tally import (
    OVER_BLOCKS,
    RATE,
    SINR,
    DropFigures,
    DropValues,
    Tallies,
    tallied,
)


@dataclass(frozen=True)
class BatchResult:
    """A finished batch. `warning` sums up those of its run in one line."""

    batch: Batch
    tallies: Tallies
    pairs: list[Pair]
    values: DropValues | None
    warning: str | None = None


@dataclass(frozen=True)
class Task:
    """`config` is pickled, and by those bytes a worker recognises a network that it has built."""

    batch: Batch
    config: bytes
    level: SweepLevel
    ground_users: bool
    keep_drops: bool
    arm: bool
    row_name: str
    rays: RayTable | None = None
    has_blocks: bool = False

    @classmethod
    def of(cls, spec: SweepSpec, batch: Batch, arm: bool) -> "Task":
        """Return the task for a batch of a spec."""
        point = spec.points[batch.point]
        config = pickle.dumps(point.config)
        # A drop of samples is dear to run again, and its values are few.
        keep = spec.keep_drops or spec.level == "samples"
        return cls(
            batch,
            config,
            spec.level,
            spec.ground_users,
            keep,
            arm,
            describe(point.vary),
            point.rays,
            spec.has_blocks,
        )

    def run(self) -> BatchResult:
        """Compute the batch."""
        drops, _held = self.batch.drops, self.rays and hold(self.rays)
        if self.level == "link":
            return self._result(_link_level(self.config, self.ground_users).figures(drops))
        config = pickle.loads(self.config)
        where = f"{self.row_name}{', ' if self.row_name else ''}run.drop={drops.start}"
        try:
            figures, warnings = measure_drop(config, drops.start, self.arm)
        except RunError as error:
            raise RunError(f"{where}: {error}") from error
        more = f" (and {len(warnings) - 1} more)" if len(warnings) > 1 else ""
        warning = f"{where}: {warnings[0]}{more}" if warnings else None
        return self._result(figures, warning)

    def _result(self, figures: DropFigures, warning: str | None = None) -> BatchResult:
        figures = {
            n: each for n, each in figures.items() if self.has_blocks or n not in OVER_BLOCKS
        }
        values = None
        if self.keep_drops:
            values = {f: {s: v.tolist() for s, v in figures[f].items()} for f in (SINR, RATE)}
        return BatchResult(self.batch, tallied(figures), paired(figures[RATE]), values, warning)


@lru_cache(maxsize=1)
def _link_level(config: bytes, ground_users: bool) -> LinkLevel:
    return LinkLevel(pickle.loads(config), ground_users=ground_users)
