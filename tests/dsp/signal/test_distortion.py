"""What repeats in a sender's pilots is distortion, and what does not is noise."""

import numpy as np
import pytest

from dsp.signal.distortion import DistortionMeter
from dsp.signal.estimation import Fit

SHAPE = (15, 12)


def noise(rng, power, shape=SHAPE):
    return np.sqrt(power / 2) * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def measured(errors, rounding=0.0):
    """Return the meter's reading after bursts with these errors, at a gain that turns."""
    meter = DistortionMeter()
    for step, each in enumerate(errors):
        gain = 0.1 * np.exp(1j * step)
        found = meter.add({"bs": Fit(gain, 0.0, 0.0, 1.0, True, gain * (1 + each))}, rounding)
    return found["bs"]


@pytest.mark.parametrize("ratio", [1e-2, 1e-3, 3e-4])
def test_a_repeated_error_is_measured_even_under_the_noise(ratio):
    rng = np.random.default_rng(1)
    repeated = noise(rng, ratio)
    found = measured(repeated + noise(rng, 1e-3) for _ in range(20))
    assert found.ratio == pytest.approx(ratio, rel=0.3)


def test_noise_a_wandering_phase_and_an_echo_are_hardly_ever_distortion():
    rng = np.random.default_rng(2)
    echo = 0.1 * np.exp(1j * np.arange(12))
    readings = [
        measured(echo + noise(rng, 1e-3) + noise(rng, 1e-4, (15, 1)) for _ in range(10)).ratio
        for _ in range(100)
    ]
    assert np.count_nonzero(readings) <= 1


def test_the_listeners_own_rounding_is_not_the_senders():
    repeated = [noise(np.random.default_rng(3), 1e-3)] * 5
    assert measured(repeated).ratio > 0
    assert measured(repeated, rounding=1e-3 * 0.1**2).ratio == 0


def test_a_turn_of_another_length_is_not_compared_with_the_last():
    meter, ones = DistortionMeter(), np.ones(SHAPE, complex)
    meter.add({"bs": Fit(1, 0.0, 0.0, 1.0, True, ones)})
    assert meter.add({"bs": Fit(1, 0.0, 0.0, 1.0, True, ones[:5])}) == {}
