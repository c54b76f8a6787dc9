"""Plans are read as a vehicle would fly them."""

import json
import math

import pytest

from configs.errors import InputError
from tests.controller.field.files import degrees, item, metres, plan, simple, wpl

TAKEOFF = item(22, height=25)
A = item(16, at=(100, 0), height=25)
B = item(16, at=(100, 200), height=25)
C = item(16, at=(0, 200), height=25)


def places(points):
    return [metres(point) for point in points]


def times(positions):
    return pytest.approx([point.time_s for point in positions.route], abs=0.01)


def test_a_plan_takes_off_holds_changes_speed_returns_and_lands(read):
    hold = item(16, 7, at=(100, 0), height=25)
    flown = read(plan(TAKEOFF, hold, item(178, 1, 4), item(16, at=(200, 0), height=30), item(20)))
    assert places(flown.points) == [(100, 0, 25), (200, 0, 30)]
    assert [point.time_s for point in flown.points] == [None, None]
    assert places(flown.route) == [
        *[(0, 0, 0), (0, 0, 25), (100, 0, 25), (100, 0, 25)],
        *[(200, 0, 30), (0, 0, 30), (0, 0, 0)],
    ]
    assert times(flown) == [0, 10, 20, 27, 52, 102, 122]
    assert flown.arrivals_s == pytest.approx([20, 52], abs=0.01)


def test_a_given_speed_replaces_the_plans_own(read):
    assert times(read(plan(A, item(178, 1, 4), B), speed_mps=50)) == [0, 4]


def test_speed_commands_for_climb_no_change_and_default(read):
    speeds = item(178, 2, 5), item(178, 1, 4), item(178, 1, -1)
    assert times(read(plan(*speeds, TAKEOFF, A, item(178, 1, -2), B))) == [0, 5, 30, 50]


def test_a_plan_without_takeoff_starts_in_the_air(read):
    flown = read(wpl(A, B))
    assert places(flown.route) == [(100, 0, 25), (100, 200, 25)]
    assert times(flown) == [0, 40]
    assert any("5 m/s" in assumption for assumption in flown.assumed)


def test_a_copter_lands_straight_down_and_flies_nothing_after(read):
    flown = read(wpl(A, item(21, at=(0, 50)), B))
    assert places(flown.route)[1:] == [(0, 50, 25), (0, 50, 0)]
    assert flown.skipped == ("items after the flight's end: line 5",)


def test_a_second_takeoff_goes_on_from_a_landing(read):
    flown = read(wpl(A, item(21), TAKEOFF, B))
    assert places(flown.route) == [(100, 0, 25), (100, 0, 0), (100, 0, 25), (100, 200, 25)]


def test_a_plane_climbs_and_lands_on_a_slope_at_cruise_speed(read):
    landing = {
        "complexItemType": "fwLandingPattern",
        "landingApproachCoordinate": [*degrees(400, 300), 30],
        "landCoordinate": [*degrees(0, 300), 0],
    }
    flown = read(plan(item(22, at=(400, 0), height=30), landing, vehicleType=1))
    assert places(flown.route) == [(0, 0, 0), (400, 0, 30), (400, 300, 30), (0, 300, 0)]
    slope_s = math.hypot(400, 30) / 20
    assert times(flown) == [0, slope_s, slope_s + 15, 2 * slope_s + 15]


def test_a_vtol_cruises_between_its_transitions(read):
    flown = read(plan(item(84, height=25), A, item(3000, 3), B, vehicleType=20))
    assert times(flown) == [0, 10, 15, 35]


def test_zero_keeps_the_place_and_in_ardupilot_the_height(read):
    items = A, item(16, at=(50, 0)), item(19, 5, height=40)
    assert places(read(wpl(*items)).route)[1:] == [(50, 0, 25), (50, 0, 40), (50, 0, 40)]
    assert metres(read(plan(*items, firmwareType=12)).points[1]) == (50, 0, 0)


@pytest.mark.parametrize(("radius_m", "quarter"), [(50, (100, 50, 25)), (-50, (100, -50, 25))])
def test_loiter_turns_go_clockwise_for_a_positive_radius(read, radius_m, quarter):
    flown = read(plan(TAKEOFF, item(18, 2, 0, radius_m, at=(100, 0), height=25)))
    assert places(flown.route)[2] == places(flown.route)[-1] == (50, 0, 25)
    assert places(flown.route)[2 + 9] == quarter
    assert flown.route[-1].time_s == pytest.approx(15 + 2 * math.tau * 50 / 10, rel=0.002)


def test_a_plane_circles_for_its_loiter_time(read):
    flown = read(plan(A, item(19, 60, 0, 80, at=(400, 0), height=25), vehicleType=1))
    assert flown.route[-1].time_s - flown.arrivals_s[1] == pytest.approx(60, rel=0.002)
    assert math.dist(metres(flown.route[-1]), (400, 0, 25)) == pytest.approx(80, abs=0.1)


def test_an_endless_loiter_ends_the_flight(read):
    assert len(read(wpl(A, item(17, at=(0, 50), height=25), B)).points) == 2


@pytest.mark.parametrize(
    "text",
    [
        wpl(A, B, item(177, 1, 2), C),
        plan(A, B, item(177, 10, 2), C),
        wpl(item(600, 7), A, B, item(601, 7, 2), C),
    ],
    ids=["index", "doJumpId", "tag"],
)
def test_a_jump_repeats_its_items(read, text):
    assert places(read(text).points) == [(100, 0, 25), (100, 200, 25)] * 3 + [(0, 200, 25)]


def test_an_endless_jump_is_one_closed_lap(read):
    flown = read(wpl(TAKEOFF, A, B, C, item(177, 2, -1), item(20)))
    assert len(flown.points) == 3
    assert places(flown.route)[-2:] == [(0, 200, 25), (100, 0, 25)]


def test_an_endless_jump_forward_skips_items(read):
    assert places(read(wpl(A, item(177, 4, -1), B, C)).points) == [(100, 0, 25), (0, 200, 25)]


def test_sea_level_heights_are_referred_to_home_or_to_the_given_height(read):
    text = wpl(A, item(16, at=(0, 50), height=460, frame=0))
    assert [point.height_m for point in read(text).points] == [25, 60]
    assert [point.height_m for point in read(text, takeoff_amsl_m=450).points] == [25, 10]


def test_a_flight_under_the_ground_is_pointed_out(read):
    flown = read(wpl(item(16, at=(0, 50), height=100, frame=0)))
    assert "300 m below its take-off point" in flown.assumed[-1]


def test_a_survey_is_flown_but_not_cameras_regions_of_interest_or_structure_scans(read):
    inner = [simple(A), simple(item(206, 25, frame=2)), simple(B)]
    survey = {"complexItemType": "survey", "TransectStyleComplexItem": {"Items": inner}}
    unset = {"command": 530, "frame": 2, "params": [0, 2, None, None, None, None, None]}
    flown = read(plan(unset, survey, item(195, at=(9, 9)), {"complexItemType": "StructureScan"}))
    assert places(flown.route) == [(100, 0, 25), (100, 200, 25)]
    assert len(flown.skipped) == 4


def test_an_old_plan_keeps_its_coordinate_apart_and_nan_is_unset(read):
    old = {"command": 16, "frame": 3, "params": [0, 0, 0, math.nan], "coordinate": A[2][4:]}
    assert places(read(plan(old)).points) == [(100, 0, 25)]


@pytest.mark.parametrize(
    "text",
    [
        wpl(A, B, separator="  "),
        wpl(A, B, separator=","),
        wpl(A, B).replace(".", ","),
        wpl(A, B, separator=";").replace(".", ","),
        "Trial 3\n" + wpl(A, B).lower().replace("\n", "\r\n\r\n# next\r\n"),
    ],
    ids=["spaces", "commas", "decimal commas", "semicolons", "title"],
)
def test_a_waypoint_list_reads_the_same_in_any_dialect(read, text):
    assert read(text) == read(wpl(A, B))


def test_version_120_has_no_home_row(read):
    assert len(read(wpl(A).replace("110", "120", 1)).points) == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (plan(), "no usable position"),
        (plan({"complexItemType": "StructureScan"}), "no usable position.*StructureScan"),
        (plan({"command": 16}), "item 1: expected a command, a frame and 7 params"),
        (json.dumps({"fileType": "Plan"}), "missing required field `mission`"),
        (plan((3, 16, [0, 0, 0, 0, 47, None, 9])), "only one of latitude and longitude"),
        ("QGC WPL 110\n", "no usable position"),
        ("QGC WPL 999\n", "version 999"),
        (wpl(A) + "2 0 3 16\n", "line 4: expected index.*found 4 values"),
        (wpl(item(16, at=(1, 1), frame=1)), "line 3: frame 1 holds no latitude"),
        (wpl((3, 16, [0, 0, 0, 0, 149, -35, 9])), "line 3.*swapped"),
        (wpl(A, item(177, 9, 1)), "line 4: it jumps to item 9"),
        (wpl(A, item(177, 1, 1e9)), "more steps than the limit"),
        (wpl(A, item(18, 1e9, 0, 50)), "more steps than the limit"),
    ],
    ids=lambda text: text[-25:],
)
def test_a_plan_that_cannot_be_flown_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=f"file.dat: .*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("separator", "cell"),
    [*(("\t", cell) for cell in range(11)), (" ", 10), (",", 10), (";", 10), (",", 8)],
)
def test_an_empty_cell_of_a_waypoint_is_refused_by_its_line(read, separator, cell):
    *above, last = wpl(A, A, separator=separator).splitlines()
    cells = last.split(separator)
    cells[cell] = ""
    with pytest.raises(InputError, match="line 4: "):
        read("\n".join([*above, separator.join(cells)]))


def test_a_list_that_lacks_all_its_altitudes_is_refused(read):
    with pytest.raises(InputError, match="line 2: a cell is empty or missing"):
        read(wpl(A).replace("\t400.0\t", "\t\t").replace("\t25\t", "\t\t"))


@pytest.mark.parametrize("lines", [1, 2, 3])
def test_autocontinue_may_be_left_out(read, lines):
    text = wpl(A, item(20))
    assert read(text[::-1].replace("\n1\t", "\n", lines)[::-1]).route == read(text).route


def test_ardupilot_takes_off_in_place_and_px4_flies_to_the_items_coordinates(read):
    items = item(22, at=(0, 200), height=25), A
    ardupilot, px4 = read(plan(*items)), read(plan(*items, firmwareType=12))
    assert places(ardupilot.route) == [(0, 0, 0), (0, 0, 25), (100, 0, 25)]
    assert ardupilot.arrivals_s == pytest.approx([10, 20], abs=0.01)
    assert places(px4.route) == [(0, 0, 0), (0, 0, 25), (0, 200, 25), (100, 0, 25)]


@pytest.mark.parametrize(("firmware", "second_lap"), [(3, [A, B, B, C]), (12, [A, B, C])])
def test_ardupilot_repeats_an_inner_loop_on_every_lap(read, firmware, second_lap):
    looped = plan(A, B, item(177, 20, 1), C, item(177, 10, 1), firmwareType=firmware)
    assert read(looped).points == read(plan(A, B, B, C, *second_lap)).points
