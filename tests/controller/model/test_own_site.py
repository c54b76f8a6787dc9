"""Own powers, foreign BSs and sectors, by the formulas."""

import math

import cvxpy as cp
import numpy as np
import pytest

import skynull
from configs.errors import InputError
from controller.field.localize import localize
from controller.model.scenario import Scenario
from tests import rays

NOISE_W = 10 ** (-16.4 - 3) * 180e3
BENCH = {"bench.stations": ["bs01", "bs02", "bs03", "x"], "network.foreign": ["x"]}


def drawn(seed):
    rng = np.random.default_rng(seed)

    def channels(*names):
        return {name: complex(*rng.normal(size=2)) for name in names}

    return {
        "power_w": 2.0,
        "noise_w": 0.01,
        "available": channels("a", "b", "c"),
        "occupied": channels("o", "p"),
        "foreign": channels("x"),
        "shares": {"o": ["a", "b", "c"], "p": ["a", "b", "c"]},
        "powers_w": {name: 10 ** rng.uniform(-2, 1) for name in "abox"},
    }


def optimum_db(snapshot):
    """Solve (P1) with complex weights and a limit for each BS, by Charnes and Cooper."""
    watts = {name: snapshot["powers_w"].get(name, 2.0) for name in "abcopx"}
    f = np.array([*snapshot["available"].values()])
    w, t = cp.Variable((3, 3), complex=True), cp.Variable(nonneg=True)
    left = [
        t * g * watts[n] ** 0.5 + f @ w[:, j]
        for j, (n, g) in enumerate(snapshot["occupied"].items())
    ]
    floor = snapshot["noise_w"] + watts["x"] * abs(snapshot["foreign"]["x"]) ** 2
    limits = [cp.norm(w[n]) <= t * watts[name] ** 0.5 for n, name in enumerate("abc")]
    limits.append(cp.norm(cp.hstack([*left, t * floor**0.5])) <= 1)
    return 20 * math.log10(cp.Problem(cp.Maximize(cp.real(f @ w[:, 2])), limits).solve(cp.CLARABEL))


@pytest.mark.parametrize("solver", ["exact", "cvxpy"])
@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_holds_with_unequal_limits_and_a_foreign_bs(seed, solver):
    snapshot = drawn(seed)
    solutions = skynull.solve(snapshot, solver)
    assert solutions["centralized"].sinr_db == pytest.approx(optimum_db(snapshot), abs=0.001)
    for solution in solutions.values():
        for name, streams in solution.weights.items():
            power_w = sum(abs(weight) ** 2 for weight in streams.values())
            assert power_w <= snapshot["powers_w"].get(name, 2.0) * (1 + 1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"powers_w": {"z": 1.0}}, "powers_w: .*'z'"),
        ({"powers_w": {"a": 0.0}}, "powers_w.a: expected a positive power"),
        ({"foreign": {"a": 1j}, "powers_w": {}}, "'a' is both available and foreign"),
    ],
)
def test_a_bad_snapshot_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        skynull.solve(drawn(0) | change)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"network.foreign": ["bs3"]}, "unknown foreign base station 'bs3'"),
        ({"network.foreign": ["bs03"]}, "cannot be occupied"),
        ({"nodes.uav.power_dbm": 10}, "only a BS has its own power_dbm"),
        ({"nodes.bs01.power_dbm": 10, "nodes.bs01.full_scale_dbm": 20}, "no room for peaks"),
    ],
)
def test_a_bad_configuration_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        skynull.Testbed("bench", keys)


def test_a_foreign_bs_silences_no_tier():
    scenario = Scenario(skynull.load_config("paper", {"network.foreign": ["bs01"]}))
    plain = Scenario(skynull.load_config("paper"))
    found, before = (each.roles(["bs37"], 3).available for each in (scenario, plain))
    assert {*before} - {*found} == {"bs01"}
    assert not any("bs01" in scenario.drop(index).occupied[0] for index in range(50))


def link_rate(config, keys, scheme, drops=1):
    (row,) = skynull.sweep(config, keys, drops=drops, workers=1)
    return row.mean_rate_bps_hz[scheme]


def test_a_link_sweep_counts_own_powers_and_the_foreign_bs():
    keys = BENCH | {"nodes.bs01.power_dbm": 10.0, "nodes.x.power_dbm": -10.0}
    signal = (10 ** ((10 - 58) / 20) + 10 ** (-59 / 20)) ** 2
    sinr = signal / (1e-6 + 1e-7 + NOISE_W * 1e3)
    assert link_rate("bench", keys, "cb") == pytest.approx(math.log2(1 + sinr))


def test_a_link_sweep_takes_each_of_the_files_times_once(tmp_path):
    keys = rays.on_a_bench(rays.write(tmp_path / "rays.csv")) | {"run.schemes": ["cb"]}
    a, b, o = (
        abs(rays.response(own, np.arange(21) / 10, 2000.3675e6)) for own in rays.STREET.values()
    )
    expected = np.log2(1 + (a + b) ** 2 / (o**2 + NOISE_W)).mean()
    assert link_rate("bench", keys, "cb", drops=21) == pytest.approx(expected)


@pytest.mark.parametrize(("azimuth_deg", "loss_db"), [(0, 0), (32.5, 3), (-65, 12), (180, 30)])
def test_a_sector_has_3gpps_pattern_about_its_azimuth(azimuth_deg, loss_db):
    site = {"name": "a", "x_m": 150.0, "y_m": 0.0, "azimuth_deg": azimuth_deg}
    keys = {"network.sites": [site], "network.occupied": [], "channel.model": "free-space"}
    sector, array = (
        2 ** link_rate("paper", keys | {"network.antenna": antenna}, "cb") - 1
        for antenna in ("sector", "array")
    )
    assert 10 * math.log10(array / sector) == pytest.approx(loss_db, abs=1e-6)


SITES = """name,lat,lon,azimuth,power_dbm,EIRP (W)
a,35.727,-78.695,0,10,900
b,35.727,-78.695,120,,900
c,35.728,-78.700,Omni,46,900
"""


def test_a_site_list_gives_powers_and_sectors_and_remarks_on_an_eirp(tmp_path):
    (path := tmp_path / "sites.csv").write_text(SITES)
    keys = {"network.sites": path, "network.antenna": "sector", "nodes.c.power_dbm": 40}
    local = localize(skynull.load_config("paper", keys))
    sites = [(site.name, site.azimuth_deg) for site in local.config.network.sites]
    assert sites == [("a", 0), ("b", 120), ("c", None)]
    assert Scenario(local.config).levels.own_dbm == {"a": 10, "c": 40}
    assert any("'EIRP (W)' looks like a power, and is not used" in note for note in local.notes)
    merged = localize(skynull.load_config("paper", {"network.sites": path}))
    assert [site.name for site in merged.config.network.sites] == ["a", "c"]
