"""A configuration's files and WGS84 coordinates end up in one local frame."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from configs import limits
from configs.errors import InputError
from configs.loader import load_config
from configs.schema import Site
from controller.field import waypoints
from controller.field.geodesy import Origin
from controller.field.localize import localize
from sim_backend.scene import flight, propagation
from tests.controller.field.files import degrees, gpx, item, plan, track, wpl

EXAMPLE = Path(__file__).parents[3] / "examples/lake-wheeler/trial.toml"
EASTWARD = plan(item(22, height=25), item(16, at=(1000, 0), height=25))


def site_list(*sites):
    rows = (
        ",".join(map(str, (name, *degrees(east, north), *rest)))
        for name, east, north, *rest in sites
    )
    return "\n".join(["name,lat,lon,height_m", *rows])


@pytest.fixture
def local(save):
    def local(path=None, sites=None, **keys):
        overrides = {key.replace("__", "."): value for key, value in keys.items()}
        if path:
            overrides["uav.path"] = save(path, "vol d’été")
        if sites:
            overrides["network.sites"] = save(sites, "masts") if isinstance(sites, str) else sites
        return localize(load_config("paper", overrides))

    return local


def route(localized):
    return np.array(
        [(p.time_s, p.x_m, p.y_m, p.altitude_m) for p in localized.config.uav.waypoints]
    )


def masts(localized):
    return {
        s.name: (round(s.x_m), round(s.y_m), s.height_m) for s in localized.config.network.sites
    }


def test_a_configuration_without_files_is_untouched_and_needs_no_extra():
    script = """
import sys
from configs.loader import load_config
from controller.field.localize import localize
config = load_config("flight", {"network.sites": [dict(name="a", x_m=1, y_m=2, height_m=3)]})
assert localize(config).config == config and localize(config).origin is None
assert not {"pymap3d", "pymavlink", "pyulog", "defusedxml"} & sys.modules.keys()
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_path_and_sites_share_the_frame_of_the_flights_home(local):
    localized = local(EASTWARD, site_list(("a", 300, -400, 12), ("b", -50, 900)))
    assert masts(localized) == {"a": (300, -400, 12), "b": (-50, 900, 25)}
    expected = [[0, 0, 0, 0], [10, 0, 0, 25], [110, 1000, 0, 25]]
    assert route(localized) == pytest.approx(np.array(expected), abs=0.1)
    assert localized.waypoint_times_s == pytest.approx([110], abs=0.01)
    assert localized.origin.to_local(*degrees(30, 40), 7) == pytest.approx((30, 40, 7), abs=0.01)
    assert localize(load_config(localized.config)).config == localized.config


def test_without_sites_the_flight_starts_over_the_grid_where_the_uav_would_hover(local):
    localized = local(EASTWARD, uav__speed_mps=20)
    assert localized.config.network.sites is None
    assert route(localized)[-1] == pytest.approx([60, 1150, 420, 25], abs=0.1)


def test_without_a_path_the_first_site_is_the_origin(local):
    places = {"a": degrees(0, 0), "b": degrees(500, 100)}
    localized = local(
        sites=[{"name": n, "lat": lat, "lon": lon} for n, (lat, lon) in places.items()]
    )
    assert masts(localized) == {"a": (0, 0, 25), "b": (500, 100, 25)}
    assert "the origin is the first site, at 47.000000, 8.000000" in localized.notes[0]


def test_the_radius_is_measured_from_the_legs_of_the_flight(local):
    sites = site_list(("beside", 500, 190), ("wide", 500, 210), ("corner", 1150, 150))
    localized = local(EASTWARD, sites + "\nantipode,-47,-172", network__site_radius_m=200)
    assert list(masts(localized)) == ["beside"]


def test_the_date_line_is_no_distance():
    assert Origin(0, 179.9995).to_local(0, -179.9995, 0)[0] == pytest.approx(111.32, abs=0.01)


def test_sites_get_unique_printable_names_and_one_mast_to_a_position(local):
    names = ["a", "a", "a-2", "uav", "", "e\u0301\x1b[31m", "=1+1 <b>", "x" * 200]
    rows = [(name, 100 * index, 0) for index, name in enumerate(names)]
    localized = local(sites=site_list(*rows, ("sector", 0, 0)))
    assert list(masts(localized)) == [
        *("a", "a-3", "a-2", "uav-2", "bs05", "é [31m", "=1+1 <b>", "x" * 90)
    ]


def test_sites_over_sea_level_are_referred_to_the_flights_home(local):
    sites = site_list(("a", 0, 100, 430)).replace("height_m", "amsl_m")
    assert local(EASTWARD, sites).config.network.sites == (Site("a", 0, 100, height_m=30),)


@pytest.mark.parametrize(
    ("column", "values", "heights_m", "note"),
    [
        ("ELEVATION", (401, 382), [25, 25], "the ground's elevation"),
        ("ele", (400, 430), [25, 25], "the ground's elevation"),
        ("elevation", (420, 430), [20, 30], "the antennas' own"),
        ("elevation amsl", (395, 430), [-5, 30], "a is at -5 m, on or below the ground"),
        ("altitude", (430, 440), [430, 440], "b is 440 m high; is that over sea level"),
        ("height_m", (30, -5), [30, -5], "b is at -5 m, on or below the ground"),
    ],
)
def test_no_mast_is_underground_without_a_word(local, column, values, heights_m, note):
    sites = site_list(("a", 0, 100, values[0]), ("b", 0, 200, values[1]))
    localized = local(EASTWARD, sites.replace("height_m", column))
    assert [site.height_m for site in localized.config.network.sites] == heights_m
    assert note in " ".join(localized.notes)


def test_gpx_waypoints_on_the_ground_take_the_usual_mast_height(local):
    sites = gpx('<wpt lat="47" lon="8"><ele>398</ele><name>a</name></wpt>')
    assert masts(local(EASTWARD, sites)) == {"a": (0, 0, 25)}


def test_a_configurations_own_mast_may_stand_in_a_valley(local):
    localized = local(sites=[{"name": "a", "x_m": 0, "y_m": 0, "height_m": -50}])
    assert masts(localized) == {"a": (0, 0, -50)}
    assert "a is at -50 m, on or below the ground" in localized.notes[-1]


def test_a_path_without_heights_is_flown_at_the_configured_altitude(local):
    assert route(local("lat,lon\n47,8\n47.001,8\n", uav__altitude_m=80))[:, 3].tolist() == [80, 80]


def test_a_log_keeps_its_times_fills_gaps_and_stays_over_the_ground(local):
    localized = local(
        "t,lat,lon,height_m\n5,47,8,-1\n6,47,8,9\n7,47,8\n8,47,8,29\n", uav__speed_mps=9
    )
    assert route(localized)[:, [0, 3]].tolist() == [[0, 0], [1, 9], [3, 29]]
    assert any("uav.speed_mps is not used" in note for note in localized.notes)


def test_thinning_keeps_the_position_at_every_time():
    times_s = np.arange(0, 600, 0.05)
    along_m = 5 * np.minimum(times_s, 200) + 9 * np.maximum(times_s - 300, 0)
    points_m = 300 * np.column_stack([np.cos(along_m / 300), np.sin(along_m / 300), 0 * along_m])
    kept, error_m = waypoints.thin(times_s, points_m)
    thinned_m = np.column_stack([np.interp(times_s, times_s[kept], x[kept]) for x in points_m.T])
    assert np.linalg.norm(thinned_m - points_m, axis=1).max() == pytest.approx(error_m)
    assert error_m <= 0.25
    assert len(kept) < len(times_s) / 40


def test_a_noisy_log_is_thinned_to_the_limit(monkeypatch):
    monkeypatch.setattr(waypoints, "MOST_WAYPOINTS", 50)
    kept, _ = waypoints.thin(np.arange(500.0), np.random.default_rng(1).normal(0, 3, (500, 3)))
    assert len(kept) == 50


def test_a_flight_far_from_every_mast_is_warned_of(local):
    assert "20.0 km from the flight" in " ".join(local(EASTWARD, site_list(("a", 0, -2e4))).notes)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"path": EASTWARD, "sites": "lat,lon\n8,47"}, "masts: the nearest mast .* swapped"),
        ({"sites": "lat,lon\n47,8\n52,13"}, "1 of 2 masts are over 200 km.*site_radius_m"),
        ({"sites": "lat,lon\n47,8", "network__site_radius_m": 9}, "outside network.site_radius_m"),
        ({"sites": site_list(*[("a", n, 0) for n in range(limits.SITES + 1)])}, "2001 masts"),
        ({"sites": site_list(("a", 0, 0, 1650))}, "a is 1650 m high"),
        ({"sites": site_list(("a", 0, 0, -999))}, "a is at -999 m, on or below the ground"),
        (
            {"path": EASTWARD, "sites": "lat,lon,amsl\n47,8,30"},
            "bs01 is at -370 m, on or below the ground",
        ),
        ({"sites": EASTWARD}, "needs masts, not a plan"),
        ({"sites": [{"name": "a", "lat": 47}]}, r"sites\[0\] needs either"),
        ({"sites": [{"name": "a", "x_m": 0, "y_m": 0}] * 2}, "'a' is listed 2 times"),
        (
            {"sites": [{"name": "a", "x_m": 0, "y_m": 0}, {"name": "b", "lat": 1, "lon": 1}]},
            "same coordinates",
        ),
        ({"path": track(450, 450)}, "été: .*set uav.takeoff_amsl_m"),
        ({"path": wpl(item(16, at=(9, 9), height=100, frame=0))}, "300 m below"),
        ({"path": "t,lat,lon\n0,47,8\n1,4.7,8"}, "strays .* km from its start"),
        ({"path": "t,lat,lon\n0,47,8\n1e7,47,8"}, "it lasts"),
        ({"path": EASTWARD, "uav__speed_mps": 0}, "uav.speed_mps is 0"),
    ],
)
def test_what_cannot_be_placed_is_refused_with_its_cause(local, given, cause):
    with pytest.raises(InputError, match=cause):
        local(**given)


def test_the_example_flies_ten_minutes_without_overloading_a_receiver():
    localized = localize(load_config(EXAMPLE))
    config = localized.config
    path = flight(config.uav)
    assert path.duration_s == pytest.approx(600, abs=30)
    assert max(change.waypoint for change in config.timeline) <= len(localized.waypoint_times_s)
    masts_m = np.array([[(site.x_m, site.y_m, site.height_m)] for site in config.network.sites])
    uav_m = path.position(np.arange(0, path.duration_s, 0.5))
    gains = propagation(config).gain(masts_m, uav_m, np.ones((len(masts_m), len(uav_m)), bool))
    in_phase_dbm = config.network.power_dbm + 20 * np.log10(np.sqrt(gains).sum(axis=0).max())
    assert in_phase_dbm + 10 < -10 - config.radio.rx_gain_db  # 10 dB for the waveform's peaks


def test_a_ground_user_may_be_placed_by_latitude_and_longitude():
    sites = {
        "network.sites": [dict(zip(("name", "lat", "lon"), ("a", *degrees(0, 0)), strict=True))]
    }
    lat, lon = degrees(300, -400)
    config = load_config("paper", sites | {"ground.users.a": {"lat": lat, "lon": lon}})
    user = localize(config).config.ground.users["a"]
    assert (user.x_m, user.y_m, user.lat) == (
        pytest.approx(300, abs=1),
        pytest.approx(-400, abs=1),
        None,
    )
    with pytest.raises(InputError, match="is a sign lost"):
        localize(load_config(config, {"ground.users.a.lat": -lat}))
