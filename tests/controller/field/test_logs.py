"""GPX, KML and telemetry logs are read with their own conventions for axes, heights and times."""

import gzip

import pytest

from configs import limits
from configs.errors import InputError
from tests.controller.field.files import (
    FAILED_ESTIMATE,
    GOOD_ESTIMATE,
    HEARTBEAT,
    degrees,
    estimator,
    gpx,
    heartbeat,
    kml,
    metres,
    packet,
    position,
    raw_gps,
    tlog,
    track,
)


def timeline(positions):
    return [(point.time_s, point.height_m) for point in positions.points]


def test_a_gpx_track_that_climbs_is_taken_to_start_on_the_ground(read):
    log = read(track(400, 410, 430))
    assert (log.kind, log.points[0].lat, log.points[0].lon) == ("log", 47, 8)
    assert timeline(log) == [(0, 0), (1, 10), (2, 30)]
    assert "starts on the ground" in log.assumed[0]


@pytest.mark.parametrize("elevations_m", [(450, 450, 451), (450, 460, 400)])
def test_a_track_that_starts_in_the_air_needs_the_takeoff_height(read, elevations_m):
    assert [point.height_m for point in read(track(*elevations_m)).points] == [None] * 3
    assert read(track(*elevations_m), takeoff_amsl_m=400).points[0].height_m == 50


def test_gpx_times_keep_their_zone_and_points_without_a_fix_are_skipped(read):
    log = read(
        gpx(
            '<wpt lat="1" lon="1"/><trk><trkseg>'
            '<trkpt lat="47" lon="8"><time>2024-05-31T14:00:00Z</time></trkpt>'
            '<trkpt lat="40" lon="8"><fix>none</fix></trkpt></trkseg><trkseg>'
            '<trkpt lat="47" lon="8"><time>2024-05-31T16:00:09+02:00</time></trkpt></trkseg></trk>'
        )
    )
    assert timeline(log) == [(0, None), (9, None)]
    assert len(log.skipped) == 2


def test_a_gpx_route_is_a_plan_whose_heights_stay_over_sea_level(read):
    points = "".join(f'<rtept lat="47" lon="8"><ele>{ele}</ele></rtept>' for ele in (450, 500))
    route = read(gpx(f"<rte>{points}</rte>"))
    assert route.kind == "plan"
    assert [(point.height_m, point.amsl_m) for point in route.points] == [(None, 450), (None, 500)]


@pytest.mark.parametrize(
    ("mode", "height_m", "amsl_m", "assumption"),
    [
        ("<altitudeMode>absolute</altitudeMode>", None, 50, "over sea level"),
        ("<altitudeMode>relativeToGround</altitudeMode>", 50, None, "flat ground"),
        ("", None, None, "altitudes are ignored"),
    ],
)
def test_kml_has_longitude_first_and_heights_by_its_mode(read, mode, height_m, amsl_m, assumption):
    line = read(
        kml(f"<LineString>{mode}<coordinates>8,47,50\n8.1, 47, 50</coordinates></LineString>")
    )
    last = line.points[1]
    assert (last.lat, last.lon, last.height_m, last.amsl_m) == (47, 8.1, height_m, amsl_m)
    assert assumption in line.assumed[0]


def test_a_kml_track_is_a_log_in_the_mode_of_its_group(read):
    log = read(
        kml(
            "<gx:MultiTrack><altitudeMode>relativeToGround</altitudeMode><gx:Track>"
            "<when>2024-05-31T14:00:00Z</when><when>2024-05-31T14:00:04Z</when>"
            "<gx:coord>8 47 5</gx:coord><gx:coord>8 47 9</gx:coord></gx:Track></gx:MultiTrack>"
        )
    )
    assert (log.kind, timeline(log)) == ("log", [(0, 5), (4, 9)])


def test_kml_placemarks_are_waypoints_unless_sites_are_wanted(read):
    text = kml("<name>Hill</name><Point><coordinates>8,47</coordinates></Point>")
    assert read(text).kind == "plan"
    assert (read(text, kind="sites").kind, read(text).points[0].name) == ("sites", "Hill")


def test_named_points_too_far_apart_for_a_flight_are_sites(read):
    text = gpx("".join(f'<wpt lat="{lat}" lon="8"><name>a</name></wpt>' for lat in (47, 52)))
    assert read(text).kind == "sites"
    with pytest.raises(InputError, match="strays"):
        read(text, kind="plan")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_xml_reads_the_same_whatever_encoding_it_claims(read, encoding):
    text = track(400, 410).replace("?>", ' encoding="UTF-8"?><!-- é -->')
    assert read(text.encode(encoding)).points == read(text).points


def test_a_prefix_needs_no_declaration(read):
    text = kml("<gx:Track><when>2024-05-31T14:00:00Z</when><gx:coord>8 47 5</gx:coord></gx:Track>")
    undeclared = text.replace("xmlns:gx=", "xsi:schemaLocation=")
    assert [(point.lat, point.lon) for point in read(undeclared).points] == [(47, 8)]


def test_an_external_dtd_is_not_opened(read, save):
    doctype = f'<!DOCTYPE gpx SYSTEM "{save("<!broken", "gpx.dtd").as_uri()}">'
    assert timeline(read(track(400, 410).replace("?>", f"?>{doctype}"))) == [(0, 0), (1, 10)]


def test_xml_that_is_cut_off_anywhere_is_refused_as_that(read):
    text = gpx('<!-- a --><wpt lat="47" lon="8"><name>&amp;<![CDATA[b]]></name></wpt>')
    for end in range(1, len(text)):
        with pytest.raises(InputError, match="the file is cut off"):
            read(text[:end])


@pytest.mark.parametrize("how", [{"version": 1}, {"version": 2}, {"signed": True}])
def test_a_telemetry_log_gives_heights_over_home_on_the_vehicles_clock(read, how):
    data = tlog(HEARTBEAT, position(10, 0, **how), position(10.25, 30, **how))
    log = read(data)
    assert timeline(log) == [(0, 0), (0.25, 30)]
    assert (log.points[1].lat, log.points[1].lon, log.home.amsl_m) == (47, 8, 400)
    assert read(gzip.compress(data)) == log


def test_a_telemetry_log_outlives_damage_a_torn_end_and_other_vehicles(read):
    damaged = bytearray(position(3, 99))
    damaged[20] ^= 1
    packets = position(1, 0, 0, 0), position(2, 5), bytes(damaged), b"noise", position(4, 7)
    log = read(tlog(*packets, position(5, 99, system=2), position(6, 99)[:-3]))
    assert timeline(log) == [(0, 5), (2, 7)]
    assert [skipped.partition(":")[0] for skipped in log.skipped] == [
        "messages with no fix",
        "damaged packets",
    ]


@pytest.mark.parametrize("vehicle_type", [5, 6, 10], ids=["tracker", "ground station", "rover"])
def test_a_busier_sender_that_is_no_aircraft_is_not_the_uav(read, vehicle_type):
    others = [position(second, 99, system=2) for second in range(5)]
    packets = position(1, 5), position(2, 7), HEARTBEAT, heartbeat(vehicle_type, system=2)
    assert timeline(read(tlog(*others, *packets))) == [(0, 5), (1, 7)]


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        (estimator(GOOD_ESTIMATE), estimator(FAILED_ESTIMATE)),
        (estimator(GOOD_ESTIMATE, version=1), estimator(0, version=1) + bytes(8) + raw_gps(3)),
        (raw_gps(3), raw_gps(1)),
        (estimator(0) + bytes(8) + raw_gps(3), raw_gps(1)),
        (estimator(GOOD_ESTIMATE) + bytes(8) + raw_gps(1), estimator(FAILED_ESTIMATE)),
    ],
    ids=["estimator", "estimator stops", "GPS", "estimator not in use", "second GPS"],
)
def test_positions_are_skipped_while_the_estimate_has_failed(read, good, bad):
    log = read(tlog(good, position(1, 5), bad, position(2, 5), good, position(3, 9)))
    assert timeline(log) == [(0, 5), (2, 9)]
    assert log.skipped[0].startswith("messages with no fix")


def test_after_a_reboot_the_recorders_stamps_give_the_times(read):
    assert timeline(read(tlog(position(500, 1), position(2, 2)))) == [(0, 1), (1, 2)]


@pytest.mark.parametrize(("estimates", "count"), [(3, 20), (15, 15)])
def test_raw_gps_serves_where_it_covers_twice_as_long_as_the_estimate(read, estimates, count):
    log = read(tlog(*[raw_gps(3)] * 20, *(position(second, 5) for second in range(estimates))))
    assert [point.time_s for point in log.points] == list(range(count))
    assert "GPS_RAW_INT" in log.assumed[0]


def test_another_aircrafts_raw_gps_does_not_stand_in_for_the_estimate(read):
    log = read(tlog(*[raw_gps(3, system=2)] * 20, position(1, 5), position(2, 7)))
    assert timeline(log) == [(0, 5), (1, 7)]


def test_raw_gps_serves_where_nothing_better_was_logged(read):
    raw = [
        packet("gps_raw_int", 0, fix, 470_000_000, 80_000_000, amsl_mm, 0, 0, 0, 0, 9)
        for fix, amsl_mm in [(1, 0), (3, 400_000), (3, 420_000)]
    ]
    assert timeline(read(tlog(*raw))) == [(0, 0), (1, 20)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        ("Dear all,\nthe trial is on.\n", "not a known kind of plan, log or site list"),
        ('{"power_w": 1}', "neither a QGroundControl plan nor GeoJSON"),
        ('// trial 3\n{"mission": {}}', "not valid JSON.*remove the comment"),
        ("<html></html>", "not GPX or KML"),
        (track(1, 2)[:-20], "not valid XML.*line 1"),
        (kml("<name>AT&T</name>"), "write & as &amp;"),
        (gpx("<trk/>"), "no usable position"),
        (gpx('<wpt lat="x" lon="8"/>'), "<wpt> 1: expected a plain number"),
        (kml("<Polygon/>"), "no Track, LineString or Point"),
        (kml("<gx:Track><when/></gx:Track>"), "1 <when> but 0 <coord>"),
        (kml("<Point><coordinates>35.7,-122.1</coordinates></Point>"), "swapped"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "declares entities"),
        ("<gpx>" * 100_000, "nested deeper than 32"),
        (tlog(HEARTBEAT), "no GLOBAL_POSITION_INT"),
        (tlog(position(1, 0, 0, 0)), "no usable position.*no fix"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_a_file_without_a_usable_position_is_refused_with_the_reason(read, content, cause):
    with pytest.raises(InputError, match=f"file.dat: .*{cause}"):
        read(content)


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("FIELD_FILE_BYTES", gzip.compress(track(*[1] * 50).encode())),
        ("TREE_BYTES", track(*[1] * 50)),
        ("POINTS", tlog(position(1, 1)) * 1001),
    ],
    ids=["unpacked", "tree", "points"],
)
def test_a_file_past_a_limit_is_refused(read, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(InputError, match="than the limit of"):
        read(content)


OUT = [(0, 0), (100, 0), (200, 0)]
LAP = [(0, 0), (200, 0), (200, 200), (0, 200), (0, 0)]


def line(corners, height_m=40, name="", mode="relativeToGround"):
    places = " ".join("{1},{0},{2}".format(*degrees(*at), height_m) for at in corners)
    return (
        f"<name>{name}</name><LineString><altitudeMode>{mode}</altitudeMode>"
        f"<coordinates>{places}</coordinates></LineString>"
    )


def lines(*drawn):
    return kml("</Placemark><Placemark>".join(drawn))


def test_of_mission_planners_drawings_only_the_flight_path_is_flown(read):
    legs = line(OUT[:2], name="0 Flight Path Loiter"), line(OUT[2:], name="1 Flight Path Auto")
    flown = read(lines(*legs, line(OUT, name="POS Message"), line(OUT[::2], name="Waypoints")))
    assert [metres(point)[:2] for point in flown.points] == OUT
    assert flown.skipped == ("other drawings of the flight: 'POS Message' and 1 more",)


@pytest.mark.parametrize(
    "text",
    [
        lines(line(OUT), line(OUT, name="copy")),
        lines(line(LAP), line([(e + 2, n - 1) for e, n in LAP], 41, "copy")),
        lines(line(LAP), line(LAP, 0, "copy")),
        lines(line(LAP[:3]), line(LAP[2:]), line(LAP, 440, "copy", "absolute")),
        lines(line(OUT), line(OUT[:2], name="copy"), line(OUT[1:])),
        gpx('<rte><name>copy</name><rtept lat="47" lon="8"/><rtept lat="47.1" lon="8"/></rte>' * 2),
    ],
    ids=["twice", "as planned", "shadow", "legs and whole", "whole and legs", "GPX"],
)
def test_a_flight_that_is_drawn_twice_is_refused_by_the_paths_name(read, text):
    with pytest.raises(InputError, match="'copy', draws again"):
        read(text)


@pytest.mark.parametrize(
    "legs",
    [
        [(OUT, 40), (OUT[::-1], 40), (OUT, 40)],
        [(OUT, 40), (OUT, 60), (OUT, 20)],
        [(OUT, 40), ([(e, 10) for e, _ in OUT], 40)],
        [(LAP, 40), (LAP[::-1], 40)],
    ],
    ids=["a shuttle", "three heights", "side by side", "both ways round"],
)
def test_paths_that_are_legs_of_one_flight_are_all_flown(read, legs):
    flown = read(lines(*(line(*leg) for leg in legs)))
    expected = [(*at, height_m) for corners, height_m in legs for at in corners]
    assert [metres(point) for point in flown.points] == expected


def test_timed_tracks_are_a_second_drawing_only_if_their_times_overlap(read):
    first = track(400, 410, 420, 420, 420)
    body = first[first.index("<trk>") : first.index("</gpx>")]
    assert len(read(gpx(body + body.replace("14:07", "14:08"))).points) == 10
    assert read(gpx(body * 2)).points == read(first).points
    with pytest.raises(InputError, match="path 2 draws again"):
        read(gpx(body + body.replace('lon="8.0"', 'lon="8.00002"')))
