"""What holds for every scheme, and how they rank."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from configs.schema import SCHEMES
from dsp.schemes.catalogue import split
from dsp.schemes.problem import Problem, powers, rate, sinr
from tests.dsp.schemes.drops import fully_shared, pick, random_drops

pytestmark = pytest.mark.filterwarnings("error")
every_scheme = pytest.mark.parametrize("scheme", SCHEMES)


@every_scheme
@pytest.mark.parametrize("snr_db", [-60, 20, 90])
def test_each_bs_sends_at_full_power_or_not_at_all(scheme, snr_db):
    problem = random_drops(300, 6, 5, snr_db)
    found = split(scheme, problem, 3)
    power = found.uav**2 + (found.cancel**2).sum(axis=-1)
    sending = problem.available > 0
    if scheme == "no_cb":
        sending &= problem.available == problem.available.max(axis=-1, keepdims=True)
    assert_allclose(power, sending, atol=1e-11)
    assert found.uav.min() >= 0
    assert found.cancel.min() >= 0


@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name != "centralized"])
def test_no_bs_sends_symbols_that_it_may_not_hold(scheme):
    problem = random_drops(300, 6, 5)
    assert not split(scheme, problem, 3).cancel[~problem.shares].any()


@pytest.mark.parametrize("snr_db", [-20, 20, 70, 120])
def test_the_optima_bound_the_other_schemes(snr_db):
    problem = random_drops(1000, 7, 6, snr_db)
    found = {scheme: sinr(problem, split(scheme, problem, 3)) for scheme in SCHEMES}
    order = [("no_cb", "cb"), ("sharing_bound", "centralized")]
    order += [(name, "sharing_bound") for name in ("cb", "open_loop", "closed_loop", "gossip")]
    for lower, higher in order:
        assert np.all(found[lower] <= found[higher] * (1 + 1e-9)), (lower, higher)


@every_scheme
def test_a_drop_gets_the_same_bits_alone_and_in_any_batch(scheme):
    problem = random_drops(60, 11, 9, sharing=np.linspace(0, 0.6, 60)[:, None, None])
    whole = split(scheme, problem, 2)
    for index in (*range(0, 60, 4), np.arange(59, 20, -3), np.arange(60).reshape(3, 4, 5)):
        part = split(scheme, pick(problem, index), 2)
        assert_array_equal(part.uav, whole.uav[index])
        assert_array_equal(part.cancel, whole.cancel[index])


@every_scheme
def test_padding_with_absent_stations_changes_nothing(scheme):
    problem = random_drops(200, 5, 4)
    batch, more = (0, 0), (2, 5)
    padded = Problem(
        np.pad(problem.available, (batch, more)),
        np.pad(problem.occupied, (batch, more)),
        np.pad(problem.shares, (batch, more, more)),
    )
    assert_allclose(
        sinr(padded, split(scheme, padded, 3)), sinr(problem, split(scheme, problem, 3)), rtol=1e-9
    )


@every_scheme
@pytest.mark.parametrize(("count", "n", "k"), [(0, 3, 2), (4, 0, 2), (4, 3, 0), (4, 0, 0)])
def test_an_empty_dimension_is_an_ordinary_case(scheme, count, n, k):
    problem = random_drops(count, n, k)
    found = split(scheme, problem, 3)
    assert (found.uav.shape, found.cancel.shape) == ((count, n), (count, n, k))
    combine = np.max if scheme == "no_cb" else np.sum
    assert_allclose(sinr(problem, found), combine(problem.available, axis=-1, initial=0) ** 2)


@pytest.mark.parametrize("scheme", ["open_loop", "closed_loop", "gossip", "sharing_bound"])
def test_with_no_neighbours_cancelling_schemes_are_plain_beamforming(scheme):
    problem = random_drops(20, 4, 3, sharing=0.0)
    expected = problem.available.sum(axis=-1) ** 2 / (1 + (problem.occupied**2).sum(axis=-1))
    assert_allclose(sinr(problem, split(scheme, problem, 3)), expected)


def test_the_baselines_follow_the_papers_formulas():
    problem = fully_shared([1, 3, 3], [2, 4])
    assert_array_equal(split("no_cb", problem, 1).uav, [0, 1, 0])
    assert powers(problem, split("no_cb", problem, 1)) == (9, 21)
    assert powers(problem, split("cb", problem, 1)) == (49, 21)
    assert_allclose(rate(np.array([0.0, 1.0, 1023.0])), [0, 1, 10])
