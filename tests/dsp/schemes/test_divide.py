"""Algorithm 1 against the paper's text."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dsp.schemes.divide import capability, conquer, divide_and_conquer, equal_ratios, rebalance
from dsp.schemes.optimum import centralized
from dsp.schemes.problem import Problem, powers
from tests.dsp.schemes.drops import each, fully_shared, random_drops, rebalance_as_in_the_paper


def test_each_round_is_the_papers_update():
    for problem in each(random_drops(60, 6, 4, spread_db=20)):
        h, g, shares = problem.available, problem.occupied, problem.shares
        ratios = equal_ratios(shares)
        for _ in range(3):
            offered = capability(h, g * ratios, shares)
            before, ratios = ratios, rebalance(ratios, offered, g, shares)
            for j, linked in enumerate(shares.T):
                expected = rebalance_as_in_the_paper(before[linked, j], offered[linked], g[j])
                assert_allclose(ratios[linked, j], expected, atol=1e-12)
            assert_allclose(ratios.sum(axis=0), shares.any(axis=0))


def test_stations_that_see_only_their_own_links_reach_the_same_split():
    for problem in each(random_drops(25, 9, 8, spread_db=20)):
        h, g, shares = problem.available, problem.occupied, problem.shares
        rows = [np.ix_([n], linked) for n, linked in enumerate(shares)]
        columns = [np.ix_(linked, [j]) for j, linked in enumerate(shares.T)]
        ratios = np.zeros(shares.shape)
        for column in columns:
            ratios[column] = equal_ratios(shares[column])
        for _ in range(2):
            offered = np.concatenate(
                [capability(h[[n]], (g * ratios)[row], shares[row]) for n, row in enumerate(rows)]
            )
            for j, column in enumerate(columns):
                heard = offered[shares[:, j]]
                ratios[column] = rebalance(ratios[column], heard, g[[j]], shares[column])
        whole = divide_and_conquer(problem, 3)
        for n, row in enumerate(rows):
            own = conquer(h[[n]], (g * ratios)[row])
            assert_allclose(own.uav, whole.uav[n], atol=1e-12)
            assert_allclose(own.cancel, whole.cancel[row], atol=1e-12)


def test_proposition_5_no_round_adds_to_any_interferers_residual():
    problem = random_drops(1000, 7, 6, spread_db=25)
    splits = [divide_and_conquer(problem, rounds) for rounds in range(1, 7)]
    cancelled = np.array([(problem.available[..., None] * s.cancel).sum(axis=1) for s in splits])
    assert np.diff(cancelled, axis=0).min() > -1e-9
    assert np.all(cancelled <= problem.occupied + 1e-9)
    assert powers(problem, splits[-1])[1].sum() < 0.9 * powers(problem, splits[0])[1].sum()


def test_conquering_is_the_optimum_of_one_bs_without_noise():
    problem = random_drops(200, 1, 4, snr_db=150, spread_db=15, sharing=1.0)
    found, best = conquer(problem.available, problem.occupied[:, None]), centralized(problem)
    assert_allclose(found.uav, best.uav, atol=1e-6)
    assert_allclose(found.cancel, best.cancel, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-30, 1e-7, 1e12])
def test_the_unit_of_the_magnitudes_does_not_matter(unit):
    problem = random_drops(300, 6, 5, spread_db=25)
    scaled = Problem(problem.available * unit, problem.occupied * unit, problem.shares)
    found, expected = divide_and_conquer(scaled, 5), divide_and_conquer(problem, 5)
    assert_allclose(found.uav, expected.uav, atol=1e-9)
    assert_allclose(found.cancel, expected.cancel, atol=1e-9)


def test_a_capability_within_rounding_of_zero_is_zero():
    portions = np.sqrt([[1 - 1e-13], [1 + 1e-13], [1 - 1e-11]])
    assert_array_equal(np.sign(capability(np.ones(3), portions, portions > 0)), [0, 0, 1])


@pytest.mark.parametrize(
    ("offered", "expected"),
    [([9, 9, -1], [2 / 3, 1 / 3, 0]), ([-1, -1, 5 / 36], [1 / 6, 1 / 3, 1 / 2])],
)
def test_a_tie_goes_to_the_lower_index(offered, expected):
    problem = fully_shared([1, 1, 1], [1])
    ratios = equal_ratios(problem.shares)
    found = rebalance(ratios, np.array(offered, float), problem.occupied, problem.shares)
    assert_allclose(found[:, 0], expected)
