"""A slow transmitter is told from a channel that changes within a burst."""

import numpy as np
import pytest

from controller.doctor.bursts import HeardLink, Hearing
from controller.doctor.settling import start_of
from dsp.signal.waveform import SYMBOL_S

BURSTS, SYMBOLS, SEEDS = 20, 24, range(50)
TIMES_S = np.arange(SYMBOLS) * SYMBOL_S


def fading(rng):
    """Scatter from all directions, with a K of 15 dB and a Doppler shift of up to 133 Hz."""
    phases, angles = rng.uniform(0, 2 * np.pi, (2, BURSTS, 16, 1))
    rays = np.exp(1j * (phases + 2 * np.pi * 133 * np.cos(angles) * TIMES_S))
    return 1 + 0.18 * rays.sum(axis=1) / 4


def phase_walk(rng):
    return np.exp(1j * rng.normal(0, 0.01, (BURSTS, SYMBOLS)).cumsum(axis=1))


def starts(channel, transmitter=1.0):
    for seed in SEEDS:
        gains = channel(np.random.default_rng(seed)) * transmitter
        errors = (gains / gains.mean(axis=1, keepdims=True) - 1)[..., np.newaxis]
        yield start_of(HeardLink(Hearing(n, None, burst) for n, burst in enumerate(errors)))


@pytest.mark.parametrize("channel", [fading, phase_walk])
def test_a_changing_channel_is_not_laid_to_the_transmitter(channel):
    assert [start.unsettled for start in starts(channel) if start] == [0] * len(SEEDS)


@pytest.mark.parametrize("channel", [fading, phase_walk])
def test_a_slow_transmitter_shows_through_it(channel):
    at_half_gain = np.where(np.arange(SYMBOLS) < 4, 0.5, 1.0)
    assert {start.unsettled for start in starts(channel, at_half_gain)} == {4}
