"""One batch of a sweep, with all that a worker on any machine needs to compute it."""

from dataclasses import dataclass
from functools import lru_cache

import msgspec

from configs.errors import RunError
from configs.schema import Config
from controller.studies.link.level import LinkLevel
from controller.studies.plan import Batch, Level, Plan
from controller.studies.rows import describe
from controller.studies.samples import measure_drop
from controller.studies.tally import Tallies, tallied


@dataclass(frozen=True)
class Task:
    """`config` is JSON, by which a worker recognises a network that it has already built."""

    batch: Batch
    config: bytes
    level: Level
    ground_users: bool
    arm: bool
    row_name: str

    @classmethod
    def of(cls, plan: Plan, batch: Batch, arm: bool) -> "Task":
        """Return the task for a batch of a plan."""
        point = plan.points[batch.point]
        config = msgspec.json.encode(point.config)
        return cls(batch, config, plan.level, plan.ground_users, arm, describe(point.vary))

    def run(self) -> tuple[Batch, Tallies]:
        """Compute the batch."""
        drops = self.batch.drops
        if self.level == "link":
            return self.batch, tallied(_link_level(self.config, self.ground_users).figures(drops))
        config = msgspec.json.decode(self.config, type=Config)
        try:
            return self.batch, tallied(measure_drop(config, drops.start, self.arm))
        except RunError as error:
            where = f"{self.row_name}, " if self.row_name else ""
            raise RunError(f"{where}run.drop={drops.start}: {error}") from error


@lru_cache(maxsize=1)
def _link_level(config: bytes, ground_users: bool) -> LinkLevel:
    return LinkLevel(msgspec.json.decode(config, type=Config), ground_users=ground_users)
