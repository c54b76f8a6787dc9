"""The waveform against its own equation, an FFT's delay, and the limits of the block."""

from itertools import pairwise

import numpy as np
import pytest

from dsp.signal.channel import Channel
from dsp.signal.grid import BLOCK_HZ
from dsp.signal.layout import Layout, Lengths, pilots
from dsp.signal.waveform import Waveform
from tests.dsp.signal.bursts import LENGTHS, WAVEFORM, window

SYMBOLS = pilots("test", 48)
RATE_HZ = WAVEFORM.sample_rate_hz


def error_db(found, expected):
    return 10 * np.log10(np.sum(np.abs(found - expected) ** 2) / np.sum(np.abs(expected) ** 2))


def sent(channel, first=1000):
    burst = WAVEFORM.synthesize(first, [(SYMBOLS, channel)])
    return window(first - 500, first + 8500, [burst]).samples


@pytest.mark.parametrize(
    ("rate_hz", "if_hz"), [(1.92e6, 367.5e3), (1.5e6, -200e3), (7.68e6, 1_000_001.0)]
)
@pytest.mark.parametrize("first", [777, 10**13 + 1])
def test_demodulation_undoes_a_known_channel(rate_hz, if_hz, first):
    waveform = Waveform(rate_hz, if_hz)
    channel = Channel(amplitude=0.3, phase_rad=1.1, delay_s=-17.3e-6, frequency_hz=9876.0)
    burst = waveform.synthesize(first, [(SYMBOLS, channel)])
    hints = np.array([channel.delay_s]), np.array([channel.frequency_hz])
    points = waveform.demodulate(burst, np.array([first]), 48, *hints)[0]
    assert error_db(points, channel.gain * SYMBOLS) < -100


def test_a_fractional_delay_equals_that_of_an_fft():
    delay_s = 3.37 / RATE_HZ
    plain = sent(Channel())
    offsets_hz = np.fft.fftfreq(len(plain), 1 / RATE_HZ) - WAVEFORM.if_hz
    expected = np.fft.ifft(np.fft.fft(plain) * np.exp(-2j * np.pi * offsets_hz * delay_s))
    assert error_db(sent(Channel(delay_s=delay_s)), expected) < -70


def test_frequency_and_its_rate_turn_the_phase_about_the_bursts_middle():
    plain = sent(Channel())
    time_s = (np.arange(len(plain)) - 500 - 48 * 160 / 2) / RATE_HZ
    expected = plain * np.exp(2j * np.pi * (4321 * time_s + 300 / 2 * time_s**2))
    assert error_db(sent(Channel(frequency_hz=4321, rate_hz_per_s=300)), expected) < -70


def test_the_if_goes_by_absolute_time_and_not_by_the_burst():
    expected = sent(Channel(), 1000) * np.exp(2j * np.pi * WAVEFORM.if_hz * 7 / RATE_HZ)
    assert error_db(sent(Channel(), 1007), expected) < -100


def test_a_stream_has_unit_power_and_keeps_clear_of_dc_and_its_image():
    samples = sent(Channel())
    assert np.sum(np.abs(samples) ** 2) / (48 * 160) == pytest.approx(1, abs=0.03)
    power = np.abs(np.fft.fft(samples)) ** 2
    frequencies_hz = np.fft.fftfreq(len(samples), 1 / RATE_HZ)
    image = np.abs(frequencies_hz + WAVEFORM.if_hz) < BLOCK_HZ / 2
    assert power[image].sum() < 1e-6 * power.sum()
    assert power[np.abs(frequencies_hz) < 15e3].sum() < 1e-4 * power.sum()


def test_the_default_frame_is_20_ms_with_a_gap_of_7():
    layout = Layout(WAVEFORM, LENGTHS, 0, turns=14)
    assert layout.end == 0.020 * RATE_HZ
    assert layout.downlink.first == 0.015 * RATE_HZ
    assert layout.turns[-1].first + 160 * layout.turns[-1].symbols <= 0.008 * RATE_HZ


@pytest.mark.parametrize("turns", [1, 16, 17, 127])
def test_turns_never_overlap_and_never_eat_into_the_gap(turns):
    layout = Layout(WAVEFORM, Lengths(4e-3, 4e-3, 7e-3, 4e-3, 1e-3, guard_symbols=2), 0, turns)
    for before, after in pairwise([layout.beacon, *layout.turns]):
        assert after.symbols >= 2
        assert after.first >= before.first + 160 * (before.symbols + 2)
    end = layout.turns[-1].first + 160 * layout.turns[-1].symbols
    assert layout.downlink.first - end >= 0.007 * RATE_HZ
