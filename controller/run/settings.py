"""What may change between frames."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from configs import limits
from configs.consistency import check_cooperation_size
from configs.errors import InputError
from configs.schema import Change, Config
from controller.model.scenario import Roles, Scenario


@dataclass(frozen=True)
class Settings:
    """P, M, L, and the roles that follow from each block's occupied cells."""

    power_dbm: float
    cooperation_size: int
    rounds: int
    blocks: tuple[Roles, ...]

    @classmethod
    def configured(cls, config: Config, scenario: Scenario) -> Self:
        """Return the settings that a run starts with."""
        size = config.protocol.cooperation_size
        blocks = _roles(scenario, scenario.drop(config.run.drop).occupied, size)
        return cls(config.network.power_dbm, size, config.protocol.rounds, blocks)._checked(
            scenario
        )

    def changed(self, config: Config, scenario: Scenario, change: Change) -> Self:
        """Return the settings after a change, whose cells are for all blocks. Raises InputError."""
        size = change.cooperation_size or self.cooperation_size
        check_cooperation_size(config, size)
        if change.position_m and config.bench:
            raise InputError("a bench has no geometry in which the UAV can be moved")
        if change.position_m and config.channel.paths:
            raise InputError(
                "the rays of channel.paths hold the UAV's motion, so it cannot be moved"
            )
        occupied = [r.occupied if change.occupied is None else change.occupied for r in self.blocks]
        return replace(
            self,
            power_dbm=self.power_dbm if change.power_dbm is None else change.power_dbm,
            cooperation_size=size,
            rounds=change.rounds or self.rounds,
            blocks=_roles(scenario, occupied, size),
        )._checked(scenario)

    @cached_property
    def occupied(self) -> tuple[str, ...]:
        """The BSs that are occupied on any block."""
        return tuple(dict.fromkeys(name for roles in self.blocks for name in roles.occupied))

    @cached_property
    def active(self) -> tuple[str, ...]:
        """The BSs that take part."""
        available = (name for roles in self.blocks for name in roles.available)
        return tuple(dict.fromkeys((*available, *self.occupied)))

    @cached_property
    def users(self) -> dict[str, str]:
        """The node of each occupied BS's ground user, if those have radios."""
        return {cell: user for roles in self.blocks for cell, user in roles.users.items()}

    @property
    def foreign(self) -> tuple[str, ...]:
        """The foreign BSs that have a radio."""
        return self.blocks[0].foreign

    @property
    def nodes(self) -> tuple[str, ...]:
        """The active BSs, their ground users' radios, and the foreign BSs that have one."""
        return (*self.active, *self.users.values(), *self.foreign)

    def has_prices_of(self, other: "Settings") -> bool:
        """Whether the ground users' prices under other settings hold under these."""
        same_cells = all(
            a.occupied == b.occupied for a, b in zip(self.blocks, other.blocks, strict=True)
        )
        return same_cells and self.power_dbm == other.power_dbm

    def _checked(self, scenario: Scenario) -> Self:
        if (count := len(self.nodes) + 1) > limits.RADIOS:
            raise InputError(
                f"this needs {count} radios, over the limit of {limits.RADIOS}; use fewer sites, "
                "or `skynull sweep`, which needs none"
            )
        for name in (*self.active, *self.foreign):
            scenario.levels.check_headroom(name)
        return self


def _roles(scenario: Scenario, occupied: Sequence[tuple[str, ...]], size: int) -> tuple[Roles, ...]:
    found = {cells: scenario.roles(cells, size) for cells in dict.fromkeys(occupied)}
    return tuple(found[cells] for cells in occupied)
