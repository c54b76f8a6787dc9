"""The closed form against Propositions 1 to 4 and Lemmas 1 and 2 of the paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsp.schemes import phases
from dsp.schemes.catalogue import split
from dsp.schemes.optimum import best_sinr, centralized
from dsp.schemes.problem import powers, sinr
from tests.dsp.schemes.drops import fully_shared, random_drops

# The paper's two examples and the case between them, as |f_a|² and |f_o|² with σ² = 1.
examples = pytest.mark.parametrize(("wanted", "interfering"), [(10, 12), (15, 12), (12, 12)])


def one_on_one(wanted, interfering, power):
    power = np.asarray(power)[..., None]
    return fully_shared(np.sqrt(power * wanted), np.sqrt(power * interfering))


def test_proposition_1_no_other_phases_do_better():
    rng = np.random.default_rng(1)
    problem = random_drops(50, 4, 3, snr_db=20)

    def turned(values, spread, *trials):
        return values * np.exp(1j * spread * rng.standard_normal((*trials, *values.shape)))

    channels = turned(problem.available, 9), turned(problem.occupied, 9)
    best = centralized(problem)
    uav, cancel = phases.weights(best, *channels)
    signal, disturbance = phases.received_powers(*channels, uav, cancel)
    assert_allclose((signal, disturbance), powers(problem, best))
    for spread in (0.01, 3.0):
        others = phases.received_powers(
            *channels, turned(uav, spread, 99), turned(cancel, spread, 99)
        )
        assert np.all(others[0] <= signal * (1 + 1e-12))
        assert np.all(others[1] >= disturbance * (1 - 1e-12))


@examples
def test_proposition_2_one_available_and_one_occupied_bs(wanted, interfering):
    power = np.logspace(-3, 3, 25)
    problem = one_on_one(wanted, interfering, power)
    x, y = 1 + (wanted + interfering) * power, 1 + (interfering - wanted) * power
    product = np.sqrt(wanted * interfering) * power
    cancel = (x - np.sqrt(x**2 - 4 * product**2)) / (2 * product)
    found = centralized(problem)
    assert_allclose(found.cancel[:, 0, 0], cancel)
    assert_allclose(found.uav[:, 0], np.sqrt(1 - cancel**2))
    assert_allclose(sinr(problem, found), (np.sqrt(y**2 + 4 * power * wanted) - y) / 2)


@examples
def test_proposition_3_more_power_gives_cancellation_a_larger_share(wanted, interfering):
    found = centralized(one_on_one(wanted, interfering, np.logspace(-4, 5, 200)))
    assert np.all(np.diff(found.cancel[:, 0, 0]) > 0)
    assert np.all(np.diff(found.uav[:, 0]) < 0)


def test_proposition_4_one_available_bs_and_many_interferers():
    problem = random_drops(200, 1, 5, snr_db=25, spread_db=25)
    h, g = problem.available, problem.occupied
    spare = h**2 - (g**2).sum(axis=-1, keepdims=True)
    eta = (spare - 1 + np.sqrt((1 - spare) ** 2 + 4 * h**2)) / 2
    found = centralized(problem)
    assert_allclose(sinr(problem, found), eta[:, 0])
    assert_allclose(h * found.cancel[:, 0], eta / (eta + 1) * g)


@examples
def test_lemma_1_at_low_power_all_of_it_goes_to_the_uav(wanted, interfering):
    problem = one_on_one(wanted, interfering, 1e-12)
    found = centralized(problem)
    assert_allclose([found.uav.item(), found.cancel.item()], [1, 0], atol=1e-9)
    assert_allclose(sinr(problem, found), sinr(problem, split("cb", problem, 1)))
    assert sinr(problem, found) < 1e-10


@pytest.mark.parametrize(
    ("wanted", "interfering", "fraction", "limit"),
    [(10, 12, 10 / 12, 10 / 2), (15, 12, 12 / 15, 3e12), (12, 12, 1, np.sqrt(12e12))],
)
def test_lemma_2_the_limits_at_high_power(wanted, interfering, fraction, limit):
    problem = one_on_one(wanted, interfering, 1e12)
    found = centralized(problem)
    assert_allclose(found.cancel.item() ** 2, fraction, rtol=1e-5)
    assert_allclose(sinr(problem, found), limit, rtol=1e-5)
    assert_allclose(sinr(problem, split("cb", problem, 1)), wanted / interfering)


@pytest.mark.parametrize("snr_db", [-200, 0, 70, 160])
def test_the_split_achieves_the_closed_form_at_any_level(snr_db):
    problem = random_drops(500, 6, 5, snr_db)
    assert_allclose(sinr(problem, centralized(problem)), best_sinr(problem), rtol=1e-9)
