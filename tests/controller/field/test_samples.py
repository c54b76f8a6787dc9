"""Files from real tools are read to the facts that their SOURCES.tsv lists."""

import pytest

from configs.errors import InputError
from configs.loader import load_config
from controller.field.localize import localize
from controller.field.reader import read_positions

# File, waypoints as flown, first, last, home. A jump's waypoints count each time.
PLANS = """
plans/aerpaw_orbit.plan 2
    35.7270474,-78.6968454,50 35.7275760,-78.6969961,18.288 35.7273043,-78.6961710,111.78
plans/mavsdk_sample.plan 4
    47.3977507,8.5456075,50 47.3982784,8.5456082,50 47.3977507,8.5456075,488.93
plans/mavsdk_survey.plan 8
    47.3977060,8.5463397,50 47.3974811,8.5463421,50 47.3980178,8.5451496,483.43
plans/aerpaw_lte_iq_110m.plan 16
    35.7273497,-78.6962266,50 35.7273497,-78.6962266,0 35.7273497,-78.6962266,111.58
waypoints/mission_planner_crlf.waypoints 5
    47.6612980,-122.1032740,100 47.6604590,-122.1055380,100 47.6604590,-122.1031670,5.21
waypoints/dronekit_mpmission.txt 6
    -35.3619880,149.1637530,-484 -35.3621500,149.1650460,-484 -35.3632620,149.1652370,584
waypoints/ardupilot_copter_mission.txt 9
    -35.3628810,149.1652220,20 -35.3646520,149.1639950,20 -35.3628810,149.1652220,582
waypoints/ardupilot_copter_spline_mission.txt 18
    40.0741970,-105.2300760,20 40.0728450,-105.2305760,0 40.0728420,-105.2305750,0
"""
# File, positions, first, last, greatest height, seconds. The GPX file starts 5.294 m over the sea.
LOGS = """
logs/2022-06-10_19_52_44_vehicleOut.txt 1662
    35.7273752,-78.6961956,0.045 35.7273756,-78.6961990,-1.027 25.207 1662.355
logs/dji_mini2_airdata.gpx 5000
    47.5726976,-122.6266234,0 47.5728750,-122.6268618,117.6 117.7 565.7
logs/cuav_flight.tlog 676
    -35.3619363,149.1642653,76.231 -35.3632199,149.1652183,3.475 85.958 184.841
"""


def cases(text):
    return [line.split() for line in text.strip().replace("\n ", " ").splitlines()]


def assert_at(point, height_m, fact):
    lat, lon, expected_m = map(float, fact.split(","))
    assert (point.lat, point.lon) == pytest.approx((lat, lon), abs=1e-7)
    assert height_m == pytest.approx(expected_m, abs=0.006)


@pytest.mark.parametrize(("file", "count", "first", "last", "home"), cases(PLANS))
def test_plans(samples, file, count, first, last, home):
    plan = read_positions(samples / file)
    assert (plan.kind, len(plan.points)) == ("plan", int(count))
    assert_at(plan.points[0], plan.points[0].height_m, first)
    assert_at(plan.points[-1], plan.points[-1].height_m, last)
    assert_at(plan.home, plan.home.amsl_m, home)


@pytest.mark.parametrize(("file", "count", "first", "last", "highest_m", "seconds"), cases(LOGS))
def test_logs(samples, file, count, first, last, highest_m, seconds):
    log = read_positions(samples / file)
    assert (log.kind, len(log.points), log.skipped) == ("log", int(count), ())
    assert_at(log.points[0], log.points[0].height_m, first)
    assert_at(log.points[-1], log.points[-1].height_m, last)
    assert max(point.height_m for point in log.points) == pytest.approx(float(highest_m), abs=0.01)
    assert log.points[-1].time_s == pytest.approx(float(seconds), abs=1e-3)


def test_the_site_list(samples):
    file = samples / "sites/opencellid_cell_towers.csv.gz"
    places = [(point.lat, point.lon) for point in read_positions(file).points]
    assert (len(places), len(set(places))) == (999, 715)
    assert (places[0], places[-1]) == ((52.521711, 13.28527), (52.478155, 13.387717))
    config = load_config("paper", {"network.sites": file, "network.site_radius_m": 2000})
    assert 1 < len(localize(config).config.network.sites) < 715


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("plans/mavsdk_structure_scan.plan", "no usable position.*StructureScan"),
        ("measurements/techtile_b210_phase_hist.csv", "no usable position"),
        ("waypoints/dronekit_mpmission.txt", "484 m below its take-off point"),
    ],
)
def test_files_that_cannot_be_flown(samples, file, cause):
    with pytest.raises(InputError, match=cause):
        localize(load_config("paper", {"uav.path": samples / file}))
