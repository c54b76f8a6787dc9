"""What may change between frames."""

from dataclasses import dataclass, replace
from typing import Self

from configs import limits
from configs.consistency import check_cooperation_size
from configs.errors import InputError
from configs.schema import Change, Config
from controller.model.scenario import Roles, Scenario


@dataclass(frozen=True)
class Settings:
    """P, M, L, and the roles that follow from the occupied cells."""

    power_dbm: float
    cooperation_size: int
    rounds: int
    roles: Roles

    @classmethod
    def configured(cls, config: Config, scenario: Scenario) -> Self:
        """Return the settings that a run starts with."""
        size = config.protocol.cooperation_size
        roles = _checked(scenario.roles(scenario.drop(config.run.drop).occupied, size), scenario)
        return cls(config.network.power_dbm, size, config.protocol.rounds, roles)

    def changed(self, config: Config, scenario: Scenario, change: Change) -> Self:
        """Return the settings after a change, or raise InputError."""
        size = change.cooperation_size or self.cooperation_size
        check_cooperation_size(config, size)
        if change.position_m and config.bench:
            raise InputError("a bench has no geometry in which the UAV can be moved")
        if change.position_m and config.channel.paths:
            raise InputError(
                "the rays of channel.paths hold the UAV's motion, so it cannot be moved"
            )
        occupied = self.roles.occupied if change.occupied is None else change.occupied
        return replace(
            self,
            power_dbm=self.power_dbm if change.power_dbm is None else change.power_dbm,
            cooperation_size=size,
            rounds=change.rounds or self.rounds,
            roles=_checked(scenario.roles(occupied, size), scenario),
        )

    @property
    def active(self) -> tuple[str, ...]:
        """The BSs that take part."""
        return (*self.roles.available, *self.roles.occupied)

    @property
    def nodes(self) -> tuple[str, ...]:
        """Those BSs, their ground users' radios, and the foreign BSs that have one."""
        return (*self.active, *self.roles.users.values(), *self.roles.foreign)

    def has_prices_of(self, other: "Settings") -> bool:
        """Whether the ground users' prices under other settings hold under these."""
        return (self.power_dbm, self.roles.occupied) == (other.power_dbm, other.roles.occupied)


def _checked(roles: Roles, scenario: Scenario) -> Roles:
    stations = (*roles.available, *roles.occupied, *roles.foreign)
    if (count := len(stations) + len(roles.users) + 1) > limits.RADIOS:
        raise InputError(
            f"this needs {count} radios, over the limit of {limits.RADIOS}; use fewer sites, "
            "or `skynull sweep`, which needs none"
        )
    for name in stations:
        scenario.levels.check_headroom(name)
    return roles
