"""The schemes that the controller computes: magnitudes go to it, and ratios come back."""

from nodes.roles.allocation import Allocation, Hops, open_loop
from nodes.roles.local_view import LocalView
from nodes.roles.steps import FIRST_ROUND_HOP, of_kind
from nodes.wire.backhaul import CONTROLLER, Magnitude, Ratios

RATIOS_HOP = FIRST_ROUND_HOP + 1


def protocol(me: LocalView) -> Hops:
    """Report this BS's magnitude. An occupied one then learns who is to cancel which part of it."""
    yield {CONTROLLER: Magnitude(me.magnitude)}
    if me.role == "available":
        return None
    if answer := of_kind((yield {}), Ratios).get(CONTROLLER):
        return Allocation({name: answer.by_peer.get(name, 0.0) for name in me.peers})
    return open_loop(me)._replace(complete=False)
