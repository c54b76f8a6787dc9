"""Copies that are shaped to a ripple stay within the BS's power."""

import numpy as np
import pytest
from msgspec.structs import replace

from dsp.signal.channel import Channel
from dsp.signal.waveform import pattern
from nodes.roles.copies import Sending, Weights, fit_to_send
from nodes.roles.streams import Stream, held_streams
from nodes.wire.backhaul import Original


@pytest.mark.parametrize(
    ("cost", "powers"),
    [(0.8, {"uav": 0.36, "o": 0.64}), (1.25, {"uav": 0.2, "o": 0.64}), (2.0, {"o": 0.5})],
)
def test_the_uavs_symbols_give_way_before_a_copy_does(cost, powers):
    weights = Weights(("uav", "o"), np.array([[0.6, 0.8j], [0.6, 0.8j]]))
    streams = {"o": Stream(np.array([False, True]), np.ones((4, 1, 12)))}
    shaped = Sending(weights, weights, []).shaped({"o": np.full((4, 1, 12), cost**0.5)}, streams)
    plain, own = ({n: x * x + y * y for n, (x, y) in row.items()} for row in shaped.sent.by_name())
    assert own == pytest.approx(powers)
    assert plain == pytest.approx({"uav": 0.36, "o": 0.64})


@pytest.mark.parametrize(
    "wrong",
    [
        {"ripple": bytes(24)},
        {"ripple": np.full(4, np.nan, "<c8").tobytes()},
        {"blocks": (1,)},
        {"blocks": (0, 0), "bits": bytes(288)},
    ],
)
def test_a_copy_whose_message_is_not_whole_is_left_out(wrong):
    original = replace(Original(Channel(), pattern("x", 48)), **wrong)
    streams = held_streams(np.ones((48, 12)), {"o": original}, Channel(), 48, 1)
    decided = Weights(("uav", "o"), np.array([[0.6, 0.8 + 0j]]))
    sending = fit_to_send(decided, streams, Channel(), np.ones(1), (0.0,), shrinking=False)
    assert ([*sending.sent.by_name()[0]], [*sending.left_out[0]]) == (["uav"], ["o"])
