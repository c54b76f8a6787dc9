"""A budget in a snapshot, and the ground users of a configuration."""

import json
import math

import msgspec
import numpy as np
import pytest

import skynull
from controller.fleet.air_scene import air_scene
from controller.model.scenario import Scenario
from controller.studies.link.level import LinkLevel

DOUBLED_DB = 10 * math.log10(2)
SNAPSHOT = {
    "power_w": 2.0,
    "noise_w": 0.5,
    "available": {"a": [3, 4], "b": [0, 1]},
    "occupied": {"o": [0, 1]},
    "shares": {"o": ["a", "b"]},
    "ground": {"loss_db": DOUBLED_DB, "users": {"o": {"floor_w": 0.5, "gains": {"a": 4.0}}}},
}
"""BS a may add 0.5 W, so it may send 0.125 W. BS b does not reach the user."""


@pytest.mark.parametrize("solver", ["exact", "cvxpy"])
def test_every_scheme_runs_on_the_channels_that_the_budget_leaves(solver):
    found = skynull.solve(SNAPSHOT, solver)
    plain = skynull.solve(SNAPSHOT | {"ground": None, "available": {"a": [0.75, 1], "b": [0, 1]}})
    for name, solution in found.items():
        assert solution.sinr_db == pytest.approx(plain[name].sinr_db, abs=1e-4)
        assert sum(abs(w) ** 2 for w in solution.weights["a"].values()) == pytest.approx(0.125)
        assert solution.ground_loss_db == {"o": pytest.approx(DOUBLED_DB)}
        assert plain[name].ground_loss_db == {}
    signal, disturbance = msgspec.convert(SNAPSHOT, skynull.Snapshot).powers(
        found["gossip"].weights
    )
    assert 10 * np.log10(signal / disturbance) == pytest.approx(found["gossip"].sinr_db)


def test_the_command_gives_each_users_loss(cli, tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(SNAPSHOT))
    assert "3.01\n" in cli("solve", "s.json").stdout
    schemes = json.loads(cli("solve", "s.json", "--json").stdout)["schemes"]
    assert schemes["cb"]["ground_loss_db"] == {"o": pytest.approx(DOUBLED_DB)}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"loss_db": 0}, "ground.loss_db"),
        ({"users": {"a": {"floor_w": 1, "gains": {}}}}, "'a' is not among the occupied"),
        ({"users": {"o": {"floor_w": 0, "gains": {}}}}, "floor_w: expected a positive power"),
        ({"users": {"o": {"floor_w": 1, "gains": {"o": 1}}}}, "'o' is not among the available"),
        ({"users": {"o": {"floor_w": 1, "gains": {"a": -120}}}}, "expected a linear power gain"),
        ({"users": {"o": {"floor_w": 1, "gains": {"a": float("nan")}}}}, "gains"),
    ],
)
def test_a_wrong_budget_in_a_snapshot_is_named(change, said):
    with pytest.raises(skynull.InputError, match=said):
        skynull.solve(SNAPSHOT | {"ground": SNAPSHOT["ground"] | change})


MOVE = {"timeline": [{"time_s": 1, "occupied": ["bs01"]}]}


@pytest.mark.parametrize(
    ("preset", "overrides", "said"),
    [
        ("crowded", {"network.ground_loss_db": 0}, r"ground_loss_db.*0\.001"),
        ("crowded", {"network.ground_loss_db": -0.5}, r"ground_loss_db.*0\.001"),
        ("crowded", {"network.ground_loss_db": float("nan")}, "ground_loss_db"),
        ("bench", MOVE | {"network.ground_loss_db": 1}, r"no radio.*\[ground.users.bs01\]"),
        ("bench", MOVE | {"ground.radios": True}, "cannot occupy bs01"),
        ("bench", {"nodes.bs03-user.rx_gain_db": 1}, "set ground.radios = true"),
        ("crowded", {"nodes.bs3-user.rx_gain_db": 1}, "unknown node 'bs3-user'"),
        ("bench", {"ground.users.bs09": {}}, "ground.users: 'bs09'"),
        ("bench", {"ground.users.bs03": {"x_m": 1, "y_m": 1}}, "no geometry"),
        ("bench", {"ground.users.bs03.path_loss_db": {"uav": 1}}, "path_loss_db: 'uav'"),
        ("paper", {"ground.users.bs03.x_m": 1}, "x_m and y_m"),
        ("paper", {"ground.users.bs03": {"lat": 1, "lon": 1}}, "need a flight or sites"),
        ("paper", {"ground.users.bs03.path_loss_db": {"bs01": 1}}, "is for a bench"),
        ("crowded", {"network.grid_tiers": 6, "network.occupied_count": 3}, "131 radios"),
        (
            "bench",
            {
                "bench": {"stations": ["x" * 99]},
                "network.occupied": ["x" * 99],
                "ground.radios": True,
            },
            "shorten the BS's name",
        ),
        (
            "bench",
            {"bench.stations": ["bs01", "bs02", "bs03", "bs03-user"], "ground.radios": True},
            "rename that base station",
        ),
    ],
)
def test_wrong_ground_users_are_refused_before_the_start(preset, overrides, said):
    with pytest.raises(skynull.InputError, match=said):
        skynull.Testbed(preset, overrides)


@pytest.mark.parametrize("key", ["ground.users.bs01", "nodes.bs01-user"])
def test_a_table_gives_a_later_cells_user_a_radio(key):
    config = skynull.Testbed("bench", MOVE | {"network.ground_loss_db": 1, key: {}}).config
    assert Scenario(config).user_cells == ("bs01", "bs03")


def test_under_a_budget_every_idle_station_is_available_and_the_drop_is_the_same():
    papers, ours = (
        Scenario(skynull.load_config(name, {"network.occupied_count": 10}))
        for name in ("paper", "crowded")
    )
    occupied = ours.drop(4).occupied[0]
    assert occupied == papers.drop(4).occupied[0]
    roles, by_tiers = (
        ours.roles(ours.drop(0).occupied[0], 1),
        papers.roles(ours.drop(0).occupied[0], 3),
    )
    assert len(roles.available) == 27
    assert tuple(name for name, near in roles.near.items() if not near) == by_tiers.available


def test_the_air_has_the_users_of_the_formulas_and_a_listed_one_where_it_is_put():
    keys = {"channel.shadowing": True, "run.drop": 3, "network.occupied": ["bs02", "bs20"]}
    config = skynull.load_config("crowded", keys | {"ground.users.bs20": {"x_m": 9, "y_m": 8}})
    users, drops = air_scene(config).users, Scenario(config).drops(range(3, 4))
    expected = LinkLevel(config).listeners(drops, np.array([[0, 30]])).from_available[0]
    found = [[complex(*user.channels[n]) for n in ("bs01", "bs31")] for user in users.values()]
    assert np.array(found) * (10**19.4 / 180e3) ** 0.5 == pytest.approx(expected)
    assert users["bs20-user"].position_m == (9, 8, 1.5)
