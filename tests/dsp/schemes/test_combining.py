"""The combiner of several antennas, against a search over every direction and against formulas."""

import numpy as np
import pytest

from dsp.schemes.catalogue import aim, split
from dsp.schemes.combining import (
    ArrayProblem,
    best_combiner,
    combined,
    left_in_air,
    with_white_noise,
)
from dsp.schemes.problem import Problem, sinr


def drawn(seed, antennas, available, occupied, foreign=0, drops=20, interferer=40.0):
    rng = np.random.default_rng(seed)

    def rows(count, size):
        return size * rng.normal(size=(drops, count, antennas, 2)).view(complex)[..., 0]

    noise = with_white_noise(rows(foreign, 30.0))
    return ArrayProblem(rows(available, 10.0), rows(occupied, interferer), noise)


def reached(problem, combiner, scheme):
    """Return the SINR of a scheme's own formula, behind a combiner."""
    h, g, noise = (np.abs(combined(each, combiner)) for each in problem)
    unit = np.linalg.norm(noise, axis=-1, keepdims=True)
    plain = Problem(h / unit, g / unit, np.ones((*h.shape, g.shape[-1]), bool))
    return sinr(plain, split(scheme, plain, 3))


@pytest.mark.parametrize("scheme", ["no_cb", "cb", "centralized"])
@pytest.mark.parametrize("foreign", [0, 2])
def test_no_direction_of_two_antennas_does_better(scheme, foreign):
    problem = drawn(1, 2, 6, 3, foreign, drops=8)
    tilt, turn = np.meshgrid(np.linspace(0, np.pi / 2, 90), np.linspace(0, 2 * np.pi, 180))
    every = np.stack([np.cos(tilt), np.sin(tilt) * np.exp(1j * turn)], -1).reshape(-1, 1, 2)
    searched = reached(problem, every, scheme).max(axis=0)
    found = reached(problem, best_combiner(problem, aim(scheme)), scheme)
    assert (found >= searched * (1 - 1e-4)).all()
    assert (found <= searched * 1.1).all()


def test_one_bs_gets_the_interference_rejecting_receiver():
    problem = drawn(2, 4, 1, 5, 1)
    others = np.concatenate([problem.occupied, problem.noise], axis=1)
    signal = problem.available[:, 0]
    expected = np.vecdot(
        signal, np.linalg.solve(others.mT @ others.conj(), signal[..., None])[..., 0]
    )
    assert reached(problem, best_combiner(problem, "all"), "cb") == pytest.approx(expected.real)


def test_each_aim_is_the_best_for_its_own_scheme_alone():
    problem = drawn(3, 3, 8, 5)
    for scheme, other in (("cb", "cancelling"), ("centralized", "all"), ("no_cb", "cancelling")):
        own, lent = (
            reached(problem, best_combiner(problem, a), scheme) for a in (aim(scheme), other)
        )
        assert (own >= lent * (1 - 1e-6)).all()
        assert np.mean(own / lent) > 1.1


def test_an_interferer_far_over_the_noise_is_still_nulled():
    weak, strong = (drawn(4, 3, 4, 2, interferer=size) for size in (1e4, 1e9))
    found = [reached(each, best_combiner(each, "all"), "cb") for each in (weak, strong)]
    assert found[1] == pytest.approx(found[0], rel=1e-3)


@pytest.mark.parametrize("goal", ["one", "all", "cancelling"])
@pytest.mark.parametrize(("available", "occupied"), [(0, 0), (0, 2), (2, 0)])
def test_it_has_unit_length_even_with_nobody_to_hear(goal, available, occupied):
    found = best_combiner(drawn(5, 3, available, occupied), goal)
    assert np.linalg.norm(found, axis=1) == pytest.approx(1)


@pytest.mark.parametrize("scheme", ["cb", "centralized"])
@pytest.mark.parametrize("available", [0, 1, 3])
def test_what_is_left_in_the_air_is_each_interferer_and_the_schemes_copies(scheme, available):
    problem = drawn(6, 3, available, 4, foreign=1)
    combiner = best_combiner(problem, aim(scheme))
    h, g, noise = (combined(each, combiner) for each in problem)
    unit = np.linalg.norm(noise, axis=-1, keepdims=True)
    plain = Problem(abs(h) / unit, abs(g) / unit, np.ones((*h.shape, 4), bool))
    weights = -split(scheme, plain, 3).cancel * (abs(h) / h)[..., None] * (g / abs(g))[:, None]
    expected = problem.occupied + weights.mT @ problem.available
    assert left_in_air(problem, combiner, aim(scheme)) == pytest.approx(expected)


def test_blocks_that_are_alike_keep_to_one_of_two_equal_maxima():
    """Two BSs on antennas of their own give a ring of maxima, and these others tilt it each way."""
    available = np.array(
        [[[9, 0], [0, 9], [3, 3j * side], [2.9, -2.9j * side]] for side in (1, -1)]
    )
    none = np.zeros((2, 0, 2), complex)
    problem = ArrayProblem(available * [[[1], [1], [1], [1]]], none, with_white_noise(none))
    problem.available[:, 2] *= 1.5
    apart, alike = (best_combiner(problem, "all", alike=each) for each in (False, True))
    assert abs(np.vdot(*apart)) < 0.75
    assert abs(np.vdot(*alike)) > abs(np.vdot(*apart))
