"""Random numbers by index, and the placing of occupied cells with them."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

from dsp.network import reuse
from dsp.network.draws import IndexedDraws
from dsp.network.grid import Grid


def test_sequences_are_those_of_splitmix64():
    # The first outputs of the published generator from a state of zero.
    expected = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert IndexedDraws(np.zeros(1, np.uint64)).branches(range(3)).states[0].tolist() == expected


def test_numbers_have_their_distributions():
    draws = IndexedDraws.of(2**63 - 1, range(2000))
    assert stats.kstest(draws.uniform(10).ravel(), "uniform").pvalue > 1e-3
    assert stats.kstest(draws.normal(10).ravel(), "norm").pvalue > 1e-3
    assert stats.kstest(abs(draws.complex_normal(10).ravel()) ** 2, "expon").pvalue > 1e-3


def test_seeds_indices_and_purposes_share_no_numbers():
    sequences = [
        IndexedDraws.of(seed, range(50)).named(name) for seed in (0, 1, 2) for name in "ab"
    ]
    numbers = np.array([draws.uniform(20) for draws in sequences])
    assert len(np.unique(numbers)) == numbers.size


def chances(near, count, chosen=()):
    """Return the probability of each way for one try to succeed, by listing them all."""
    if len(chosen) == count:
        return Counter({tuple(sorted(chosen)): 1.0})
    free = [cell for cell in range(len(near)) if not near[cell, list(chosen)].any()]
    total = Counter()
    for cell in free:
        total.update({k: p / len(free) for k, p in chances(near, count, (*chosen, cell)).items()})
    return total


def test_cells_are_drawn_one_at_a_time_and_a_stuck_drop_starts_again():
    near = abs(np.arange(6) - np.arange(6)[:, None]) <= 1
    expected = chances(near, 3)
    assert expected.total() < 1
    drawn = Counter(map(tuple, reuse.place(near, 3, IndexedDraws.of(1, range(20_000))).tolist()))
    assert set(drawn) == set(expected)
    counts = [(drawn[cells], 20_000 * p / expected.total()) for cells, p in expected.items()]
    assert stats.chisquare(*np.transpose(counts)).pvalue > 1e-3


@pytest.mark.parametrize(("count", "fraction"), [(8, 0.0336), (10, 0.5860)])
def test_crowded_drops_leave_no_cell_available_as_often_as_they_should(count, fraction):
    # The shares are exact: sums over every set of free cells that a try can pass through.
    near = Grid(3, 800).tiers() <= 1
    occupied = reuse.place(near, count, IndexedDraws.of(1, range(4000)))
    assert (near[occupied[:, :, None], occupied[:, None]].sum(axis=(1, 2)) == count).all()
    empty = ~reuse.available(near, occupied).any(axis=1)
    assert empty.mean() == pytest.approx(
        fraction, abs=4 * (fraction * (1 - fraction) / 4000) ** 0.5
    )


@pytest.mark.parametrize(("tiers", "most"), [(0, 37), (1, 13), (2, 7), (6, 1)])
def test_the_trial_finds_the_densest_packing_of_the_papers_grid(tiers, most):
    assert reuse.most_placed(Grid(3, 800).tiers() <= tiers, most + 1) == most
