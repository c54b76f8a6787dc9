"""Least squares on phases, for a line φ + 2πft whose frequency is roughly known."""

import math

import numpy as np
import pytest

from dsp.signal.channel import wrap
from dsp.signal.phase_fit import Equations, misfit, stack, unwrap

TRUTH = np.array([0.7, 830.0])
SIGMA_RAD = 0.03
ROUGH = Equations(np.eye(2), TRUTH + np.array([0.0, 150.0]), np.array([SIGMA_RAD, 200.0]) ** 2)


def phases(*times_s, noise_rad=SIGMA_RAD):
    design = np.column_stack([np.ones(len(times_s)), math.tau * np.array(times_s)])
    noise = np.random.default_rng(0).normal(0, noise_rad, len(times_s))
    return Equations(design, wrap(design @ TRUTH + noise), np.full(len(times_s), SIGMA_RAD**2))


def solve(equations):
    return equations.information().solve()


def test_each_phase_that_is_taken_in_makes_a_later_one_sure():
    taken = unwrap(ROUGH.information(), phases(50e-3, 4e-3, 0.4e-3))
    assert len(taken.seen) == 3
    assert solve(stack(ROUGH, taken)).value[1] == pytest.approx(TRUTH[1], abs=0.5)


def test_a_phase_whose_turns_are_in_doubt_is_not_guessed():
    assert len(unwrap(ROUGH.information(), phases(50e-3)).seen) == 0


def test_a_phase_that_jumped_is_left_out():
    plain = ROUGH._replace(seen=TRUTH, variance=np.array([SIGMA_RAD, 1.0]) ** 2)
    seen = phases(*np.arange(1, 9) * 1e-3)
    seen.seen[5] += 1.0
    taken = unwrap(plain.information(), seen)
    assert np.array_equal(taken.design, np.delete(seen.design, 5, axis=0))


@pytest.mark.parametrize(("noise_rad", "factor"), [(0.0, 1), (SIGMA_RAD, 1), (3 * SIGMA_RAD, 9)])
def test_the_misfit_shows_variances_that_are_too_small(noise_rad, factor):
    seen = phases(*np.linspace(0, 2e-4, 2000), noise_rad=noise_rad)
    found = misfit(seen, solve(seen).value)
    assert found == pytest.approx(factor, rel=0.1)


def test_an_estimate_turned_back_into_information_keeps_its_joint_errors():
    known = solve(phases(1e-4, 2e-4, 3e-4))
    again = known.information(np.eye(2)).solve()
    assert again.value == pytest.approx(known.value)
    assert again.covariance == pytest.approx(known.covariance)
