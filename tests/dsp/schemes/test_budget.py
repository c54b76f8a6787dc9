"""The ground users' budget, against a formula and against cvxpy."""

import numpy as np
import pytest

from controller.model.socp import solve_budget
from dsp.schemes.budget import allowed_rise, best_allowances, cut, loads


def drops(count, stations, users, seed=1):
    """Links that span 80 dB, with now and then a dead one."""
    rng = np.random.default_rng(seed)
    available = 10 ** rng.uniform(-1, 2, (count, stations)) * (rng.random((count, stations)) > 0.1)
    shape = count, stations, users
    return available, 10 ** rng.uniform(-4, 4, shape) * (rng.random(shape) > 0.3)


def test_three_decibels_double_the_floor():
    assert allowed_rise(10 * np.log10(2)) == pytest.approx(1)


def test_one_user_is_shared_as_cauchy_and_schwarz_say():
    available, coupling = np.array([3.0, 1.0, 2.0]), np.array([50.0, 20.0, 400.0])
    expected = available / coupling / np.sqrt(np.sum(available**2 / coupling))
    assert best_allowances(available, coupling[:, None]) == pytest.approx(expected)


@pytest.mark.parametrize(("stations", "users"), [(1, 1), (2, 5), (12, 3), (27, 10)])
def test_the_prices_reach_what_cvxpy_does_within_every_budget(stations, users):
    available, coupling = drops(8, stations, users)
    found = best_allowances(available, coupling)
    expected = np.array([*map(solve_budget, available, coupling)])
    assert np.vecdot(available, found) == pytest.approx(np.vecdot(available, expected), rel=1e-5)
    assert available * found == pytest.approx(available * expected, rel=0.01, abs=0.003)
    assert loads(coupling, found).sum(axis=1).max() <= 1 + 1e-12
    assert 0 <= found.min() <= found.max() <= 1


def test_a_drop_is_the_same_whatever_else_is_in_its_batch():
    available, coupling = drops(30, 9, 4)
    alone = [*map(best_allowances, available, coupling)]
    assert best_allowances(available, coupling) == pytest.approx(np.array(alone), rel=1e-12)


@pytest.mark.parametrize(
    ("available", "coupling", "expected"),
    [
        ([2.0, 0.0], np.zeros((2, 0)), [1, 0]),
        ([2.0, 1.0], [[0.0], [0.3]], [1, 1]),
        ([0.0, 0.0], [[5.0], [3.0]], [0, 0]),
        ([], np.zeros((0, 2)), []),
        ([1e10, 1e-20], [[1e24], [0.0]], [1e-12, 1]),
    ],
    ids=["no user", "budget to spare", "nobody reaches the UAV", "no station", "extremes"],
)
def test_the_edges(available, coupling, expected):
    found = best_allowances(np.array(available), np.array(coupling))
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-18)


def test_a_cut_falls_on_the_largest_loads_alone():
    allowed = cut(np.full(3, 0.5), np.array([[0.1], [1.8], [0.45]]))
    assert allowed == pytest.approx([0.5, 0.25, 0.5])
