"""A user's own rule. It takes phases, so the controller calls it within the frame's gap.

Even here, x_j goes from peer to peer.
"""

from collections.abc import Sequence

from nodes.roles.copies import Decision
from nodes.roles.steps import PORTION_HOP, Send, Steps, receive
from nodes.wire.backhaul import CONTROLLER, Gain, Original, Portion, RuleWeights

GAIN_HOP, WEIGHTS_HOP, ORIGINAL_HOP = range(PORTION_HOP, PORTION_HOP + 3)


def occupied(original: Original, others: Sequence[str]) -> Steps[None]:
    """Send x_j to the BSs that the controller names. If it names none in time, tell all so."""
    if answer := (yield from _consult(original.channel.gain)):
        yield Send(ORIGINAL_HOP, dict.fromkeys(answer.receivers, Portion(0.0, original)))
    else:
        yield Send(ORIGINAL_HOP, dict.fromkeys(others, Portion(0.0, None)))


def available(gain: complex, stations: Sequence[str]) -> Steps[Decision]:
    """Take the controller's weights, and collect the x_j that they call for."""
    answer = (yield from _consult(gain)) or RuleWeights()
    sources = [name for name in stations if name in answer.streams]
    portions = yield from receive(ORIGINAL_HOP, sources, Portion)
    return Decision(
        {stream: complex(*weight) for stream, weight in answer.streams.items()},
        {name: portion.original for name, portion in portions.items() if portion.original},
    )


def _consult(gain: complex) -> Steps[RuleWeights | None]:
    yield Send(GAIN_HOP, {CONTROLLER: Gain((gain.real, gain.imag))})
    answers = yield from receive(WEIGHTS_HOP, [CONTROLLER], RuleWeights)
    return answers.get(CONTROLLER)
