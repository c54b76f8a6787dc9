"""Gossip against a flood that is played out hop by hop."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dsp.schemes import gossip as module
from dsp.schemes.bound import sharing_bound
from dsp.schemes.divide import divide_and_conquer
from dsp.schemes.gossip import gossip
from dsp.schemes.problem import Problem, sinr
from tests.dsp.schemes.drops import each, heard_by_flooding, random_drops


def chain(length):
    """Return drops in which available BS n shares with occupied BSs n and n + 1."""
    drops = random_drops(50, length, length, spread_db=15)
    links = np.eye(length, dtype=bool) | np.eye(length, k=1, dtype=bool)
    return Problem(drops.available, drops.occupied, np.broadcast_to(links, drops.shares.shape))


@pytest.mark.parametrize("rounds", [2, 3])
def test_each_bs_uses_its_row_of_the_bound_on_what_it_heard(rounds):
    batch = random_drops(15, 14, 11, sharing=0.15)
    found = gossip(batch, rounds)
    for drop, problem in enumerate(each(batch)):
        for n, (rows, columns) in enumerate(heard_by_flooding(problem.shares, rounds)):
            links = problem.shares[np.ix_(rows, columns)]
            own = sharing_bound(Problem(problem.available[rows], problem.occupied[columns], links))
            assert_allclose(found.uav[drop, n], own.uav[rows.index(n)], atol=1e-9)
            assert_allclose(found.cancel[drop, n, columns], own.cancel[rows.index(n)], atol=1e-9)


def test_it_reaches_the_bound_once_the_flood_covers_the_graph():
    problem = chain(5)
    bound = sinr(problem, sharing_bound(problem))
    assert_allclose(sinr(problem, gossip(problem, 5)), bound, rtol=1e-9)
    assert np.mean(sinr(problem, gossip(problem, 2)) / bound) < 0.95


def test_one_round_is_the_open_loop():
    problem = chain(4)
    assert_array_equal(gossip(problem, 1).cancel, divide_and_conquer(problem, 1).cancel)


@pytest.mark.parametrize("entries", [1, 250])
def test_the_limit_on_memory_does_not_change_the_result(monkeypatch, entries):
    problem = random_drops(6, 10, 9, sharing=np.linspace(0, 0.3, 6)[:, None, None])
    expected = gossip(problem, 2)
    monkeypatch.setattr(module, "_BATCH_ENTRIES", entries)
    assert_array_equal(gossip(problem, 2).cancel, expected.cancel)
