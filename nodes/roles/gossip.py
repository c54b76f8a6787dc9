"""Gossip: the closed loop's 2L − 1 hops, spent on flooding magnitudes and adjacency.

Each available BS then solves the sharing bound on the part of the graph that it has heard of, and
uses its own row. Nobody else knows that row, so every neighbour is sent x_j.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from dsp.schemes.bound import sharing_bound
from dsp.schemes.problem import Problem
from nodes.roles.decision import Decision, decide
from nodes.roles.steps import Send, Steps, outward_hops, receive
from nodes.wire.backhaul import Original, Rumour


class _Hearsay:
    """What one BS knows of the graph, and which part of that it has passed on."""

    def __init__(self, own: Rumour) -> None:
        self.magnitudes = dict(own.magnitudes)
        self.shares = dict(own.shares)
        self._told: set[str] = set()

    def learn(self, rumours: Iterable[Rumour]) -> None:
        for rumour in rumours:
            self.magnitudes = rumour.magnitudes | self.magnitudes
            self.shares = rumour.shares | self.shares

    def news(self, original: Original | None = None) -> Rumour:
        fresh = {name: value for name, value in self.magnitudes.items() if name not in self._told}
        self._told.update(fresh)
        shares = {name: self.shares[name] for name in fresh if name in self.shares}
        return Rumour(fresh, shares, original)


def occupied(name: str, original: Original, neighbours: Sequence[str], rounds: int) -> Steps[None]:
    """Pass on what is heard, and x_j at the end."""
    hearsay = _Hearsay(Rumour({name: original.channel.amplitude}, {name: tuple(neighbours)}))
    *early_hops, last_hop = outward_hops(rounds)
    for hop in early_hops:
        yield Send(hop, dict.fromkeys(neighbours, hearsay.news()))
        hearsay.learn((yield from receive(hop + 1, neighbours, Rumour)).values())
    yield Send(last_hop, dict.fromkeys(neighbours, hearsay.news(original)))


def available(
    name: str, gain: complex, neighbours: Sequence[str], rounds: int, scale: float
) -> Steps[Decision]:
    """Pass on what is heard, then solve. `scale` turns magnitudes into units of the noise."""
    hearsay = _Hearsay(Rumour({name: abs(gain)}))
    *early_hops, last_hop = outward_hops(rounds)
    for hop in early_hops:
        hearsay.learn((yield from receive(hop, neighbours, Rumour)).values())
        yield Send(hop + 1, dict.fromkeys(neighbours, hearsay.news()))
    final = yield from receive(last_hop, neighbours, Rumour)
    hearsay.learn(final.values())

    magnitudes = hearsay.magnitudes
    sources = sorted((hearsay.shares.keys() & magnitudes.keys()) - {name})
    helpers = sorted(magnitudes.keys() - set(sources))
    shares = [[helper in hearsay.shares[source] for source in sources] for helper in helpers]
    problem = Problem(
        scale * np.abs([magnitudes[helper] for helper in helpers]),
        scale * np.abs([magnitudes[source] for source in sources]),
        np.array(shares, np.bool_),
    )
    arrived = {sender: rumour.original for sender, rumour in final.items()}
    return decide(gain, sharing_bound(problem), helpers.index(name), sources, arrived)
