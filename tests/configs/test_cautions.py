"""Settings that cost depth are named, with a value that does not."""

import numpy as np
import pytest

from configs.cautions import cautions
from configs.loader import load_config, presets
from dsp.signal.grid import Band
from dsp.signal.waveform import Burst, Waveform, carrier_leakage


@pytest.mark.parametrize("preset", presets())
def test_no_preset_needs_one(preset):
    assert not [*cautions(load_config(preset))]


@pytest.mark.parametrize(
    ("if_hz", "rate_hz", "advised_hz"),
    [
        (120_000, 1.92e6, 127_500),
        (128_500, 1.92e6, 127_500),
        (-240_001, 1.92e6, -247_500),
        (552_000, 1.92e6, 547_500),
        (405_000, 1.5e6, 397_500),  # 412,500 would be too near the band's edge
        (367_600, 1.92e6, None),
        (1_500_000, 7.68e6, None),
    ],
)
def test_the_nearest_if_on_the_grid_is_advised_where_it_matters(if_hz, rate_hz, advised_hz):
    keys = {"radio.sample_rate_hz": rate_hz, "radio.if_hz": if_hz}
    advice = [text.rpartition(" = ")[2] for text in cautions(load_config("bench", keys))]
    assert advice == ([str(advised_hz)] if advised_hz else [])
    assert not [*cautions(load_config("bench", keys | {"radio.if_hz": advised_hz or if_hz}))]


@pytest.mark.parametrize("if_hz", [120e3, 127.5e3, 132e3, -360e3])
def test_the_leakage_is_what_the_demodulator_makes_of_dc(if_hz):
    zero, dc = np.zeros(1), Burst(0, np.ones(2000, np.complex64))
    points = Waveform(1.92e6, if_hz).demodulate(dc, np.array([160]), 8, zero, zero)
    assert carrier_leakage(Band(2e9, if_hz)) == pytest.approx(
        np.mean(np.abs(points) ** 2), rel=0.15, abs=1e-9
    )
