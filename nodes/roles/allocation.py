"""What a BS brings to a protocol, and what it takes from it.

A protocol needs only magnitudes, which change slowly, so its rounds are played before their frame.
It returns ratios: θ_jn is the part of interferer j that BS n is to cancel. Applied to the frame's
own |f_j| and |f_n|, those still cancel exactly when the magnitudes have moved, unless a BS runs out
of power.

A BS that the rounds loaded exactly to its limit then lies a little to one side of it, and may give
x_u some power. Where the interferers are too strong to cancel, that can put the measured SINR a few
tenths of a dB over the ideal one.
"""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from nodes.wire.backhaul import Payload


@dataclass(frozen=True)
class LocalView:
    """All that one BS knows as a protocol begins."""

    name: str
    role: Literal["available", "occupied"]
    magnitude: float
    """h_n or g_j, as it is expected in the frame's downlink."""
    peers: tuple[str, ...]
    hops: int
    """How often the protocol may yield."""


class Allocation(NamedTuple):
    """One BS's part in a frame."""

    ratios: Mapping[str, float]
    """θ, by peer. Both ends' ratios scale a portion, so the end with no say holds 1."""
    complete: bool = True
    """Whether every message came that it needs."""
    serves: bool = True
    """Whether an available BS transmits at all."""
    history: Sequence[Sequence[float]] = ()
    """An occupied BS's ratios after each round of Algorithm 1."""


Hops = Generator[Mapping[str, Payload], Mapping[str, Payload], Allocation | None]
"""One BS's side of a protocol. Each yield sends one hop's messages, and gets those that came."""


def equal_parts(peers: Sequence[str]) -> Allocation:
    """Return the open loop's allocation of an occupied BS."""
    ratios = {name: 1 / len(peers) for name in peers}
    return Allocation(ratios, history=[[*ratios.values()]])


def left_to_peers(peers: Sequence[str]) -> Allocation:
    """Return the allocation of a BS whose peers decide the ratios."""
    return Allocation(dict.fromkeys(peers, 1.0))
