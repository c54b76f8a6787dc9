"""What the schemes cost the ground users, under the q-tier rule and under a budget."""

import csv
from pathlib import Path

import numpy as np
import pytest

from configs.loader import load_config
from controller.model.scenario import Scenario
from controller.studies.link.level import LinkLevel
from controller.studies.sweep import sweep
from dsp.schemes.optimum import centralized

REFERENCE = [*csv.reader((Path(__file__).parents[2] / "data/budget-means.csv").read_text().split())]


def listeners(overrides, count):
    config = load_config("paper", overrides)
    scenario = Scenario(config)
    drops = scenario.drops(range(count))
    arrays = LinkLevel(config).arrays(drops)
    return LinkLevel(config).listeners(drops, arrays.serving), arrays.problem()


def test_sinr_is_what_a_user_would_measure_on_random_symbols():
    users, problem = listeners({"network.occupied_count": 3}, 1)
    split, rng = centralized(problem), np.random.default_rng(1)
    symbols = np.exp(2j * np.pi * rng.random((5, 40_000)))
    ground, uav, noise = symbols[:3], symbols[3], symbols[4]
    sent = split.cancel[0] @ ground + np.outer(split.uav[0], uav)
    heard = users.from_occupied[0] @ ground + users.from_available[0] @ sent + noise
    gains = (heard * ground.conj()).mean(axis=1, keepdims=True)
    measured = abs(gains[:, 0]) ** 2 / (abs(heard - gains * ground) ** 2).mean(axis=1)
    assert users.sinr(split)[0] == pytest.approx(measured, rel=0.05)


def test_users_stand_in_their_own_cell():
    overrides = {"channel.model": "free-space", "network.antenna": "isotropic"}
    users, _ = listeners(overrides, 200)
    snr_at_1_m = 10 ** (19.4) / 180e3 * (0.15 / (4 * np.pi)) ** 2
    own = abs(users.from_occupied.diagonal(axis1=1, axis2=2))
    assert (own == abs(users.from_occupied).max(axis=-1)).all()
    assert (snr_at_1_m / own**2).mean() == pytest.approx(5 / 12 * 800**2 + 23.5**2, rel=0.06)


def test_a_wider_guard_costs_the_ground_users_less():
    narrow, wide = sweep(
        "paper",
        {"network.occupied_count": 3, "run.schemes": ["no_cb", "cb", "centralized"]},
        vary={"network.reuse_tiers": [1, 2]},
        drops=500,
        ground_users=True,
    )
    loss = narrow.figures["ground_loss_db"]
    assert 0 < loss["no_cb"].mean < loss["cb"].mean
    assert 0 < wide.figures["ground_loss_db"]["cb"].mean < loss["cb"].mean
    by_itc = narrow.figures["ground_itc_loss_db"]
    assert by_itc["cb"].mean == 0
    assert by_itc["centralized"].mean == pytest.approx(loss["centralized"].mean - loss["cb"].mean)


def test_a_network_with_no_ground_user_has_no_figures_of_them(tmp_path):
    vary = {"network.occupied_count": [0, 1]}
    none, one = sweep(vary=vary, drops=5, ground_users=True, out=tmp_path)
    assert list(none.figures) == ["rate_bps_hz"]
    assert one.figures["ground_loss_db"]["cb"].drops == 5


@pytest.mark.parametrize("drops", [1000, pytest.param(30_000, marks=pytest.mark.long)])
@pytest.mark.parametrize(("count", "loss_db"), dict.fromkeys((k, d) for k, d, *_ in REFERENCE[1:]))
def test_a_budget_gives_the_references_rates_and_is_kept(count, loss_db, drops):
    expected = {name: rest for k, d, name, *rest in REFERENCE if (k, d) == (count, loss_db)}
    overrides = {
        "run.schemes": [*expected],
        "network.occupied_count": int(count),
        "network.ground_loss_db": float(loss_db),
    }
    (row,) = sweep("paper", overrides, drops=drops, ground_users=True, workers=1)
    for name, (mean, error) in expected.items():
        deviation = np.hypot(row.standard_error[name], float(error))
        assert row.mean_rate_bps_hz[name] == pytest.approx(float(mean), abs=4 * deviation)
        assert 0.7 < row.figures["ground_loss_db"][name].mean / float(loss_db) <= 1


@pytest.mark.parametrize(
    ("keys", "expected_db"),
    [({}, 10 * np.log10(1 + 10 ** (16.4 - 11) / 180e3)), ({"network.ground_loss_db": 1}, 1.0)],
)
def test_on_a_bench_the_loss_follows_from_the_listed_paths(keys, expected_db):
    paths = {"ground.users.bs03.path_loss_db.bs01": 110, "bench.user_loss_db": 400}
    (row,) = sweep("bench", paths | keys, drops=2, ground_users=True)
    assert row.figures["ground_loss_db"]["cb"].mean == pytest.approx(expected_db)
