"""The available BSs find the strongest among them, which then serves the UAV alone."""

from nodes.roles.plan import Forecast, Plan
from nodes.roles.steps import FIRST_ROUND_HOP, Send, Steps, receive
from nodes.wire.backhaul import Magnitude


def available(own: Forecast) -> Steps[Plan]:
    """Swap magnitudes with every rival."""
    yield Send(FIRST_ROUND_HOP, dict.fromkeys(own.peers, Magnitude(own.magnitude)))
    rivals = yield from receive(FIRST_ROUND_HOP, own.peers, Magnitude)
    beaten = any(
        (-rival.value, name) < (-own.magnitude, own.name) for name, rival in rivals.items()
    )
    # An unheard rival may be stronger, so this BS has then neither won nor lost.
    won = not beaten and len(rivals) == len(own.peers)
    return Plan({}, complete=won or beaten, serves=won)
