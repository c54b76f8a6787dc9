"""A user's own rule. It takes phases, so the controller calls it within the frame's gap.

Even here, x_j goes from peer to peer.
"""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Complexes
from dsp.schemes.phases import UAV_STREAM
from nodes.roles.blocks import side_by_side
from nodes.roles.copies import Weights
from nodes.roles.steps import PORTION_HOP, Send, Steps, receive
from nodes.wire.backhaul import CONTROLLER, Gain, RuleWeights

GAIN_HOP, WEIGHTS_HOP, ORIGINAL_HOP = range(PORTION_HOP, PORTION_HOP + 3)


def consult(gains: Complexes) -> Steps[list[RuleWeights | None]]:
    """Tell the controller each block's f, and return its answers."""
    return side_by_side([_consult(gain) for gain in gains.tolist()])


def weights(answers: Sequence[RuleWeights]) -> Weights:
    """Return the weights that the controller has chosen for each block."""
    names = [*dict.fromkeys([UAV_STREAM, *(name for each in answers for name in each.streams)])]
    rows = [[complex(*each.streams.get(name, (0, 0))) for name in names] for each in answers]
    return Weights(names, np.array(rows))


def _consult(gain: complex) -> Steps[RuleWeights | None]:
    yield Send(GAIN_HOP, {CONTROLLER: Gain((gain.real, gain.imag))})
    answers = yield from receive(WEIGHTS_HOP, [CONTROLLER], RuleWeights)
    return answers.get(CONTROLLER)
