"""Shrinking, against phase errors that are drawn."""

import numpy as np
import pytest

from dsp.schemes.shrinking import USELESS_VARIANCE, shrink


def left(amplitude, variance):
    errors = np.random.default_rng(0).normal(0, np.sqrt(variance), 200_000)
    return np.mean(np.abs(1 - amplitude * np.exp(1j * errors)) ** 2)


@pytest.mark.parametrize("variance", [0.1, 1.0, 3.0])
def test_no_other_amplitude_leaves_less_interference(variance):
    _, (best,) = shrink(0.0, np.ones(1), np.array([variance]))
    assert left(best, variance) < min(1, *(left(best + step, variance) for step in (-0.02, 0.02)))


def test_a_full_copy_stops_helping_at_the_useless_variance():
    assert left(1.0, USELESS_VARIANCE) == pytest.approx(1, abs=0.01)


def test_the_freed_power_goes_to_the_uav():
    uav, cancel = shrink(0.6, np.array([0.48, 0.64, 0.0]), np.array([0.0, 1e3, 1.0]))
    assert cancel == pytest.approx([0.48, 0, 0])
    assert uav**2 + cancel @ cancel == pytest.approx(1)
