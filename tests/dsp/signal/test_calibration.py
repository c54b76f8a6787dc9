"""The all-pairs fit, on radios whose chains, clocks and oscillators are known."""

import math

import numpy as np
import pytest

from dsp.signal.calibration import fit_corrections
from dsp.signal.channel import Belief, Observation, wrap

CENTRE_HZ = 2e9


def fit(heard, beliefs=None):
    return fit_corrections(heard, beliefs or [None] * len(heard), 0, CENTRE_HZ)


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

    def ahead_s(self, radio, time_s):
        return self.offset_s[radio] + self.error[radio] * time_s

    def observe(self, a, b, sigma_rad=0.0):
        stamp_s = 1.0 + a * 250e-6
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

    def heard(self, linked=lambda a, b: True, sigma_rad=0.0):
        everyone = range(self.count)
        return [
            [self.observe(a, b, sigma_rad) if a != b and linked(a, b) else None for a in everyone]
            for b in everyone
        ]

    def ratio(self, radio, time_s):
        chains = self.tx[radio] / self.rx[radio] * self.rx[0] / self.tx[0]
        return chains * np.exp(2j * math.tau * CENTRE_HZ * self.ahead_s(radio, time_s))

    def phase_errors(self, fitted):
        return [
            wrap(seen.phase_rad - np.angle(self.ratio(radio, seen.time_s)))
            for radio, seen in enumerate(fitted)
            if seen
        ]


@pytest.mark.parametrize("ppm", [0.0, 2.5])
@pytest.mark.parametrize("linked", [lambda a, b: True, lambda a, b: abs(a - b) == 1])
def test_without_noise_the_fit_is_each_radios_tx_over_rx(ppm, linked):
    radios = Radios(8, ppm, np.random.default_rng(1))
    fitted = fit(radios.heard(linked))
    assert fitted[0] is None
    assert radios.phase_errors(fitted) == pytest.approx([0] * 7, abs=2e-3)
    for radio, seen in enumerate(fitted[1:], start=1):
        assert seen.amplitude == pytest.approx(abs(radios.ratio(radio, 0)))
        assert seen.frequency_hz == pytest.approx(2 * CENTRE_HZ * radios.error[radio], abs=0.2)
        assert seen.delay_s == pytest.approx(-2 * radios.ahead_s(radio, seen.time_s), abs=1e-10)


def test_all_pairs_beat_the_references_links_alone_and_the_variance_is_honest():
    radios = Radios(12, 0.0, np.random.default_rng(2))

    def mean_squares(linked):
        fits = [fit(radios.heard(linked, 0.01)) for _ in range(60)]
        claimed = np.mean([seen.phase_variance for found in fits for seen in found[1:]])
        return np.mean(np.square([radios.phase_errors(found) for found in fits])), claimed

    everyone, claimed = mean_squares(lambda a, b: True)
    star, _ = mean_squares(lambda a, b: 0 in (a, b))
    assert everyone < star / 2
    assert everyone == pytest.approx(claimed, rel=0.4)


def test_a_bs_with_no_two_way_path_to_the_reference_gets_no_correction():
    radios = Radios(5, 0.0, np.random.default_rng(3))
    links = {(0, 1), (1, 0), (0, 2), (3, 4), (4, 3)}
    fitted = fit(radios.heard(lambda a, b: (a, b) in links))
    assert [seen is not None for seen in fitted] == [False, True, False, False, False]
    assert fit([[None]]) == [None]


def test_the_others_beliefs_sharpen_a_frequency_and_a_bss_own_is_not_counted_twice():
    radios = Radios(8, 2.0, np.random.default_rng(4))
    true = [Belief(2 * CENTRE_HZ * error, 0.0) for error in radios.error]
    heard = radios.heard(sigma_rad=0.01)
    alone, helped = fit(heard)[7], fit(heard, [*true[:7], None])[7]
    assert helped.frequency_variance < alone.frequency_variance / 10
    assert abs(helped.frequency_hz - true[7].frequency_hz) < 4 * helped.frequency_variance**0.5
    biased = Belief(true[7].frequency_hz + 3, 1.0)
    assert fit(heard, [*true[:7], biased])[7] == pytest.approx(helped, rel=1e-4)


def test_an_outdated_belief_is_set_aside():
    radios = Radios(5, 2.0, np.random.default_rng(5))
    heard = radios.heard(sigma_rad=0.01)
    assert fit(heard, [Belief(20e3, 0.0)] * 5)[3] == pytest.approx(fit(heard)[3])


def test_weak_turns_on_a_shared_reference_are_unwrapped_rightly():
    radios = Radios(13, 0.0, np.random.default_rng(6))
    errors = [radios.phase_errors(fit(radios.heard(sigma_rad=0.1))) for _ in range(30)]
    assert np.abs(errors).max() < 0.5


def test_weights_too_unequal_to_solve_for_give_no_correction():
    def seen(variance):
        return Observation(1.0, 0.1, 0.0, 0.0, 0.0, variance, variance, 1e-3)

    unsure, sure = seen(1e15), seen(1e-15)
    heard = [[None, unsure, None], [unsure, None, sure], [None, sure, None]]
    assert fit_corrections(heard, [None] * 3, 0, 2e9) == [None] * 3
