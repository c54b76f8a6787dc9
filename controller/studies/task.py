"""One batch of a sweep, with all that a worker on any machine needs to compute it."""

import pickle
from dataclasses import dataclass
from functools import lru_cache

from configs.errors import RunError
from controller.studies.link.level import LinkLevel
from controller.studies.plan import Batch, SweepLevel, SweepPlan
from controller.studies.rows import describe
from controller.studies.samples import measure_drop
from controller.studies.tally import Tallies, tallied


@dataclass(frozen=True)
class BatchResult:
    """A finished batch. `warning` sums up those of its run in one line."""

    batch: Batch
    tallies: Tallies
    warning: str | None = None


@dataclass(frozen=True)
class Task:
    """`config` is pickled, and by those bytes a worker recognises a network that it has built."""

    batch: Batch
    config: bytes
    level: SweepLevel
    ground_users: bool
    arm: bool
    row_name: str

    @classmethod
    def of(cls, plan: SweepPlan, batch: Batch, arm: bool) -> "Task":
        """Return the task for a batch of a plan."""
        point = plan.points[batch.point]
        config = pickle.dumps(point.config)
        return cls(batch, config, plan.level, plan.ground_users, arm, describe(point.vary))

    def run(self) -> BatchResult:
        """Compute the batch."""
        drops = self.batch.drops
        if self.level == "link":
            figures = _link_level(self.config, self.ground_users).figures(drops)
            return BatchResult(self.batch, tallied(figures))
        config = pickle.loads(self.config)
        where = f"{self.row_name}{', ' if self.row_name else ''}run.drop={drops.start}"
        try:
            figures, warnings = measure_drop(config, drops.start, self.arm)
        except RunError as error:
            raise RunError(f"{where}: {error}") from error
        more = f" (and {len(warnings) - 1} more)" if len(warnings) > 1 else ""
        warning = f"{where}: {warnings[0]}{more}" if warnings else None
        return BatchResult(self.batch, tallied(figures), warning)


@lru_cache(maxsize=1)
def _link_level(config: bytes, ground_users: bool) -> LinkLevel:
    return LinkLevel(pickle.loads(config), ground_users=ground_users)
