"""The price method against cases whose optimum is known in another way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsp.schemes.bound import sharing_bound
from dsp.schemes.optimum import best_sinr
from dsp.schemes.problem import Problem, sinr
from tests.dsp.schemes.drops import fully_shared, random_drops

pytestmark = pytest.mark.filterwarnings("error")
levels = pytest.mark.parametrize(
    ("snr_db", "spread_db"),
    [(-300, 30), (0, 30), (40, 30), (70, 0), (80, 80), (140, 20), (140, 150)],
)


@levels
def test_with_full_sharing_it_is_the_closed_form(snr_db, spread_db):
    problem = random_drops(500, 6, 5, snr_db, spread_db, sharing=1.0)
    assert_allclose(sinr(problem, sharing_bound(problem)), best_sinr(problem), rtol=1e-9)


@levels
def test_an_interferer_that_nobody_shares_is_more_noise(snr_db, spread_db):
    problem = random_drops(500, 6, 5, snr_db, spread_db, sharing=1.0)
    problem.shares[..., 0] = False
    noise = np.hypot(1, problem.occupied[:, :1])
    rest = fully_shared(problem.available / noise, problem.occupied[:, 1:] / noise)
    assert_allclose(sinr(problem, sharing_bound(problem)), best_sinr(rest), rtol=1e-9)


@levels
@pytest.mark.parametrize(("n", "k"), [(2, 2), (8, 7), (20, 12)])
def test_weak_duality_certifies_every_drop(n, k, snr_db, spread_db):
    problem = random_drops(1500, n, k, snr_db, spread_db)
    h, g, shares = problem.available, problem.occupied, problem.shares
    found = sharing_bound(problem)
    achieved = sinr(problem, found)

    # Read the prices off the split. Those of interferers that no BS cancels do not show there,
    # but minimizing over them only divides φ² by 1 + Σ g_j².
    prices = (found.cancel / np.where(h > 0, found.uav, 1)[..., None]).max(axis=1)
    uncancelled = (g**2 * (prices == 0)).sum(axis=-1)
    lengths = np.sqrt(1 + (shares * prices[:, None] ** 2).sum(axis=-1))
    phi = np.maximum(np.vecdot(h, lengths) - np.vecdot(g, prices), 0)
    assert_allclose(achieved, phi**2 / (1 + uncancelled) + np.vecdot(prices, prices), rtol=1e-8)


def test_sharing_more_never_hurts():
    narrow = random_drops(1000, 7, 6)
    wide = Problem(narrow.available, narrow.occupied, narrow.shares | narrow.shares[::-1])
    gain = sinr(wide, sharing_bound(wide)) / sinr(narrow, sharing_bound(narrow))
    assert gain.min() > 1 - 1e-9
    assert np.median(gain) > 1.01
