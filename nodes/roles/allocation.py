"""What a BS takes from a protocol.

A protocol needs only magnitudes, which change slowly, so its rounds are played before their frame.
It returns ratios: θ_jn is the part of interferer j that BS n is to cancel. Applied to the frame's
own |f_j| and |f_n|, those still cancel exactly when the magnitudes have moved, unless a BS runs out
of power.

A BS that the rounds loaded exactly to its limit then lies a little to one side of it, and may give
x_u some power. Where the interferers are too strong to cancel, that can put the measured SINR a few
tenths of a dB over the ideal one.
"""

from collections.abc import Generator, Mapping, Sequence
from typing import NamedTuple

from nodes.roles.local_view import LocalView
from nodes.wire.backhaul import Payload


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
    failure: str | None = None
    """What went wrong in a user's own protocol, which spoils the frame."""


Hops = Generator[Mapping[str, Payload], Mapping[str, Payload], Allocation | None]
"""One BS's side of a protocol. Each yield sends one hop's messages, and gets those that came."""


def open_loop(me: LocalView) -> Allocation:
    """Return what a protocol's None stands for: equal parts, or ones at an available BS."""
    if me.role == "available":
        return Allocation(dict.fromkeys(me.peers, 1.0))
    ratios = {name: 1 / len(me.peers) for name in me.peers}
    return Allocation(ratios, history=[[*ratios.values()]])
