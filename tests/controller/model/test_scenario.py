"""Drops and roles of a configuration."""

import pytest

from configs.errors import InputError
from configs.loader import load_config
from controller.model.scenario import Scenario


def scenario(preset="paper", **network):
    return Scenario(load_config(preset, {f"network.{k}": value for k, value in network.items()}))


@pytest.mark.parametrize("count", [0, 7, 12])
def test_a_drop_is_the_same_alone_and_in_any_batch(count):
    network = scenario(occupied_count=count)
    for batch in (range(60), range(37, 45)):
        drops = network.drops(batch)
        for index in range(37, 45):
            drop, row = network.drop(index), batch.index(index)
            assert len(drop.occupied[0]) == count
            assert drop.occupied[0] == tuple(network.names[j] for j in drops.occupied[row])
            assert (drop.sight_draws == drops.sight_draws[row]).all()


def test_seed_and_index_each_change_the_drop():
    one, two = (Scenario(load_config("paper", {"run.seed": seed})) for seed in (1, 2))
    assert len({each.drop(index).occupied[0] for each in (one, two) for index in range(5)}) == 10


def test_roles_follow_the_q_tier_rule_and_the_cooperation_size():
    network = scenario()
    roles = network.roles(["bs01"], 2)
    assert roles.available == network.names[7:]
    assert roles.shares == {"bs01": network.names[7:19]}
    assert scenario(reuse_tiers=2).roles(["bs01"], 3).available == network.names[19:]


def test_listed_occupied_cells_are_taken_as_given():
    assert scenario(occupied=["bs02", "bs01"]).drop(3).occupied[0] == ("bs01", "bs02")
    with pytest.raises(InputError, match=r"'bs077'.*did you mean 'bs07'"):
        scenario(occupied=["bs077"]).drop(0)


def test_on_a_bench_every_other_station_is_available_and_a_neighbour():
    bench = scenario("bench")
    assert bench.positions_m is None
    assert bench.roles(bench.drop(0).occupied[0], 1).shares == {"bs03": ("bs01", "bs02")}


def test_listed_sites_keep_their_order_and_get_the_papers_share_of_occupied_cells():
    sites = [{"name": f"m{20 - i}", "x_m": 500 * i, "y_m": 0, "height_m": 30} for i in range(11)]
    network = scenario("flight", sites=sites)
    assert network.names[:2] == ("m20", "m19")
    assert len(network.drop(0).occupied[0]) == 2
    assert network.roles(["m20"], 3).shares == {"m20": ("m18", "m17")}


def test_names_sort_in_the_order_that_breaks_ties():
    names = scenario(grid_tiers=6).names
    assert list(names) == sorted(names)


@pytest.mark.parametrize(("preset", "count", "most"), [("paper", 14, 13), ("bench", 4, 3)])
def test_too_many_occupied_cells_are_refused(preset, count, most):
    with pytest.raises(InputError, match=rf"network.occupied_count.* {count} .*at most {most}$"):
        scenario(preset, occupied_count=count).drop(0)
