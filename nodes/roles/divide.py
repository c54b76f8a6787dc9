"""Algorithm 1 of the paper: the occupied BS divides, and the available BS conquers.

L rounds take 2L − 1 hops. Portions go out on the even ones and capabilities come back on the odd.
"""

from collections.abc import Sequence

import numpy as np

from dsp.schemes import divide
from nodes.roles.decision import Decision, decide
from nodes.roles.steps import Send, Steps, outward_hops, receive
from nodes.wire.backhaul import Capability, Magnitude, Original, Portion


def occupied(
    original: Original, neighbours: Sequence[str], rounds: int
) -> Steps[list[list[float]]]:
    """Split this BS's interference among its neighbours. Return θ after each complete round."""
    magnitude = original.channel.amplitude
    shares = np.ones((len(neighbours), 1), np.bool_)
    ratios = divide.equal_ratios(shares)
    history = [ratios[:, 0].tolist()]
    *early_hops, last_hop = outward_hops(rounds)

    for done, hop in enumerate(early_hops, start=1):
        portions = zip(neighbours, history[-1], strict=True)
        yield Send(hop, {name: Magnitude(magnitude * ratio) for name, ratio in portions})
        answers = yield from receive(hop + 1, neighbours, Capability)
        # After an incomplete round the ratios stand, and are repeated so that nobody waits.
        if len(answers) == len(neighbours) and len(history) == done:
            capability = np.array([answers[name].value for name in neighbours])
            ratios = divide.rebalance(ratios, capability, np.array([magnitude]), shares)
            history.append(ratios[:, 0].tolist())

    final = {name: magnitude * ratio for name, ratio in zip(neighbours, history[-1], strict=True)}
    yield Send(
        last_hop, {n: Portion(size, original if size else None) for n, size in final.items()}
    )
    return history


def available(gain: complex, neighbours: Sequence[str], rounds: int) -> Steps[Decision]:
    """Report this BS's capability each round, then cancel the portions that it ends up with."""
    magnitude = np.array([abs(gain)])
    shares = np.ones((1, len(neighbours)), np.bool_)
    portions = dict.fromkeys(neighbours, 0.0)
    *early_hops, last_hop = outward_hops(rounds)

    for hop in early_hops:
        offers = yield from receive(hop, neighbours, Magnitude)
        portions |= {name: offer.value for name, offer in offers.items()}
        capability = divide.capability(magnitude, np.array([[*portions.values()]]), shares)
        yield Send(hop + 1, dict.fromkeys(neighbours, Capability(float(capability[0]))))

    final = yield from receive(last_hop, neighbours, Portion)
    names = [name for name in neighbours if name in final]
    split = divide.conquer(magnitude, np.array([[final[name].value for name in names]]))
    return decide(gain, split, 0, names, {name: final[name].original for name in names})
