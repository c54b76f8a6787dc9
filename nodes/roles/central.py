"""The schemes that the controller computes. Even here, x_j goes from peer to peer."""

from nodes.roles.decision import Decision
from nodes.roles.steps import FIRST_HOP, Send, Steps, receive
from nodes.wire.backhaul import CONTROLLER, Estimate, Original, Portion, Weights

ESTIMATE_HOP, WEIGHTS_HOP, ORIGINAL_HOP = range(FIRST_HOP, FIRST_HOP + 3)


def occupied(original: Original) -> Steps[None]:
    """Send x_j to the BSs that the controller names."""
    answer = yield from _consult(original.channel.gain)
    yield Send(
        ORIGINAL_HOP, dict.fromkeys(answer.receivers, Portion(original.channel.amplitude, original))
    )


def available(gain: complex, stations: tuple[str, ...]) -> Steps[Decision]:
    """Take the controller's weights, and collect the x_j that they call for."""
    answer = yield from _consult(gain)
    sources = [name for name in stations if name in answer.streams]
    portions = yield from receive(ORIGINAL_HOP, sources, Portion)
    return Decision(
        {stream: complex(*weight) for stream, weight in answer.streams.items()},
        {name: portion.original for name, portion in portions.items() if portion.original},
    )


def _consult(gain: complex) -> Steps[Weights]:
    yield Send(ESTIMATE_HOP, {CONTROLLER: Estimate((gain.real, gain.imag))})
    answers = yield from receive(WEIGHTS_HOP, [CONTROLLER], Weights)
    return answers.get(CONTROLLER, Weights())
