"""Sweeps with several antennas, against a separate implementation and against the air."""

import csv
from pathlib import Path

import numpy as np
import pytest

from configs.loader import load_config
from controller.field.localize import localize
from controller.fleet.air_scene import air_scene
from controller.model.scenario import Scenario
from controller.studies.link.channels import UavChannels
from controller.studies.sweep import sweep
from sim_backend.physics.medium import Medium

MEANS = Path(__file__).parents[2] / "data/antenna-means.csv"
SCHEMES, REFERENCE_DROPS = ["cb", "closed_loop", "sharing_bound", "centralized"], 3000


def vectors(preset, keys, drops):
    config = localize(load_config(preset, keys)).config
    scenario = Scenario(config)
    return UavChannels(config, scenario).vectors(scenario.drops(range(drops)))


@pytest.mark.parametrize("drops", [1000, pytest.param(30_000, marks=pytest.mark.long)])
@pytest.mark.parametrize("reference", [*csv.DictReader(MEANS.read_text().splitlines())], ids="124")
def test_the_means_are_the_references(reference, drops):
    keys = {"uav.antennas": int(reference["antennas"]), "run.schemes": SCHEMES}
    (row,) = sweep("paper", keys, drops=drops, workers=1)
    for scheme, mean in row.mean_rate_bps_hz.items():
        error = row.standard_error[scheme] * (1 + drops / REFERENCE_DROPS) ** 0.5
        apart = (mean - float(reference[scheme])) / error
        print(f"{reference['antennas']} antennas, {scheme}: {mean:.2f}, {apart:+.1f} errors")
        assert abs(apart) < 4


@pytest.mark.parametrize("keys", [{"uav.heading_deg": 20}, {"uav.antenna_spacing_m": 0.4}])
def test_the_antennas_differ_as_they_do_on_the_air(keys):
    keys |= {"uav.antennas": 3, "channel.ground_reflection": 0.5, "sim.chain_gain_db": 0}
    by_formula = vectors("paper", keys, 1)[0, :6]
    medium = Medium(air_scene(load_config("paper", keys)))
    radios = [medium.radios[f"bs0{n}"] for n in range(1, 7)]
    on_air = np.array([medium.downlink(radios, 0, np.array([367.5e3]), m)[0] for m in range(3)]).T
    # What is left is each BS's own factor, times each antenna's.
    ratios = on_air / by_formula
    assert ratios / ratios[:, :1] / (ratios[0] / ratios[0, 0]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "alike"),
    [
        ({}, 0.0),
        ({"uav.antenna_spacing_m": 0.0375}, 2 / np.pi),
        ({"channel.scatter_spread_deg": 1}, 1),
    ],
)
def test_scatter_is_alike_at_two_antennas_as_far_as_it_comes_from_one_side(keys, alike):
    found = vectors("paper", keys | {"uav.antennas": 2, "channel.rician_k_db": -30}, 2000)[:, 3]
    assert abs(np.corrcoef(found.T)[0, 1]) == pytest.approx(alike, abs=0.05)


@pytest.mark.parametrize(
    "keys",
    [{"network.foreign": ["bs01"]}, {"network.ground_loss_db": 0.5}, {"network.blocks": 2}],
)
def test_a_second_antenna_raises_every_scheme(keys):
    one, two = sweep("paper", keys, vary={"uav.antennas": [1, 2]}, drops=150, workers=1)
    assert all(two.mean_rate_bps_hz[s] > rate + 0.3 for s, rate in one.mean_rate_bps_hz.items())
