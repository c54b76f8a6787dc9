"""The waveform, the estimators and the receiver over several resource blocks."""

import numpy as np
import pytest

from configs.band import default_if_hz, default_rate_hz
from dsp.arrays import mean_square
from dsp.signal.channel import Channel
from dsp.signal.grid import by_block, tones_hz
from dsp.signal.layout import Layout, pilots, uav_symbols
from dsp.signal.leakage import leakage
from dsp.signal.listener import Listener
from dsp.signal.profile import Profile, ProfileTracker, terms_of, values_of
from dsp.signal.receiver import receive
from dsp.signal.waveform import Burst, Waveform
from tests.dsp.signal.bursts import LENGTHS

ZERO = np.zeros(1)


def band(blocks):
    rate_hz = default_rate_hz(blocks)
    waveform = Waveform(rate_hz, default_if_hz(blocks, rate_hz), blocks)
    return waveform, Layout(waveform, LENGTHS, 1_000_000, 3)


def heard(waveform, layout, burst, noise=0.0, seed=0):
    """Return a whole frame's samples. `noise` is that in one block."""
    deviation = np.sqrt(noise * waveform.sample_rate_hz / 180e3 / 2)
    samples = np.random.default_rng(seed).normal(0, deviation, 2 * (layout.end - layout.start))
    samples = samples.astype(np.float32).view(np.complex64)
    samples[burst.start - layout.start :][: len(burst.samples)] += burst.samples
    return Burst(layout.start, samples)


def echo(blocks, size=0.3, late_s=200e-9):
    return 1 + size * np.exp(-2j * np.pi * tones_hz(blocks) * late_s)


@pytest.mark.parametrize("blocks", [2, 25])
def test_each_subcarrier_lies_at_its_own_frequency_with_its_share_of_the_power(blocks):
    waveform, _ = band(blocks)
    symbols, late_s = pilots("a", 3, blocks), 1.234e-6
    burst = waveform.synthesize(5_000, [(symbols, Channel(delay_s=late_s))])
    middle = 5_000 + waveform.symbol_size * 3 // 2
    samples = np.arange(middle - 20, middle + 20)
    times_s = samples / waveform.sample_rate_hz - late_s
    from_centre_s = times_s - middle / waveform.sample_rate_hz
    tones = np.exp(2j * np.pi * np.outer(from_centre_s, tones_hz(blocks))) @ symbols[1]
    expected = tones * np.exp(2j * np.pi * waveform.if_hz * (times_s + late_s)) / np.sqrt(12)
    assert burst.samples[samples - burst.start] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("blocks", [2, 3, 6, 25])
def test_a_beacon_far_off_is_found_with_its_profile(blocks):
    waveform, layout = band(blocks)
    link = Channel(amplitude=0.1, delay_s=61e-6, frequency_hz=-23_456.0)
    symbols = pilots("a", layout.beacon.symbols, blocks) * echo(blocks)
    window = heard(
        waveform, layout, waveform.synthesize(layout.beacon.first, [(symbols, link)]), 1e-6
    )
    listener = Listener(waveform)
    (seen,) = listener.hear(window, ["a"], [layout.beacon])
    assert seen.frequency_hz == pytest.approx(link.frequency_hz, abs=1)
    fit, slope = listener.fit("a"), tones_hz(blocks) * (seen.delay_s - link.delay_s)
    found = values_of(fit.profile.terms, blocks) * np.exp(-2j * np.pi * slope) * seen.amplitude
    found *= np.exp(1j * np.angle(np.vdot(found, echo(blocks))))
    assert mean_square(found / 0.1 - echo(blocks)) < 1e-5
    assert fit.snr == pytest.approx(seen.amplitude**2 / 1e-6, rel=0.15)


def test_a_weak_profile_is_known_better_than_each_block_by_itself():
    rng, tracker, variance = np.random.default_rng(1), ProfileTracker(25), 0.02**2
    for frame in range(20):
        true = 1 + 0.3 * np.exp(2j * np.pi * (2 * 0.02 * frame - tones_hz(25) * 60e-9))
        noise = rng.normal(0, np.sqrt(variance), 32).view(complex)
        tracker.update(Profile(terms_of(true) + noise, variance), 0.02 * frame)
    assert mean_square(tracker.predict(0.02 * frame) - true) < 2 * 25 * variance / 4


def test_the_receiver_measures_each_block_beside_one_that_is_drowned():
    waveform, layout = band(6)
    sinrs = np.array([1e4, 1e-3, 10.0, 1e4, 1.0, 1e3])
    sizes = np.array([1.0, 0.3, 0.5, 0.2, 1.0, 1.0])
    link = Channel(amplitude=0.01, delay_s=0.7e-6, frequency_hz=35.0)
    ours = uav_symbols(3, 48, 6) * sizes.repeat(12) * echo(6, 0.05)
    theirs = pilots("other", 48, 6) * (sizes / np.sqrt(sinrs)).repeat(12)
    burst = waveform.synthesize(layout.downlink.first, [(ours, link), (theirs, link)])
    found = receive(waveform, heard(waveform, layout, burst, 1e-12), layout, 3, acquiring=False)
    disturbances = np.array([block.disturbance for block in found.receptions])
    assert disturbances == pytest.approx((0.01 * sizes) ** 2 / sinrs, rel=0.03)
    signals = np.array([block.signal for block in found.receptions])
    expected = (0.01 * sizes) ** 2 * np.mean(abs(by_block(echo(6, 0.05))) ** 2, axis=1)
    assert signals[[0, 2, 3, 5]] == pytest.approx(expected[[0, 2, 3, 5]], rel=0.06)


@pytest.mark.parametrize(
    ("delay_s", "frequency_hz"), [(3e-6, 0), (10e-6, 0), (-25e-6, 0), (0, 2e3)]
)
def test_the_leakage_is_what_the_demodulator_finds(delay_s, frequency_hz):
    waveform, _ = band(4)
    symbols = pilots("a", 2_000, 4) * np.repeat([0, 1, 0, 0], 12)
    burst = waveform.synthesize(0, [(symbols, Channel(delay_s=delay_s, frequency_hz=frequency_hz))])
    (points,) = waveform.demodulate(burst, np.array([waveform.symbol_size]), 1_998, ZERO, ZERO)
    powers = np.mean(abs(by_block(points)) ** 2, axis=(0, 2)) * [1, 0, 1, 1]
    assert leakage(delay_s, frequency_hz, 4)[:, 1] == pytest.approx(powers, rel=0.15, abs=1e-9)
