"""Gossip: the closed loop's links, spent for 2L − 1 hops on flooding magnitudes and adjacency.

Each available BS then solves the sharing bound on the part of the graph that it has heard of, and
uses its own row. Nobody else knows that row, so every neighbour is sent x_j. At L = 1 no BS would
hear of another, so gossip is the open loop there.
"""

from collections.abc import Mapping

import numpy as np

from dsp.schemes.bound import sharing_bound
from dsp.schemes.problem import Problem, ratios
from nodes.roles.plan import Forecast, Plan, left_to_peers
from nodes.roles.steps import Send, Steps, outward_hops, receive
from nodes.wire.backhaul import Subgraph


class _KnownGraph:
    """What one BS knows of the graph, and which part of that it has passed on."""

    def __init__(self, own: Forecast, shares: dict[str, tuple[str, ...]]) -> None:
        self.magnitudes, self.shares = {own.name: own.magnitude}, shares
        self.complete = True
        self._peers = own.peers
        self._told: set[str] = set()

    def hear(self, hop: int) -> Steps[None]:
        parts: Mapping[str, Subgraph] = yield from receive(hop, self._peers, Subgraph)
        self.complete &= len(parts) == len(self._peers)
        for part in parts.values():
            self.magnitudes = part.magnitudes | self.magnitudes
            self.shares = part.shares | self.shares

    def tell(self, hop: int) -> Send:
        fresh = {name: value for name, value in self.magnitudes.items() if name not in self._told}
        self._told.update(fresh)
        shares = {name: self.shares[name] for name in fresh if name in self.shares}
        return Send(hop, dict.fromkeys(self._peers, Subgraph(fresh, shares)))


def occupied(own: Forecast) -> Steps[Plan | None]:
    """Pass on what is heard."""
    if own.rounds == 1:
        return None
    graph = _KnownGraph(own, {own.name: tuple(own.peers)})
    *early_hops, last_hop = outward_hops(own.rounds)
    for hop in early_hops:
        yield graph.tell(hop)
        yield from graph.hear(hop + 1)
    yield graph.tell(last_hop)
    return left_to_peers(own.peers)


def available(own: Forecast) -> Steps[Plan | None]:
    """Pass on what is heard, then solve."""
    if own.rounds == 1:
        return None
    graph = _KnownGraph(own, {})
    *early_hops, last_hop = outward_hops(own.rounds)
    for hop in early_hops:
        yield from graph.hear(hop)
        yield graph.tell(hop + 1)
    yield from graph.hear(last_hop)

    magnitudes = graph.magnitudes
    sources = sorted((graph.shares.keys() & magnitudes.keys()) - {own.name})
    helpers = sorted(magnitudes.keys() - set(sources))
    problem = Problem(
        np.array([magnitudes[helper] for helper in helpers]),
        np.array([magnitudes[source] for source in sources]),
        np.array([[n in graph.shares[j] for j in sources] for n in helpers], np.bool_),
    )
    row = ratios(problem, sharing_bound(problem))[helpers.index(own.name)]
    return Plan(dict(zip(sources, row.tolist(), strict=True)), graph.complete)
