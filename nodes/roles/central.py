"""The schemes that the controller computes. Even here, x_j goes from peer to peer."""

from nodes.roles.decision import Decision
from nodes.roles.steps import FIRST_HOP, Send, Steps, receive
from nodes.wire.backhaul import CONTROLLER, Estimate, Portion, Share, Weights

ESTIMATE_HOP, WEIGHTS_HOP, SHARE_HOP = range(FIRST_HOP, FIRST_HOP + 3)


def occupied(share: Share) -> Steps[None]:
    """Send x_j to the BSs that the controller names."""
    answer = yield from _consult(share.channel.gain)
    yield Send(SHARE_HOP, dict.fromkeys(answer.receivers, Portion(share.channel.amplitude, share)))


def available(gain: complex, stations: tuple[str, ...]) -> Steps[Decision]:
    """Take the controller's weights, and collect the x_j that they call for."""
    answer = yield from _consult(gain)
    sources = [name for name in stations if name in answer.streams]
    portions = yield from receive(SHARE_HOP, sources, Portion)
    return Decision(
        {stream: complex(*weight) for stream, weight in answer.streams.items()},
        {name: portion.share for name, portion in portions.items() if portion.share},
    )


def _consult(gain: complex) -> Steps[Weights]:
    yield Send(ESTIMATE_HOP, {CONTROLLER: Estimate((gain.real, gain.imag))})
    answers = yield from receive(WEIGHTS_HOP, [CONTROLLER], Weights)
    return answers.get(CONTROLLER, Weights())
