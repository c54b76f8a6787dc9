"""The formulas' means, against the reference and against second methods."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from configs.loader import load_config
from controller.field.localize import localize
from controller.fleet.air_scene import air_scene
from controller.model.scenario import Scenario
from controller.model.snapshot import Snapshot
from controller.model.solve import solve
from controller.studies.link.channels import UavChannels
from controller.studies.link.level import LinkLevel
from controller.studies.sweep import sweep
from dsp.network.antenna import Antenna
from sim_backend.physics.medium import Medium
from sim_backend.scene import propagation

NOISE_W = 10 ** (-16.4 - 3) * 180e3
REFERENCE = list(
    csv.DictReader((Path(__file__).parents[2] / "data/paper-means.csv").read_text().splitlines())
)
REFERENCE_SCHEMES = ["no_cb", "cb", "open_loop", "closed_loop", "sharing_bound", "centralized"]
REFERENCE_DROPS = 4000


def deviations(reference, drops):
    """Return each scheme's distance from the reference, in standard errors of the difference."""
    overrides = {
        "run.schemes": REFERENCE_SCHEMES,
        "network.power_dbm": float(reference["power_dbm"]),
        "network.occupied_count": int(reference["occupied"]),
        "uav.altitude_m": float(reference["altitude_m"]),
        "protocol.cooperation_size": int(reference["cooperation_size"]),
        "protocol.rounds": int(reference["rounds"]),
    }
    (row,) = sweep("paper", overrides, drops=drops, workers=1)
    result = {}
    for scheme, mean in row.mean_rate_bps_hz.items():
        # The reference has its own scheme's spread, over its own drops, and is rounded to 0.01.
        variance = row.standard_error[scheme] ** 2 * (1 + drops / REFERENCE_DROPS) + 0.01**2 / 12
        result[scheme] = abs(mean - float(reference[scheme])) / variance**0.5
    return result


@pytest.mark.parametrize("drops", [2000, pytest.param(100_000, marks=pytest.mark.long)])
@pytest.mark.parametrize("reference", REFERENCE, ids=lambda row: "/".join(list(row.values())[:4]))
def test_means_are_within_four_standard_errors_of_the_reference(reference, drops):
    found = deviations(reference, drops)
    assert max(found.values()) < 4, found


@pytest.mark.parametrize("count", [0, 4, 10])
def test_a_batch_gives_what_solve_gives_for_each_drop(count):
    config = load_config("paper", {"uav.altitude_m": 60, "network.occupied_count": count})
    scenario, model, uav_m = Scenario(config), propagation(config), np.array([150, 420, 60.0])
    rates = LinkLevel(config).figures(range(5, 13))["rate_bps_hz"]
    for row, index in enumerate(range(5, 13)):
        drop = scenario.drop(index)
        roles = scenario.roles(drop.occupied[0], 3)
        in_sight = model.in_sight(scenario.positions_m, uav_m, drop.sight_draws)
        gains = dict(
            zip(scenario.names, model.gain(scenario.positions_m, uav_m, in_sight), strict=True)
        )
        snapshot = Snapshot(
            power_w=1.0,
            noise_w=NOISE_W,
            available={name: (float(gains[name]) ** 0.5, 0.0) for name in roles.available},
            occupied={name: (float(gains[name]) ** 0.5, 0.0) for name in roles.occupied},
            shares=roles.shares,
        )
        for scheme, solution in solve(snapshot).items():
            assert rates[scheme][row] == pytest.approx(solution.rate_bps_hz, abs=1e-4)


def test_a_bench_uses_its_path_losses():
    (row,) = sweep("bench", drops=3)
    a, b, c = (10 ** (-loss_db / 20) for loss_db in (58, 59, 60))
    assert row.mean_rate_bps_hz["cb"] == pytest.approx(
        np.log2(1 + (a + b) ** 2 / (c**2 + NOISE_W / 1e-3))
    )
    assert row.standard_error["cb"] == pytest.approx(0)


def test_a_network_with_no_available_station_has_rate_zero():
    (row,) = sweep("paper", {"network.reuse_tiers": 2}, drops=5, ground_users=True)
    assert set(row.mean_rate_bps_hz.values()) == {0}
    assert row.figures["ground_loss_db"]["centralized"].mean == 0


def magnitudes(**channel):
    config = load_config("paper", {f"channel.{key}": value for key, value in channel.items()})
    scenario = Scenario(config)
    return abs(UavChannels(config, scenario).vectors(scenario.drops(range(300)))[..., 0])


def test_shadowing_is_log_normal_with_the_models_sigma():
    shadowing_db = 20 * np.log10(magnitudes(shadowing=True) / magnitudes())
    assert stats.kstest(shadowing_db.ravel(), stats.norm(scale=1.2395).cdf).pvalue > 1e-3


def test_fading_is_rician():
    k = 10**0.6
    rice = stats.rice((2 * k) ** 0.5, scale=(2 * (k + 1)) ** -0.5)
    assert stats.kstest((magnitudes(rician_k_db=6) / magnitudes()).ravel(), rice.cdf).pvalue > 1e-3


def test_the_ground_reflection_follows_the_two_ray_model():
    detour_m = np.linalg.norm([150, 420, 225]) - np.linalg.norm([150, 420, 175])
    expected = abs(1 - 0.5 * np.exp(2j * np.pi * detour_m * (2e9 + 367.5e3) / 299_792_458))
    assert (magnitudes(ground_reflection=0.5) / magnitudes())[0, 0] == pytest.approx(expected)


def test_drops_are_spread_evenly_along_a_route():
    route = [{"time_s": 0, "x_m": 100, "y_m": 0}, {"time_s": 90, "x_m": 1000, "y_m": 0}]
    config = load_config(
        "paper",
        {"uav.waypoints": route, "channel.model": "free-space", "network.antenna": "isotropic"},
    )
    scenario = Scenario(config)
    centre = abs(UavChannels(config, scenario).vectors(scenario.drops(range(500)))[..., 0])[:, 0]
    east_m = np.sqrt((0.15 / (4 * np.pi) / centre) ** 2 / NOISE_W - 175**2)
    assert stats.kstest(east_m, stats.uniform(100, 900).cdf).pvalue > 1e-3


def test_a_site_has_its_own_tilt_in_the_formulas_and_in_the_air():
    sites = [
        {"name": "own", "x_m": -900, "y_m": 0, "downtilt_deg": -8},
        {"name": "plain", "x_m": 900, "y_m": 0},
    ]
    overrides = {"network.sites": sites, "uav.x_m": 0, "uav.y_m": 0, "sim.chain_gain_db": 0}
    config = localize(load_config("paper", overrides | {"network.occupied_count": 1})).config
    scenario, elevation = Scenario(config), np.arctan2(175, 900)
    expected = Antenna(10, -8).gain(elevation) / Antenna(10, 10).gain(elevation)
    own, plain = abs(UavChannels(config, scenario).vectors(scenario.drops(range(1)))[..., 0])[0]
    medium = Medium(air_scene(config))
    on_air = abs(medium.downlink([medium.radios["own"], medium.radios["plain"]], 0, np.zeros(1))[0])
    assert [own / plain, on_air[0] / on_air[1]] == pytest.approx([expected**0.5] * 2)
