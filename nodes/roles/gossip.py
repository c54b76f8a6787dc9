"""Gossip: the closed loop's links, spent for 2L − 1 hops on flooding magnitudes and adjacency.

Each available BS then solves the sharing bound on the part of the graph that it has heard of, and
uses its own row. Nobody else knows that row, so every neighbour is sent x_j. At L = 1 no BS would
hear of another, so gossip is the open loop there.
"""

import numpy as np

from dsp.schemes.bound import sharing_bound
from dsp.schemes.problem import Problem, ratios
from nodes.roles.allocation import Allocation, Hops
from nodes.roles.local_view import LocalView
from nodes.roles.steps import of_kind
from nodes.wire.backhaul import Subgraph


def protocol(me: LocalView) -> Hops:
    """Pass on what is new, the two roles in turn. Then an available BS solves."""
    if not me.hops:
        return None
    occupied, complete = me.role == "occupied", True
    magnitudes, shares = {me.name: me.magnitude}, {me.name: me.peers} if occupied else {}
    told: set[str] = set()
    for hop in range(me.hops):
        if occupied == (hop % 2 == 0):
            fresh = {name: value for name, value in magnitudes.items() if name not in told}
            told.update(fresh)
            links = {name: shares[name] for name in fresh if name in shares}
            yield dict.fromkeys(me.peers, Subgraph(fresh, links))
            continue
        parts = of_kind((yield {}), Subgraph)
        complete &= len(parts) == len(me.peers)
        for part in parts.values():
            magnitudes, shares = part.magnitudes | magnitudes, part.shares | shares
    if occupied:
        return Allocation(dict.fromkeys(me.peers, 1.0))

    sources = sorted((shares.keys() & magnitudes.keys()) - {me.name})
    helpers = sorted(magnitudes.keys() - set(sources))
    problem = Problem(
        np.array([magnitudes[helper] for helper in helpers]),
        np.array([magnitudes[source] for source in sources]),
        np.array([[n in shares[j] for j in sources] for n in helpers], np.bool_),
    )
    row = ratios(problem, sharing_bound(problem))[helpers.index(me.name)]
    return Allocation(dict(zip(sources, row.tolist(), strict=True)), complete)
