"""The available BSs find the strongest among them, which then serves the UAV alone."""

from nodes.roles.allocation import Allocation, Hops
from nodes.roles.local_view import LocalView
from nodes.roles.steps import of_kind
from nodes.wire.backhaul import Magnitude


def protocol(me: LocalView) -> Hops:
    """Swap magnitudes with every rival."""
    if me.role == "occupied":
        return None
    rivals = of_kind((yield dict.fromkeys(me.peers, Magnitude(me.magnitude))), Magnitude)
    beaten = any((-rival.value, name) < (-me.magnitude, me.name) for name, rival in rivals.items())
    # An unheard rival may be stronger, so this BS has then neither won nor lost.
    won = not beaten and len(rivals) == len(me.peers)
    return Allocation({}, complete=won or beaten, serves=won)
