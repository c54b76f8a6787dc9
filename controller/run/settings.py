"""What may change between frames."""

from dataclasses import dataclass, replace
from typing import Self

from configs import limits
from configs.consistency import check_cooperation_size
from configs.errors import InputError
from configs.schema import Change, Config
from controller.model import levels
from controller.model.scenario import Roles, Scenario

_HEADROOM_DB = 3.0
"""The power may rise this far over `radio.level_dbfs` before the gain has to follow."""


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
        roles = _checked(scenario.roles(scenario.drop(config.run.drop).occupied, size))
        return cls(config.network.power_dbm, size, config.protocol.rounds, roles)

    def changed(self, config: Config, scenario: Scenario, change: Change) -> Self:
        """Return the settings after a change, or raise InputError."""
        size = change.cooperation_size or self.cooperation_size
        check_cooperation_size(config, size)
        if change.position_m and config.bench:
            raise InputError("a bench has no geometry in which the UAV can be moved")
        occupied = self.roles.occupied if change.occupied is None else change.occupied
        return replace(
            self,
            power_dbm=self.power_dbm if change.power_dbm is None else change.power_dbm,
            cooperation_size=size,
            rounds=change.rounds or self.rounds,
            roles=_checked(scenario.roles(occupied, size)),
        )

    @property
    def active(self) -> tuple[str, ...]:
        """The BSs that have a role."""
        return (*self.roles.available, *self.roles.occupied)

    @property
    def nodes(self) -> tuple[str, ...]:
        """Those BSs, and their ground users' radios."""
        return (*self.active, *self.roles.users.values())

    def has_prices_of(self, other: "Settings") -> bool:
        """Whether the ground users' prices under other settings hold under these."""
        return (self.power_dbm, self.roles.occupied) == (other.power_dbm, other.roles.occupied)

    def extra_gain_db(self, config: Config) -> float:
        """Return how much more than the configured TX gain this power needs."""
        level_dbfs = self.power_dbm - levels.station_full_scale_dbm(config)
        excess_db = level_dbfs - config.radio.level_dbfs
        return excess_db if excess_db > _HEADROOM_DB else 0.0


def _checked(roles: Roles) -> Roles:
    if (count := len(roles.available) + len(roles.occupied) + len(roles.users) + 1) > limits.RADIOS:
        raise InputError(
            f"this needs {count} radios, over the limit of {limits.RADIOS}; use fewer sites, "
            "or `skynull sweep`, which needs none"
        )
    return roles
