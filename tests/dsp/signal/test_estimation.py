"""The estimators against the Cramér–Rao bound, and the UAV's receiver against set powers."""

import math

import numpy as np
import pytest

from dsp.signal.channel import Channel, wrap
from dsp.signal.grid import TONES_HZ
from dsp.signal.layout import pilots, uav_symbols
from dsp.signal.listener import Listener
from dsp.signal.noise import spectrum
from dsp.signal.receiver import receive
from dsp.signal.search import Reach, search
from tests.dsp.signal.bursts import WAVEFORM, layout, window

FRAME = layout()


def hear(listener, channel, noise, rng, **search):
    slot = FRAME.beacon
    burst = WAVEFORM.synthesize(slot.first, [(pilots("uav", slot.symbols), channel)])
    samples = window(FRAME.start - 4000, FRAME.listen_end, [burst], noise, rng)
    return listener.hear(samples, ["uav"], [slot], **search)[0]


def test_errors_meet_the_cramer_rao_bound_that_is_reported():
    rng, listener = np.random.default_rng(1), Listener(WAVEFORM)
    true = Channel(amplitude=0.1, phase_rad=2.0, delay_s=12.3e-6, frequency_hz=-130.0)
    seen = [hear(listener, true, 0.01, rng) for _ in range(300)]
    bound = 1 / (2 * 47 * 12)  # at an SNR of 0 dB

    def ratio(errors, variance):
        return np.mean(np.square(errors)) / variance

    assert np.mean([s.phase_variance for s in seen]) == pytest.approx(bound, rel=0.05)
    phases = [wrap(s.phase_rad - true.phase_rad) for s in seen]
    assert ratio(phases, bound) == pytest.approx(1, abs=0.25)
    assert ratio([math.log(s.amplitude / 0.1) for s in seen], bound) == pytest.approx(1, abs=0.25)
    frequencies = [s.frequency_hz - true.frequency_hz for s in seen]
    assert ratio(frequencies, seen[0].frequency_variance) == pytest.approx(1, abs=0.3)
    delays = [(s.delay_s - true.delay_s) * math.tau * np.std(TONES_HZ) for s in seen]
    assert ratio(delays, bound) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("frequency_hz", [-60e3, -45e3, -17.9e3, 6e3, 12e3, 24e3, 63e3])
@pytest.mark.parametrize("delay_s", [-1.9e-3, -66.7e-6, 33.3e-6, 1.234e-3])
def test_a_beacon_is_acquired_with_no_hint(frequency_hz, delay_s):
    true = Channel(phase_rad=-0.7, delay_s=delay_s, frequency_hz=frequency_hz)
    seen = hear(Listener(WAVEFORM), true, 1e-3, np.random.default_rng(2), reach=Reach(2e-3))
    assert seen.delay_s == pytest.approx(delay_s, abs=20e-9)
    assert seen.frequency_hz == pytest.approx(frequency_hz, abs=1)
    assert seen.phase_rad == pytest.approx(-0.7, abs=0.01)


@pytest.mark.parametrize(("turns", "snr_db"), [(None, -11), (3, -6), (16, 5)])
def test_a_burst_3_db_over_the_threshold_is_found_anywhere_within_reach(turns, snr_db):
    rng, found = np.random.default_rng(6), 0
    slot = layout(turns=turns).turns[1] if turns else FRAME.beacon
    for _ in range(40):
        true = Channel(delay_s=rng.uniform(-1e-4, 1e-4), frequency_hz=rng.uniform(-60e3, 60e3))
        burst = WAVEFORM.synthesize(slot.first, [(pilots("any", slot.symbols), true)])
        samples = window(FRAME.start - 400, FRAME.listen_end, [burst], 10 ** (-snr_db / 10), rng)
        (seen,) = Listener(WAVEFORM).hear(samples, ["any"], [slot])
        found += bool(seen and abs(seen.frequency_hz - true.frequency_hz) < 2e3)
    assert found >= 39


def test_a_beacon_far_off_frequency_is_found_only_by_a_wider_search():
    true, rng = Channel(frequency_hz=-310e3), np.random.default_rng(7)
    assert hear(Listener(WAVEFORM), true, 0.1, rng) is None
    seen = hear(Listener(WAVEFORM), true, 0.1, rng, reach=Reach(frequency_hz=400e3))
    assert seen.frequency_hz == pytest.approx(-310e3, abs=10)


@pytest.mark.parametrize("reach", [Reach(), Reach(3e-3), Reach(frequency_hz=400e3)])
def test_however_wide_a_search_it_finds_nothing_in_noise_or_past_the_window(reach):
    rng, slot = np.random.default_rng(8), layout(turns=16).turns[0]
    for around_s in [*[0.0] * 30, -1.0, 1.0]:
        samples = window(FRAME.start, FRAME.listen_end, [], 1.0, rng)
        assert search(WAVEFORM, samples, slot.first, pilots("any", 2), around_s, reach) is None


def test_a_beacon_that_jumps_by_the_periodograms_period_is_found_again():
    rng, listener = np.random.default_rng(3), Listener(WAVEFORM)
    hear(listener, Channel(), 1e-4, rng)
    seen = hear(listener, Channel(delay_s=1 / 15e3), 1e-4, rng)
    assert seen.delay_s == pytest.approx(1 / 15e3, abs=20e-9)


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_silence_and_noise_are_no_beacon(noise):
    rng, listener = np.random.default_rng(4), Listener(WAVEFORM)
    assert not any(hear(listener, Channel(amplitude=0.0), noise, rng) for _ in range(20))


def downlink(frame, signal, interference, noise, rng):
    slot = FRAME.downlink
    ours = Channel(amplitude=math.sqrt(signal), phase_rad=1.0, delay_s=2e-6, frequency_hz=50.0)
    theirs = Channel(amplitude=math.sqrt(interference), delay_s=3e-6)
    streams = [(uav_symbols(frame, 48), ours), (pilots(f"user {frame}", 48), theirs)]
    return window(slot.first, FRAME.last, [WAVEFORM.synthesize(slot.first, streams)], noise, rng)


def measure(signal, interference, noise, frames=60):
    rng = np.random.default_rng(5)
    return [
        receive(
            WAVEFORM, downlink(n, signal, interference, noise, rng), FRAME, n, acquiring=False
        ).receptions[0]
        for n in range(frames)
    ]


@pytest.mark.parametrize(("signal", "interference"), [(1e3, 0.0), (30.0, 9.0), (1.0, 9.0)])
def test_the_receiver_measures_the_powers_that_were_set(signal, interference):
    found = measure(signal * 1e-5, interference * 1e-5, 1e-5)
    assert np.mean([r.signal for r in found]) == pytest.approx(signal * 1e-5, rel=0.07)
    assert np.mean([r.disturbance for r in found]) == pytest.approx(
        (interference + 1) * 1e-5, rel=0.02
    )
    assert np.mean([r.noise for r in found]) == pytest.approx(1e-5, rel=0.04)


@pytest.mark.parametrize("dc_steps", [0.0, 0.5])
@pytest.mark.parametrize(
    ("steps", "rounded"), [(0.01, True), (0.2, True), (0.7, False), (5, False)]
)
def test_the_noise_includes_rounding_that_the_quiet_slot_hides(steps, rounded, dc_steps):
    step, fraction, rng = 2.0**-11, 180e3 / 1.92e6, np.random.default_rng(6)
    thermal, rounding = 2 * (steps * step) ** 2 * fraction, 2 * step**2 / 12 * fraction
    heard = downlink(0, 1e-5, 1e-5, thermal, rng)
    heard.samples[:] = np.round(heard.samples / step + dc_steps * (1 + 1j)) * step
    (found,) = receive(WAVEFORM, heard, FRAME, 0, acquiring=False).receptions
    assert found.rounded == rounded
    # Where DC lies between two levels, the quiet slot has up to three times the rounding.
    assert 0.7 < found.noise / (thermal + rounding) < (3.5 if dc_steps and rounded else 1.4)


def test_a_strangers_burst_in_the_quiet_slot_is_not_taken_for_rounding():
    heard = downlink(0, 1e-3, 1e-3, 1e-7, np.random.default_rng(6))
    heard.samples[-800:-700] *= 100
    assert not receive(WAVEFORM, heard, FRAME, 0, acquiring=False).receptions[0].rounded


def test_the_receiver_finds_no_signal_where_there_is_none():
    found = measure(0.0, 1e-3, 1e-5)
    assert not any(r.found for r in found)
    assert np.mean([r.signal / r.disturbance for r in found]) < 1 / 552


def test_bit_errors_follow_the_formula_for_qpsk():
    found = measure(4e-5, 0.0, 1e-5)
    rate = sum(r.bit_errors for r in found) / sum(r.bits for r in found)
    assert rate == pytest.approx(math.erfc(math.sqrt(4 / 2)) / 2, rel=0.1)


def test_the_spectrum_sums_to_the_power_and_peaks_at_the_if():
    samples = downlink(0, 0.01, 0.0, 0.0, None)
    power = spectrum(WAVEFORM, samples, FRAME.downlink)
    assert power.sum() == pytest.approx(0.01, rel=0.1)
    assert abs((power.argmax() - 64) * 15e3 - WAVEFORM.if_hz) < 90e3
