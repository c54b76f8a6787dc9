"""Algorithm 1 of the paper: the occupied BS divides, and the available BS conquers.

Each round but the last takes two hops: portions out, and capabilities back. The last round's
portions go out in the frame itself, as those of every scheme do.
"""

import numpy as np

from dsp.schemes import divide
from nodes.roles.allocation import Allocation, Hops
from nodes.roles.local_view import LocalView
from nodes.roles.steps import of_kind
from nodes.wire.backhaul import Capability, Magnitude


def protocol(me: LocalView) -> Hops:
    """Return the side of this BS's role."""
    return _divide(me) if me.role == "occupied" else _conquer(me)


def _divide(me: LocalView) -> Hops:
    """Split this BS's interference among its neighbours."""
    shares = np.ones((len(me.peers), 1), np.bool_)
    ratios = divide.equal_ratios(shares)
    history = [ratios[:, 0].tolist()]
    for done in range(me.hops // 2):
        portions = zip(me.peers, history[-1], strict=True)
        yield {name: Magnitude(me.magnitude * ratio) for name, ratio in portions}
        answers = of_kind((yield {}), Capability)
        # After an incomplete round the ratios stand, and are repeated so that nobody waits.
        if len(answers) == len(me.peers) and len(history) > done:
            capability = np.array([answers[name].value for name in me.peers])
            ratios = divide.rebalance(ratios, capability, np.array([me.magnitude]), shares)
            history.append(ratios[:, 0].tolist())
    final = dict(zip(me.peers, history[-1], strict=True))
    return Allocation(final, complete=len(history) > me.hops // 2, history=history)


def _conquer(me: LocalView) -> Hops:
    """Answer each round's portions with this BS's capability."""
    magnitude, shares = np.array([me.magnitude]), np.ones((1, len(me.peers)), np.bool_)
    portions = dict.fromkeys(me.peers, 0.0)
    for _ in range(me.hops // 2):
        portions |= {name: offer.value for name, offer in of_kind((yield {}), Magnitude).items()}
        capability = divide.capability(magnitude, np.array([[*portions.values()]]), shares)
        yield dict.fromkeys(me.peers, Capability(float(capability[0])))
    return None
