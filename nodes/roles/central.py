"""The schemes that the controller computes: magnitudes go to it, and ratios come back."""

from nodes.roles.plan import Forecast, Plan, equal_parts
from nodes.roles.steps import FIRST_ROUND_HOP, Send, Steps, receive
from nodes.wire.backhaul import CONTROLLER, Magnitude, Ratios

MAGNITUDE_HOP, RATIOS_HOP = FIRST_ROUND_HOP, FIRST_ROUND_HOP + 1


def available(own: Forecast) -> Steps[None]:
    """Report this BS's magnitude."""
    yield Send(MAGNITUDE_HOP, {CONTROLLER: Magnitude(own.magnitude)})


def occupied(own: Forecast) -> Steps[Plan]:
    """Report this BS's magnitude, and learn who is to cancel which part of it."""
    yield from available(own)
    if answers := (yield from receive(RATIOS_HOP, [CONTROLLER], Ratios)):
        return Plan({name: answers[CONTROLLER].by_peer.get(name, 0.0) for name in own.peers})
    return equal_parts(own.peers)._replace(complete=False)
