"""A ground user's tone at a BS, and its own receiver, on samples with known powers."""

from dataclasses import replace

import numpy as np
import pytest

from dsp.signal.channel import Channel
from dsp.signal.grid import BLOCK_HZ
from dsp.signal.layout import Layout, user_bits
from dsp.signal.search import NEARBY
from dsp.signal.tones import Tones
from dsp.signal.user_receiver import UserReceiver
from dsp.signal.waveform import qpsk
from tests.dsp.signal.bursts import LENGTHS, WAVEFORM, window

LAYOUT = Layout(WAVEFORM, replace(LENGTHS, sounding_s=4e-3, unserved=True), 1_000_000, 3)
NOISE = 1e-8


def heard(powers, frame, rng, late=0, centre_hz=0.0):
    sent = Tones(WAVEFORM, LAYOUT.sounding.later(late), len(powers), frame)
    bursts = [sent.burst(user, power**0.5, centre_hz) for user, power in enumerate(powers)]
    samples = window(LAYOUT.start, LAYOUT.listen_end, bursts, NOISE, rng)
    return Tones(WAVEFORM, LAYOUT.sounding, len(powers), frame).hear(samples, centre_hz)


@pytest.mark.parametrize(("late", "centre_hz"), [(0, 0.0), (250, 41_234.5), (-100, -3.3)])
def test_a_tone_far_under_the_noise_averages_to_its_power_beside_a_strong_one(late, centre_hz):
    powers, rng = NOISE * np.array([1e6, 0.01, 0.0, 1.0]), np.random.default_rng(1)
    frames = [heard(powers, frame, rng, late, centre_hz) for frame in range(150)]
    # A Hann window of 42 symbols has a noise bandwidth of 1.5 bins.
    noise = NOISE * 1.5 / (42 * 1.25 / 15e3) / BLOCK_HZ
    assert np.mean([frame.noise for frame in frames]) / noise == pytest.approx(1, rel=0.03)
    mean = np.mean([frame.powers for frame in frames], axis=0)
    assert mean == pytest.approx(powers, rel=0.02, abs=0.8 * noise)
    assert abs(mean[2]) < 0.25 * noise


def test_sixty_users_each_have_a_tone_of_their_own():
    powers = NOISE * 10 ** np.random.default_rng(2).uniform(1, 5, 60)
    assert heard(powers, 7, np.random.default_rng(1)).powers == pytest.approx(powers, rel=0.08)


def test_over_the_frames_a_tone_covers_the_block_and_stays_inside_it():
    peaks_hz = []
    for frame in range(12):
        samples = Tones(WAVEFORM, LAYOUT.sounding, 1, frame).burst(0, 1.0, 0.0).samples
        offsets_hz = np.fft.fftfreq(len(samples), 1 / 1.92e6) - WAVEFORM.if_hz
        spectrum = abs(np.fft.fft(samples)) ** 2
        assert spectrum[abs(offsets_hz) > BLOCK_HZ / 2 + 15e3].sum() < 1e-4 * spectrum.sum()
        peaks_hz.append(offsets_hz[spectrum.argmax()])
    assert peaks_hz == pytest.approx(15e3 * (np.arange(12) - 5.5), abs=500)


def measure(receiver, frame, rng, own, rise, walk_rad=0.0):
    sent = tuple(map(qpsk, user_bits("own", frame, LAYOUT.downlink.symbols)))
    other = qpsk(user_bits("uav", frame, LAYOUT.downlink.symbols)[0])
    bursts = [
        WAVEFORM.synthesize(slot.first, [(symbols, own)])
        for slot, symbols in zip((LAYOUT.downlink, LAYOUT.unserved), sent, strict=True)
    ]
    serving = Channel(amplitude=(rise * NOISE) ** 0.5, delay_s=own.delay_s + 3e-6)
    serving = serving._replace(frequency_hz=own.frequency_hz)
    bursts.append(WAVEFORM.synthesize(LAYOUT.downlink.first, [(other, serving)]))
    samples = window(LAYOUT.downlink.first - 200, LAYOUT.last, bursts, NOISE, rng)
    sway = walk_rad * np.sin(np.linspace(0, 9, len(samples.samples)))
    samples.samples[:] *= np.exp(1j * sway)
    return receiver.receive(samples, LAYOUT, sent, NEARBY).get(0)


@pytest.mark.parametrize(
    ("snr", "rise", "link", "walk_rad"),
    [
        (1e3, 0.122, {}, 0.0),
        (1.0, 0.122, {"delay_s": 21e-6}, 0.0),
        (1e3, 0.0, {"delay_s": -60e-6, "frequency_hz": 7_300.0}, 0.0),
        (1e3, 0.122, {}, 0.1),
        (30.0, 100.0, {}, 0.0),
    ],
    ids=["plain", "weak", "off time and frequency", "wandering phase", "drowned"],
)
def test_the_loss_is_the_rise_of_the_floor_and_scatters_as_claimed(snr, rise, link, walk_rad):
    receiver, rng = UserReceiver(WAVEFORM, 2e9), np.random.default_rng(1)
    own = Channel(amplitude=(snr * NOISE) ** 0.5, **link)
    found = [measure(receiver, frame, rng, own, rise, walk_rad) for frame in range(100)]
    served, unserved, variance = np.array(found).T
    losses = np.log(unserved / served)
    assert unserved.mean() == pytest.approx(snr, rel=0.04)
    assert losses.mean() == pytest.approx(np.log1p(rise), abs=0.35 * variance.mean() ** 0.5)
    assert losses.std() == pytest.approx(variance.mean() ** 0.5, rel=0.25)


def test_a_user_who_hears_only_noise_measures_nothing():
    receiver, rng = UserReceiver(WAVEFORM, 2e9), np.random.default_rng(1)
    assert not any(measure(receiver, n, rng, Channel(amplitude=0.0), 1.0) for n in range(10))
