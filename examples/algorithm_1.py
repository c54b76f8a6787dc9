"""Algorithm 1 of Mei and Zhang, divide and conquer, written as a protocol of your own.

It gives what the built-in `closed_loop` does. L rounds take 2 L − 2 hops.

skynull run --set own.mine.protocol=examples/algorithm_1.py:divide --set own.mine.hops=4
"""

import math
from collections.abc import Generator

from skynull import LocalView

ByPeer = dict[str, float]


def divide(me: LocalView) -> Generator[ByPeer, ByPeer, ByPeer | None]:
    """Occupied BSs hand out portions, and available ones answer with their capability."""
    if me.role == "available":
        portions = dict.fromkeys(me.peers, 0.0)
        for _ in range(me.hops // 2):
            portions |= yield {}
            yield dict.fromkeys(me.peers, capability(me.magnitude, portions))
        return None

    ratios = dict.fromkeys(me.peers, 1 / len(me.peers))
    for _ in range(me.hops // 2):
        yield {name: me.magnitude * ratio for name, ratio in ratios.items()}
        answers = yield {}
        if len(answers) == len(me.peers):  # If one was lost, the ratios stand.
            ratios = rebalance(ratios, answers, me.magnitude)
    return ratios


def capability(h: float, portions: ByPeer) -> float:
    """Return A_n: the power that is spare for each interferer, or if negative, lacking."""
    spare = (h**2 - sum(portion**2 for portion in portions.values())) / len(portions)
    # A round can load a BS exactly to its limit, and rounding must not make a surplus of that.
    return 0.0 if abs(spare) <= 1e-12 * h**2 else spare


def rebalance(ratios: ByPeer, capabilities: ByPeer, g: float) -> ByPeer:
    """Move load from the deepest deficits to the largest surpluses."""
    ratios = dict(ratios)
    in_turn = sorted(ratios, key=lambda name: -abs(capabilities[name]))
    for helper in (name for name in in_turn if capabilities[name] > 0):
        growth = capabilities[helper] / g**2 if g**2 else math.inf
        room = math.sqrt(growth + ratios[helper] ** 2) - ratios[helper]
        for overloaded in (name for name in in_turn if capabilities[name] <= 0):
            moved = min(room, ratios[overloaded])
            ratios[overloaded] -= moved
            ratios[helper] += moved
            room -= moved
    return ratios
