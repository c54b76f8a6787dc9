"""Copies that are shaped to a ripple stay within the BS's power."""

import numpy as np
import pytest

from dsp.signal.channel import Channel
from dsp.signal.grid import resource_grid
from dsp.signal.waveform import pattern
from nodes.roles.copies import Sending, fit_to_send
from nodes.roles.streams import held_streams
from nodes.wire.backhaul import Original


@pytest.mark.parametrize(
    ("cost", "powers"),
    [(0.8, {"uav": 0.36, "o": 0.64}), (1.25, {"uav": 0.2, "o": 0.64}), (2.0, {"o": 0.5})],
)
def test_the_uavs_symbols_give_way_before_a_copy_does(cost, powers):
    sending = Sending({"uav": 0.6, "o": 0.8j}, {}, {})
    shaped = sending.shaped({"o": np.full((4, 12), np.sqrt(cost))})
    assert {name: abs(w) ** 2 for name, w in shaped.weights.items()} == pytest.approx(powers)


def test_a_copy_whose_ripple_is_cut_short_is_left_out():
    original = Original(Channel(), pattern("x", 48), ripple=(0.5,) * 7)
    streams = held_streams(np.ones((48, 12)), {"o": original}, Channel(), resource_grid(48))
    sending = fit_to_send({"uav": 0.6, "o": 0.8}, streams, Channel(), (0.0,), shrinking=False)
    assert ([*sending.weights], [*sending.left_out]) == (["uav"], ["o"])
