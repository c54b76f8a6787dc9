"""The all-pairs fit, on radios whose chains, clocks and oscillators are known."""

import math

import numpy as np
import pytest

from dsp.signal.calibration import Calibrator
from dsp.signal.channel import Observation, wrap
from dsp.signal.layout import shuffled

CENTRE_HZ = 2e9
FRAME_S = 0.05


def everyone(_a, _b):
    return True


def neighbours(a, b):
    return abs(a - b) == 1


class Radios:
    """H(a→b) = r_b c t_a, written out from the radios' side."""

    def __init__(self, count, ppm, rng):
        self.rng, self.count = rng, count
        self.tx, self.rx = np.exp(rng.normal(0, 0.2, (2, count)) + 7j * rng.random((2, count)))
        self.error = rng.uniform(-ppm, ppm, count) * 1e-6
        self.offset_s = rng.uniform(0, 20e-6, count)
        self.error[0] = self.offset_s[0] = 0.0
        flight_s = rng.uniform(1e-6, 10e-6, (count, count))
        self.flight_s = flight_s + flight_s.T
        self.names = [f"bs{radio:02}" for radio in range(count)]
        self.calibrator, self.frames = Calibrator(CENTRE_HZ), 0

    def ahead_s(self, radio, time_s):
        return self.offset_s[radio] + self.error[radio] * time_s

    def retune(self, radio, by_hz):
        """Step a radio's frequency between two frames, with no step in its phase."""
        self.error[radio] += by_hz / CENTRE_HZ
        self.offset_s[radio] -= by_hz / CENTRE_HZ * (1.0 + (self.frames + 0.5) * FRAME_S)

    def observe(self, a, b, turn, sigma_rad):
        stamp_s = 1.0 + self.frames * FRAME_S + turn * 250e-6
        sent_s = (stamp_s - self.offset_s[a]) / (1 + self.error[a])
        heard_s = sent_s + self.flight_s[a, b]
        delay_s = heard_s + self.ahead_s(b, heard_s) - stamp_s
        gain = self.tx[a] * self.rx[b] * np.exp(-1j * math.tau * CENTRE_HZ * delay_s)
        sigma_hz = sigma_rad / (math.tau * 42e-6)
        return Observation(
            stamp_s,
            abs(gain),
            wrap(np.angle(gain) + self.rng.normal(0, sigma_rad)),
            delay_s,
            CENTRE_HZ * (self.error[a] - self.error[b]) + self.rng.normal(0, sigma_hz),
            max(sigma_rad, 1e-4) ** 2,
            max(sigma_hz, 0.4) ** 2,
            167e-6,
        )

    def fit(self, linked=everyone, sigma_rad=0.0, shuffle=True):
        """Play a frame. Return the corrections by radio."""
        self.frames += 1
        names = shuffled(self.names, self.frames) if shuffle else self.names
        order = [self.names.index(name) for name in names]
        heard = [
            [
                self.observe(a, b, turn, sigma_rad) if a != b and linked(a, b) else None
                for turn, a in enumerate(order)
            ]
            for b in order
        ]
        fitted = self.calibrator.fit(names, heard, "bs00")
        return {self.names.index(name): seen for name, seen in fitted.items()}

    def ratio(self, radio, time_s):
        chains = self.tx[radio] / self.rx[radio] * self.rx[0] / self.tx[0]
        return chains * np.exp(2j * math.tau * CENTRE_HZ * self.ahead_s(radio, time_s))

    def errors(self, fitted):
        """Return rows of errors in phase and in frequency, and the deviation claimed for each."""
        return [
            (
                wrap(seen.phase_rad - np.angle(self.ratio(radio, seen.time_s))),
                seen.frequency_hz - 2 * CENTRE_HZ * self.error[radio],
                math.sqrt(seen.phase_variance),
                math.sqrt(seen.frequency_variance),
            )
            for radio, seen in fitted.items()
        ]

    def play(self, frames, *arguments, **keys):
        """Return the errors of some frames, by column."""
        rows = [row for _ in range(frames) for row in self.errors(self.fit(*arguments, **keys))]
        return np.transpose(rows)


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("ppm", [0.0, 2.5])
@pytest.mark.parametrize("linked", [everyone, neighbours])
def test_without_noise_the_fit_is_each_radios_tx_over_rx(ppm, linked):
    radios = Radios(8, ppm, np.random.default_rng(1))
    for _ in range(3):
        fitted = radios.fit(linked)
        assert fitted.keys() == set(range(1, 8))
        assert np.transpose(radios.errors(fitted))[0] == pytest.approx([0] * 7, abs=2e-3)
        for radio, seen in fitted.items():
            assert seen.amplitude == pytest.approx(abs(radios.ratio(radio, 0)))
            assert seen.frequency_hz == pytest.approx(2 * CENTRE_HZ * radios.error[radio], abs=0.2)
            assert seen.delay_s == pytest.approx(-2 * radios.ahead_s(radio, seen.time_s), abs=1e-10)


def test_all_pairs_beat_the_references_links_alone():
    radios = Radios(12, 0.0, np.random.default_rng(2))
    star = radios.play(60, lambda a, b: 0 in (a, b), 0.01)[0]
    assert rms(radios.play(60, everyone, 0.01)[0]) < rms(star) / math.sqrt(2)


@pytest.mark.parametrize("ppm", [0.0, 0.001, 0.01, 0.5, 2.0])
@pytest.mark.parametrize("sigma_rad", [0.01, 0.1])
@pytest.mark.parametrize("linked", [everyone, neighbours])
def test_the_claimed_deviations_are_honest_from_the_first_frame_on(ppm, sigma_rad, linked):
    runs = [Radios(12, ppm, np.random.default_rng(seed)) for seed in range(12)]
    errors = np.hstack([radios.play(6, linked, sigma_rad) for radios in runs])
    surprise = errors[:2] / errors[2:]
    assert np.mean(np.abs(surprise) > 3) < 0.01
    assert 0.6 < rms(surprise) < 1.2


def test_shuffled_turns_measure_a_frequency_that_fixed_ones_cannot():
    def frequency_error_hz(shuffle):
        radios = Radios(12, 0.01, np.random.default_rng(4))
        radios.fit(everyone, 0.03, shuffle)
        return rms(radios.play(20, everyone, 0.03, shuffle)[1])

    # Phases a frame apart leave the frequency open by multiples of the frame rate.
    assert frequency_error_hz(shuffle=True) < 0.3 / FRAME_S
    assert frequency_error_hz(shuffle=False) > 2 * frequency_error_hz(shuffle=True)


@pytest.mark.parametrize("by_hz", [3.0, 30.0, 300.0, 1e4])
def test_a_step_in_frequency_is_not_held_against_the_turns(by_hz):
    radios = Radios(8, 2.0, np.random.default_rng(5))
    radios.play(10, everyone, 0.01)
    radios.retune(3, by_hz)
    # The next frame's round trips span the step.
    radios.fit(everyone, 0.01)
    errors = radios.play(3, everyone, 0.01)
    assert np.abs(errors[:2] / errors[2:]).max() < 4
    assert np.abs(errors[0]).max() < 0.03


def test_links_that_come_and_go_still_carry_the_phase_over_several_hops():
    radios = Radios(10, 0.5, np.random.default_rng(6))

    def fitful(a, b):
        return abs(a - b) <= 2 and radios.rng.random() < 0.75

    radios.play(30, fitful, 0.12)
    errors = radios.play(40, fitful, 0.12)
    # The noise of two turns for each of up to nine hops is 0.5 rad.
    assert rms(errors[0]) < 0.35
    assert np.mean(np.abs(errors[0] / errors[2]) > 3) < 0.02


def test_a_bs_with_no_two_way_path_to_the_reference_gets_no_correction():
    radios = Radios(5, 0.0, np.random.default_rng(3))
    links = {(0, 1), (1, 0), (0, 2), (3, 4), (4, 3)}
    assert radios.fit(lambda a, b: (a, b) in links).keys() == {1}
    assert Calibrator(CENTRE_HZ).fit(["a"], [[None]], "a") == {}


def test_weights_too_unequal_to_solve_for_give_no_correction():
    def seen(variance):
        return Observation(1.0, 0.1, 0.0, 0.0, 0.0, variance, variance, 1e-3)

    unsure, sure = seen(1e15), seen(1e-15)
    heard = [[None, unsure, None], [unsure, None, sure], [None, sure, None]]
    assert Calibrator(CENTRE_HZ).fit("abc", heard, "a") == {}
