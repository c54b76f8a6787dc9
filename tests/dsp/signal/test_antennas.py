"""The beacon from several antennas, and the receiver that combines them."""

import numpy as np
import pytest

from dsp.signal.beacon import beacon_listener, by_antenna
from dsp.signal.channel import Channel
from dsp.signal.layout import Layout, Lengths, pilots, uav_symbols
from dsp.signal.receiver import receive
from dsp.signal.waveform import Burst, Waveform, pattern, qpsk

WAVEFORM = Waveform(1.92e6, 367.5e3)
FRAME = Layout(WAVEFORM, Lengths(49 / 12e3, 4e-3, 7e-3, 4e-3, 1e-3), 0, 3)
GAINS = np.array([0.1, 0.07j, -0.12, 0.05 - 0.05j])
PER_ELEMENT = 180e3 / 1.92e6
"""The part of a white noise that falls into the block."""


def window(slot, streams, noise, rng):
    samples = rng.normal(size=(FRAME.end, 2)).view(complex)[:, 0] * (noise / PER_ELEMENT / 2) ** 0.5
    start, sent = WAVEFORM.synthesize(slot.first, streams)
    samples[start : start + len(sent)] += sent
    return Burst(0, samples.astype(np.complex64))


def link(gain, delay_s=0.0, frequency_hz=0.0):
    return Channel(0.0, abs(gain), np.angle(gain), delay_s, frequency_hz)


def hear(listener, gains, noise, rng, delay_s=31e-6, frequency_hz=4321.0):
    parts = by_antenna(pilots("uav", FRAME.beacon.symbols), len(gains))
    streams = [(own, link(g, delay_s, frequency_hz)) for own, g in zip(parts, gains, strict=True)]
    (seen,) = listener.hear(window(FRAME.beacon, streams, noise, rng), ["uav"], [FRAME.beacon])
    ratios = listener.fit("uav").profile.values(1)[::12]
    return seen, seen.amplitude * np.exp(1j * seen.phase_rad) * ratios


@pytest.mark.parametrize("antennas", [2, 3, 4])
def test_each_antenna_has_its_share_of_every_symbol_and_subcarrier(antennas):
    sends = by_antenna(pilots("uav", 48, 2), antennas) != 0
    assert (sends.sum(axis=0) == 1).all()
    assert (sends.sum(axis=1) == 48 / antennas).all()
    assert (sends.sum(axis=2) == 24 / antennas).all()


@pytest.mark.parametrize("antennas", [2, 3, 4])
def test_a_bs_measures_each_antenna_as_well_as_its_elements_allow(antennas):
    rng, listener, noise = np.random.default_rng(1), beacon_listener(WAVEFORM, antennas), 1e-3
    heard = [hear(listener, GAINS[:antennas], noise, rng) for _ in range(60)]
    errors = np.array([gains for _, gains in heard]) - GAINS[:antennas]
    # Noise in the delay turns all antennas alike, by 2π times that and the frequency.
    assert np.mean(abs(errors) ** 2) == pytest.approx(noise * antennas / (48 * 12), rel=0.3)
    assert np.mean([seen.frequency_hz for seen, _ in heard]) == pytest.approx(4321, abs=1)
    assert listener.snr("uav") == pytest.approx(
        np.mean(abs(GAINS[:antennas]) ** 2) / noise, rel=0.2
    )


@pytest.mark.parametrize("dead", [0, 1])
def test_a_silent_antenna_neither_hides_the_beacon_nor_turns_its_phase(dead):
    rng, listener = np.random.default_rng(2), beacon_listener(WAVEFORM, 2)
    without = GAINS[:2] * (np.arange(2) != dead)
    assert hear(beacon_listener(WAVEFORM, 2), without, 1e-8, rng)[1] == pytest.approx(
        without, abs=1e-3
    )
    before, after = (hear(listener, each, 1e-8, rng)[0] for each in (GAINS[:2], without))
    assert after.phase_rad == pytest.approx(before.phase_rad, abs=0.002)


def downlink(signal, foreign, noise, rng, planned):
    x_u, x_f = uav_symbols(0, 48), qpsk(pattern(f"foreign {rng.random()}", 48))
    rows = [
        window(FRAME.downlink, [(x_u, link(s)), (x_f, link(f, 9e-6, 300.0))], noise, rng).samples
        for s, f in zip(signal, foreign, strict=True)
    ]
    planned = np.array([planned], complex) / np.linalg.norm(planned)
    heard = receive(WAVEFORM, Burst(0, np.array(rows)), FRAME, 0, acquiring=False, planned=planned)
    return heard.receptions[0]


@pytest.mark.parametrize("noise", [1e-6, 1e-3, 3e-2])
@pytest.mark.parametrize("antennas", [2, 4])
def test_the_receiver_reaches_the_best_sinr_from_a_wrong_plan_and_claims_no_more(antennas, noise):
    rng, signal, foreign = np.random.default_rng(3), GAINS[:antennas], np.full(antennas, 0.1)
    covariance = noise * np.eye(antennas) + np.outer(foreign, foreign)
    best = np.vdot(signal, np.linalg.solve(covariance, signal)).real
    heard = [downlink(signal, foreign, noise, rng, np.eye(antennas)[0]) for _ in range(25)]
    found = np.mean([each.signal / each.disturbance for each in heard])
    assert 0.93 * best < found < 1.05 * best
    assert np.mean([each.noise for each in heard]) == pytest.approx(noise, rel=0.07)


def test_four_antennas_find_no_signal_in_noise():
    """A fit of four gains to 552 points would claim 4 / 552 of them."""
    rng, none = np.random.default_rng(4), np.zeros(4)
    heard = [downlink(none, none, 1e-3, rng, np.ones(4)) for _ in range(40)]
    assert np.mean([each.signal / each.disturbance for each in heard]) < 1.5 / 552
