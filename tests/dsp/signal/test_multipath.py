"""The uplink's predictions among several rays, from beacons with known links."""

import numpy as np
import pytest

from dsp.arrays import mean_square
from dsp.signal import ripple
from dsp.signal.estimation import _fit_waves
from dsp.signal.grid import TONES_HZ, Band
from dsp.signal.layout import Slot
from dsp.signal.uplink import UplinkTracker
from dsp.signal.waveform import symbol_times_s

SYMBOLS, AHEAD_S = 48, 0.013
ECHOES = [(1.0, 0.0, 40.0), (0.9, 2e-8, 47.0), (0.3j, 1e-6, -73.0)]
"""Each ray's gain, delay and Doppler shift."""


def link(rays, time_s, offset_hz=0.0):
    """Return it over a burst. The sample clock is off as the carrier is."""
    times_s = time_s + symbol_times_s(SYMBOLS)[:, None]
    return sum(
        gain
        * np.exp(2j * np.pi * (shift_hz + offset_hz) * times_s)
        * np.exp(-2j * np.pi * TONES_HZ * (delay_s - (shift_hz + offset_hz) / 2e9 * time_s))
        for gain, delay_s, shift_hz in rays
    )


def follow(rays, times_s, *, offset_hz=0.0, noise=1e-4, walk_rad=0.0):
    """Yield the tracker after each beacon, and its prediction's error over the link's power."""
    rng, tracker = np.random.default_rng(1), UplinkTracker(Band(2e9, 0.0))
    for time_s in times_s:
        wander = np.exp(1j * np.cumsum(rng.normal(0, walk_rad, (SYMBOLS, 1)), axis=0))
        heard = link(rays, time_s, offset_hz) * wander
        heard += rng.normal(0, np.sqrt(noise / 2), (SYMBOLS, 24)).view(complex)
        (fit,) = _fit_waves(heard[None], heard.size)
        tracker.update(fit.observation(Slot(0, SYMBOLS, time_s)), fit.points)
        channel, shape = (
            tracker.predict(time_s + AHEAD_S),
            tracker.ripple(time_s + AHEAD_S, SYMBOLS),
        )
        cycles = (
            channel.frequency_hz * symbol_times_s(SYMBOLS)[:, None] - channel.delay_s * TONES_HZ
        )
        foreseen = channel.gain * np.exp(2j * np.pi * cycles) * (1 if shape is None else shape)
        error = mean_square(foreseen - link(rays, time_s + AHEAD_S, offset_hz))
        yield tracker, error / sum(abs(gain) ** 2 for gain, _, _ in rays)


def mean_db(followed):
    return 10 * np.log10(np.mean([error for _, error in followed]))


@pytest.mark.parametrize("offset_hz", [0.0, 0.7, -3000.0])
@pytest.mark.parametrize("period_s", [0.02, 0.05])
def test_deep_fades_and_a_late_echo_are_foreseen(period_s, offset_hz):
    followed = list(follow(ECHOES, period_s * np.arange(50), offset_hz=offset_hz))
    assert mean_db(followed[10:]) < -33


def test_after_a_pause_a_brief_acquisition_is_enough():
    times_s = [*(0.02 * np.arange(10)), *(1.0 + 0.02 * np.arange(7))]
    assert mean_db(list(follow(ECHOES, times_s))[14:]) < -25


@pytest.mark.parametrize(
    ("noise", "walk_rad"), [(1e-6, 0.0), (1e-6, 0.03), (0.01, 0.0), (1.0, 0.0)]
)
def test_noise_and_oscillators_do_not_pass_for_echoes(noise, walk_rad):
    followed = follow(ECHOES[:1], 0.02 * np.arange(60), noise=noise, walk_rad=walk_rad)
    assert not any(tracker.is_multipath or tracker.echo_variance for tracker, _ in followed)


def test_a_ripple_survives_its_message():
    shape = link(ECHOES, 0.3) * np.exp(-2j * np.pi * 40 * symbol_times_s(SYMBOLS))[:, None]
    packed = ripple.pack(shape[:, None])
    assert ripple.unpack(packed[8:], SYMBOLS, 1) is None
    assert mean_square(ripple.unpack(packed, SYMBOLS, 1)[:, 0] - shape) < 1e-5


def test_the_equalizer_flattens_at_no_more_power_and_gives_up_on_a_null():
    shape = np.linspace(0.5, 1.4, 24).reshape(2, 1, 12) * 1j
    (gain,), factors = ripple.Shape.of(shape).flattened()
    assert factors * shape == pytest.approx(np.full((2, 1, 12), gain))
    shape[0, 0, 0] = 0
    (less,), factors = ripple.Shape.of(shape).flattened()
    assert mean_square(factors) == pytest.approx(1)
    assert less == pytest.approx(gain, rel=0.1)
