"""What may change between frames, and how the controller's own schemes choose weights."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from controller.scenario import Roles
from controller.snapshot import Snapshot
from dsp.schemes import catalogue

WeightRule = Callable[[Snapshot], Mapping[str, Mapping[str, complex]]]
"""From channels to weights in √W, by available BS and then by stream: "uav" or an occupied BS."""


@dataclass(frozen=True)
class Settings:
    """P, M, L, and the roles that follow from the occupied cells."""

    power_dbm: float
    cooperation_size: int
    rounds: int
    roles: Roles


def built_in_rule(scheme: str) -> WeightRule:
    """Return one of the seven schemes as a weight rule."""
    return lambda snapshot: snapshot.weights(
        catalogue.split(scheme, snapshot.problem(), snapshot.rounds)
    )
