"""What a BS brings to a scheme's rounds, and what it takes from them.

The rounds need only magnitudes, which change slowly, so they are played before their frame. They
yield ratios: θ_jn is the part of interferer j that BS n is to cancel. Applied to the frame's own
|f_j| and |f_n|, those still cancel exactly when the magnitudes have moved, unless a BS runs out of
power.

A BS that the rounds loaded exactly to its limit then lies a little to one side of it, and may give
x_u some power. Where the interferers are too strong to cancel, that can put the measured SINR a few
tenths of a dB over the ideal one.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Forecast(NamedTuple):
    """One BS before a frame."""

    name: str
    magnitude: float
    """h_n or g_j, as it is expected in the frame's downlink."""
    peers: Sequence[str]
    rounds: int


class Plan(NamedTuple):
    """One BS's part in a frame."""

    ratios: Mapping[str, float]
    """θ, by peer. Both ends' ratios scale a portion, so the end with no say holds 1."""
    complete: bool = True
    """Whether every message came that it needs."""
    serves: bool = True
    """Whether an available BS transmits at all."""
    history: Sequence[Sequence[float]] = ()
    """An occupied BS's ratios after each round of Algorithm 1."""


def equal_parts(peers: Sequence[str]) -> Plan:
    """Return the open loop's plan of an occupied BS."""
    ratios = {name: 1 / len(peers) for name in peers}
    return Plan(ratios, history=[[*ratios.values()]])


def left_to_peers(peers: Sequence[str]) -> Plan:
    """Return the plan of a BS whose peers decide the ratios."""
    return Plan(dict.fromkeys(peers, 1.0))
