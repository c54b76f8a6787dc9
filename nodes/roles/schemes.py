"""Which protocol each scheme's name stands for, on either side."""

import cmath
from typing import Literal

from configs.schema import UAV
from nodes.roles import central, divide, gossip
from nodes.roles.decision import Decision
from nodes.roles.steps import FIRST_HOP, Send, Steps, receive
from nodes.wire.backhaul import Magnitude, Share
from nodes.wire.control import Order

Protocol = Literal["none", "election", "divide", "gossip", "central"]


def protocol(scheme: str, rounds: int) -> tuple[Protocol, int]:
    """Return a scheme's protocol and its hops. Any name not known here is the controller's."""
    match scheme:
        case "cb":
            return "none", 0
        case "no_cb":
            return "election", 1
        case "gossip" if rounds > 1:
            return "gossip", 2 * rounds - 1
        case "open_loop" | "gossip":
            return "divide", 1
        case "closed_loop":
            return "divide", 2 * rounds - 1
    return "central", central.SHARE_HOP + 1 - FIRST_HOP


def occupied(name: str, order: Order, share: Share) -> Steps[list[list[float]]]:
    """Play an occupied BS's part. Return its splitting ratios by round, if the scheme has any."""
    match protocol(order.scheme, order.rounds):
        case "divide", hops:
            return (yield from divide.occupied(share, order.neighbours, (hops + 1) // 2))
        case "gossip", _:
            yield from gossip.occupied(name, share, order.neighbours, order.rounds)
        case "central", _:
            yield from central.occupied(share)
    return []


def available(name: str, order: Order, gain: complex) -> Steps[Decision]:
    """Play an available BS's part, given its own channel f_n."""
    match protocol(order.scheme, order.rounds):
        case "divide", hops:
            return (yield from divide.available(gain, order.neighbours, (hops + 1) // 2))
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
    rivals[name] = Magnitude(magnitude)
    return name == max((n for n in order.turns if n in rivals), key=lambda n: rivals[n].value)
