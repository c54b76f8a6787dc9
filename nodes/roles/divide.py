"""Algorithm 1 of the paper: the occupied BS divides, and the available BS conquers.

Each round but the last takes two hops: portions out, and capabilities back. The last round's
portions go out in the frame itself, as those of every scheme do.
"""

import numpy as np

from dsp.schemes import divide
from nodes.roles.plan import Forecast, Plan
from nodes.roles.steps import Send, Steps, outward_hops, receive
from nodes.wire.backhaul import Capability, Magnitude


def occupied(own: Forecast) -> Steps[Plan]:
    """Split this BS's interference among its neighbours."""
    neighbours, magnitude = own.peers, np.array([own.magnitude])
    shares = np.ones((len(neighbours), 1), np.bool_)
    ratios = divide.equal_ratios(shares)
    history = [ratios[:, 0].tolist()]
    for done, hop in enumerate(outward_hops(own.rounds - 1), start=1):
        portions = zip(neighbours, history[-1], strict=True)
        yield Send(hop, {name: Magnitude(own.magnitude * ratio) for name, ratio in portions})
        answers = yield from receive(hop + 1, neighbours, Capability)
        # After an incomplete round the ratios stand, and are repeated so that nobody waits.
        if len(answers) == len(neighbours) and len(history) == done:
            capability = np.array([answers[name].value for name in neighbours])
            ratios = divide.rebalance(ratios, capability, magnitude, shares)
            history.append(ratios[:, 0].tolist())
    final = dict(zip(neighbours, history[-1], strict=True))
    return Plan(final, complete=len(history) == own.rounds, history=history)


def available(own: Forecast) -> Steps[None]:
    """Answer each round's portions with this BS's capability."""
    neighbours, magnitude = own.peers, np.array([own.magnitude])
    shares = np.ones((1, len(neighbours)), np.bool_)
    portions = dict.fromkeys(neighbours, 0.0)
    for hop in outward_hops(own.rounds - 1):
        offers = yield from receive(hop, neighbours, Magnitude)
        portions |= {name: offer.value for name, offer in offers.items()}
        capability = divide.capability(magnitude, np.array([[*portions.values()]]), shares)
        yield Send(hop + 1, dict.fromkeys(neighbours, Capability(float(capability[0]))))
