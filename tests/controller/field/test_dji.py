"""DJI's missions and subtitles, Litchi's missions, and KMZ archives."""

import math
import zipfile

import pytest

from configs import limits
from configs.errors import InputError
from tests.controller.field.files import (
    LAT,
    LON,
    archive,
    degrees,
    kml,
    metres,
    subtitles,
    tags,
    wpml,
)

RELATIVE = {"executeHeightMode": "relativeToStartPoint", "autoFlightSpeed": 10}
LINE = kml("<LineString><coordinates>8,47 8.001,47</coordinates></LineString>")
PLACES = (100, 0), (100, 200)


def route(plan):
    return [(*metres(point), round(point.time_s, 1)) for point in plan.route]


def hover(seconds, first, last, trigger="reachPoint"):
    action = tags(actionActuatorFunc="hover", actionActuatorFuncParam=tags(hoverTime=seconds))
    span = tags(actionGroupStartIndex=first, actionGroupEndIndex=last)
    return tags(
        actionGroup=span + tags(actionTrigger=tags(actionTriggerType=trigger), action=action)
    )


def over_the_ellipsoid(mode, planned_m, takeoff=""):
    """Return a mission at 480 m over the ellipsoid, which its template calls `planned_m`."""
    flown = wpml(*((at, tags(executeHeight=480)) for at in PLACES), executeHeightMode="WGS84")
    heights = tags(ellipsoidHeight=480, height=planned_m)
    template = wpml(
        *((at, heights) for at in PLACES),
        config=tags(takeOffRefPoint=takeoff),
        waylineCoordinateSysParam=tags(heightMode=mode),
    )
    return archive({"wpmz/template.kml": template, "wpmz/waylines.wpml": flown})


def test_a_waypoints_speed_holds_to_the_next_and_hovers_add_up(read):
    first = tags(executeHeight=30, waypointSpeed=4) + hover(3, 0, 1) + hover(5, 0, 0)
    rest = tags(executeHeight=30)
    plan = read(wpml(((0, 0), first), ((100, 0), rest), ((100, 200), rest), **RELATIVE))
    assert [point[3] for point in route(plan)] == [0, 8, 33, 36, 56]


@pytest.mark.parametrize(
    ("action", "ending"),
    [
        ("noAction", []),
        ("autoLand", [(100, 200, 0, 40)]),
        ("gotoFirstWaypoint", [(100, 0, 30, 30)]),
        ("goHome", [(100, 200, 55, 30), (100, 0, 55, 40), (100, 0, 0, 76.7)]),
    ],
)
def test_the_finish_action_is_flown_and_is_no_waypoint(read, action, ending):
    config = tags(finishAction=action, globalTransitionalSpeed=20, globalRTHHeight=55)
    plan = read(wpml(*((at, tags(executeHeight=30)) for at in PLACES), config=config, **RELATIVE))
    assert (len(plan.points), route(plan)[2:]) == (2, ending)


def test_a_template_has_global_heights_and_speeds_and_a_takeoff_point(read):
    own = tags(height=25, useGlobalHeight=0, waypointSpeed=1, useGlobalSpeed=1)
    config = tags(takeOffRefPoint=f"{LAT},{LON},450", globalTransitionalSpeed=5)
    waypoints = (PLACES[0], own), (PLACES[1], tags(height=99, useGlobalHeight=1))
    plan = read(wpml(*waypoints, config=config, globalHeight=40, autoFlightSpeed=10))
    assert route(plan) == [(0, 0, 0, 0), (0, 0, 25, 10), (100, 0, 25, 30), (100, 200, 40, 50)]


@pytest.mark.parametrize(
    ("mission", "given"),
    [
        (over_the_ellipsoid("EGM96", 432, f"{LAT},{LON},450"), {}),
        (over_the_ellipsoid("EGM96", 432, f"{LAT},{LON},470"), {"takeoff_amsl_m": 402}),
        (over_the_ellipsoid("EGM96", 432), {"takeoff_amsl_m": 402}),
        (over_the_ellipsoid("relativeToStartPoint", 30), {}),
        (over_the_ellipsoid("aboveGroundLevel", 27, f"{LAT},{LON},450"), {}),
    ],
    ids=["take-off point", "overruled", "sea level", "relative", "terrain"],
)
def test_the_template_turns_heights_over_the_ellipsoid_into_ours(read, mission, given):
    plan = read(mission, **given)
    assert ([point.height_m for point in plan.points], plan.skipped) == ([30, 30], ())


def test_alone_they_are_not_taken_for_heights_over_takeoff(read):
    plan = read(wpml(((0, 0), tags(executeHeight=480)), executeHeightMode="WGS84"))
    assert plan.points[0].height_m is None
    assert "ellipsoid" in plan.assumed[0]


def test_a_litchi_mission_has_feet_stays_and_a_cruising_speed_that_is_not_stored(read):
    header = "latitude,longitude,altitude(ft),actiontype1,actionparam1,actiontype2,actionparam2"
    rows = [
        ((0, 0), "4,90,0,1500,0,4"),
        ((100, 0), "0,2000,0,500,1,0"),
        ((100, 200), "-1,9,1,0,0,0"),
    ]
    lines = ["{},{},100,{}".format(*degrees(*at), rest) for at, rest in rows]
    plan = read("\n".join([f"{header},altitudemode,speed(m/s)", *lines]))
    assert [point[2:] for point in route(plan)] == [(30.5, t) for t in (0, 1.5, 26.5, 29, 69)]
    assert any("terrain" in remark for remark in plan.assumed)


@pytest.mark.parametrize(
    "text",
    [
        "[latitude: -33.5] [longitude: -70.25] [rel_alt: {h} abs_alt: {amsl}] </font>",
        "[latitude : -33.5] [longtitude : -70.25] [altitude: {amsl}]",
        "[latitude: -33.5] [longitude: -70.25] [altitude: {amsl}]",
        "[latitude: -33.5] [longitude: -70.25] [altitude: {h}]",
        "HOME(-70.25,-33.5) 2017.08.05 14:11:51\nGPS(-70.25,-33.5,16) BAROMETER:{h}\nISO:100",
        "GPS\u00a0 (-70.25,\t-33.5,16) Hb:{h} Hs:1.9",
        "GPS(-33.5,-70.25,0.0M) BAROMETER:{h}M",
        "F/5.6, GPS (-70.25, -33.5, 15), HOME (0, 0, -57.9m), D 6.7m, H {h}m, H.S 9.00m/s",
        f"[latitude: {math.radians(-33.5)}] [longitude: {math.radians(-70.25)}] [rel_alt: {{h}}]",
    ],
)
def test_each_models_subtitles_give_the_same_flight(read, text):
    cues = [text.format(h=h, amsl=500 + h) for h in (0, 5, 10)]
    log = read(subtitles("[latitude: 0.0] [longitude: 0.0]", *cues))
    assert [(p.time_s, p.height_m) for p in log.points] == [(0, 0), (1, 5), (2, 10)]
    for point in (log.home, *log.points):
        assert (point.lat, point.lon) == pytest.approx((-33.5, -70.25))


def test_a_row_of_units_may_repeat_those_of_the_header(read):
    plan = read("latitude,longitude,altitude(ft),rotationdir\n-,-,ft,-\n47,8,100,0\n")
    assert plan.points[0].height_m == 30.48


def test_a_subtitle_that_is_cut_off_gives_no_position(read):
    text = subtitles(*["[latitude: 47.5] [longitude: 151.25]"] * 3)
    assert [point.lon for point in read(text[:-8]).points] == [151.25] * 2


@pytest.mark.parametrize(
    "members",
    [
        {"doc.kml": LINE, "files/icon.png": b"\x89PNG"},
        {"__MACOSX/._Flug.KML": b"\0\5", "trial/Flug.KML": LINE.encode("utf-16")},
        {"doc.kml": kml("<NetworkLink/>"), "files/path.kml": LINE},
    ],
    ids=["plain", "any name", "linked"],
)
def test_a_kmz_reads_as_the_kml_in_it(read, members):
    assert read(archive(members)) == read(LINE)


def test_a_second_document_is_pointed_out(read):
    assert read(archive({"a.kml": LINE, "doc.kml": LINE})).skipped == (
        "documents beside doc.kml: a.kml",
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (archive({"xl/workbook.xml": ""}), "no KML file in it.*spreadsheet as CSV"),
        (archive({"doc.kml": LINE})[:-30], "ZIP archive is damaged"),
        (archive({"doc.kml": LINE}, zipfile.ZIP_BZIP2), "packed in an unusual way"),
        (archive({"doc.kml": "<kml>"}), "doc.kml: not valid XML"),
        (archive({f"{n}.kml": LINE + " " * 1000 for n in range(3)}), "unpacked: larger than"),
        (archive({f"{n}.png": "" for n in range(11)}), "more files than the limit"),
        (wpml(templateType="mapping2d"), "holds no waypoints.*whole KMZ"),
        (wpml(((0, 0), ""), **RELATIVE), "waypoint index 0: expected its <executeHeight>"),
        (wpml(((0, 0), ""), executeHeightMode="moon"), "expected a height mode"),
        ("latitude,longitude,altitude(m),rotationdir\n47,8,,0\n", "line 2: expected a height"),
        (subtitles("Hello."), "subtitles hold no latitude"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, monkeypatch, content, cause):
    monkeypatch.setattr(limits, "TREE_BYTES", 3000)
    monkeypatch.setattr(limits, "ARCHIVE_MEMBERS", 10)
    with pytest.raises(InputError, match=f"file.dat: .*{cause}"):
        read(content)


def test_a_kmzs_path_goes_before_a_lone_point_and_outlives_a_broken_side_file(read):
    point = kml("<Point><coordinates>8,47</coordinates></Point>")
    plan = read(archive({"home.kml": point, "track.kml": LINE, "files/legend.kml": ""}))
    assert plan.points == read(LINE).points
    assert len(plan.skipped) == 2


def test_a_pair_whose_order_is_certain_is_read_in_that_order(read):
    log = read(subtitles(*["GPS(-33.5,151.25,9) H 3m"] * 3))
    assert (log.points[0].lat, log.assumed) == (-33.5, ("in GPS(...), the latitude comes first",))
