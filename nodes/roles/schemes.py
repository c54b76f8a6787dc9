"""Which protocol each scheme's name stands for, on either side."""

import cmath
from typing import Literal, NamedTuple

from configs.schema import UAV
from nodes.roles import central, divide, gossip
from nodes.roles.decision import Decision
from nodes.roles.steps import FIRST_HOP, Send, Steps, receive
from nodes.wire.backhaul import Magnitude, Original
from nodes.wire.control import Order


class Protocol(NamedTuple):
    """How a scheme's weights are agreed on."""

    kind: Literal["none", "election", "divide", "gossip", "central"]
    rounds: int

    @property
    def hops(self) -> int:
        """A round is a hop out and a hop back, but the last has no answer."""
        return max(0, 2 * self.rounds - 1)


def protocol(scheme: str, rounds: int) -> Protocol:
    """Return a scheme's protocol. Any name that is not known here is the controller's."""
    match scheme:
        case "cb":
            return Protocol("none", 0)
        case "no_cb":
            return Protocol("election", 1)
        case "gossip" if rounds > 1:
            return Protocol("gossip", rounds)
        case "open_loop" | "gossip":
            return Protocol("divide", 1)
        case "closed_loop":
            return Protocol("divide", rounds)
    return Protocol("central", 2)


def occupied(name: str, order: Order, original: Original) -> Steps[list[list[float]]]:
    """Play an occupied BS's part. Return its splitting ratios by round, if the scheme has any."""
    match protocol(order.scheme, order.rounds):
        case "divide", rounds:
            return (yield from divide.occupied(original, order.neighbours, rounds))
        case "gossip", _:
            yield from gossip.occupied(name, original, order.neighbours, order.rounds)
        case "central", _:
            yield from central.occupied(original)
    return []


def available(name: str, order: Order, gain: complex) -> Steps[Decision]:
    """Play an available BS's part, given its own channel f_n."""
    match protocol(order.scheme, order.rounds):
        case "divide", rounds:
            return (yield from divide.available(gain, order.neighbours, rounds))
        case "gossip", _:
            steps = gossip.available(name, gain, order.neighbours, order.rounds, order.scale)
            return (yield from steps)
        case "central", _:
            return (yield from central.available(gain, order.turns))
        case "election", _:
            if not (yield from _strongest(name, order, abs(gain))):
                return Decision()
    return Decision({UAV: cmath.rect(1.0, -cmath.phase(gain))} if gain else {})


def _strongest(name: str, order: Order, magnitude: float) -> Steps[bool]:
    yield Send(FIRST_HOP, dict.fromkeys(order.neighbours, Magnitude(magnitude)))
    rivals = yield from receive(FIRST_HOP, order.neighbours, Magnitude)
    if len(rivals) < len(order.neighbours):
        return False  # An unheard rival may be stronger, and two senders would be beamforming.
    rivals[name] = Magnitude(magnitude)
    return name == max((n for n in order.turns if n in rivals), key=lambda n: rivals[n].value)
