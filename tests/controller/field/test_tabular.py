"""CSV files, AERPAW logs and GeoJSON are read by the names and units of their columns."""

import gzip

import pytest

from configs.errors import InputError
from controller.field.positions import GeoPoint
from tests.controller.field.files import geojson, kml

SITES = (GeoPoint(47.5, 8.25, 30.48, name="Zürich"), GeoPoint(-33.5, 151.25, None, name="b"))
CELLS = "LTE,262,2,801,86355,,13.25,52.5,37,7,1,1282569574,1300175362,\n"
CELLS_HEADER = (
    "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal\n"
)


@pytest.mark.parametrize(
    "content",
    [
        "name,lat,lon,height_m\nZürich,47.5,8.25,30.48\nb,-33.5,151.25,\n",
        "Masts\r\n\r\nLONGITUDE;Latitude;Site;Antenna Height (m)\r\n8,25;47,5;Zürich;30,48\r\n"
        ";;;\r\n151,25;-33,5;b\r\n".encode("cp1252"),
        "name\tlat\tlng\tagl\nZürich\t47.5\t8.25\t30.48\nb\t-33.5\t151.25\n".encode("utf-16"),
        "name,lat,lon,height_ft\nZürich,47.5,8.25,100\nb,-33.5,151.25,n/a\nTotal,14,159.5\n",
        "name,lat,lon,height\n,deg,deg,ft\nZürich,47.5,8.25,100\nb,-33.5,151.25\n",
        geojson(
            ("Point", [8.25, 47.5, 450], {"Name": "Zürich", "height_ft": 100}),
            ("LineString", [[0, 0], [1, 1]], None),
            ("MultiPoint", [[151.25, -33.5, 70]], {"name": "b"}),
        ),
    ],
    ids=["plain", "spreadsheet", "unicode text", "feet", "row of units", "GeoJSON"],
)
def test_site_lists_in_any_dialect_give_the_same_sites(read, content):
    listed = read(content)
    assert (listed.kind, listed.points) == ("sites", SITES)


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("WKT", "POINT (-8.25 47.5)"),
        ("the_geom", "SRID=4326;POINT(-8.25 47.5)"),
        ("geometry", "Point Z (-8.25 47.5 450)"),
        ("Location", "MULTIPOINT ((-8.25 47.5))"),
        ("GPS", "47.500000 -8.250000"),
        ("Coordinates", "47.5, -8.25"),
        ("Lat/Long", "(47.5,-8.25)"),
        ("lon_lat", "-8.25, 47.5"),
        ("Position", "47,5 -8,250"),
        ("Position", "47°30'N 8°15'W"),
        ("Position", "N 47 30.0, W 8 15.0"),
    ],
)
def test_a_position_may_stand_in_one_cell(read, column, cell):
    listed = read(f'GPS\nname,{column},height_m\na,"{cell}",30\nb,,20\n')
    assert listed.points == (GeoPoint(47.5, -8.25, 30, name="a"),)
    assert listed.columns["lon"] == (column,)


def test_columns_of_latitude_and_longitude_count_before_a_location(read):
    listed = read("Location,Zürich\nlocation,lat,lon\nMain Street,47,8\n")
    assert listed.points == (GeoPoint(47, 8),)


@pytest.mark.parametrize("text", [CELLS_HEADER + CELLS, CELLS], ids=["header", "no header"])
def test_an_opencellid_export_has_longitude_first(read, text):
    listed = read(gzip.compress(text.encode()))
    assert listed.points == (GeoPoint(52.5, 13.25, name="LTE-262-2-801-86355"),)


@pytest.mark.parametrize(
    ("column", "height_m", "amsl_m"),
    [
        ("height_above_takeoff(feet)", 30.48, None),
        ("OSD.height [ft]", 30.48, None),
        ("relative_alt_mm", 0.1, None),
        ("Altitude", 100, None),
        ("altitude_above_seaLevel(feet)", None, 30.48),
        ("alt_amsl", None, 100),
        ("Elevation", None, 100),
        ("GPS altitude", None, 100),
        ("ground_elevation", None, None),
        ("height_fathoms", None, None),
    ],
)
def test_a_height_columns_name_gives_its_unit_and_reference(read, column, height_m, amsl_m):
    listed = read(f"lat,lon,{column}\n47,8,100\n", kind="plan")
    assert (listed.points[0].height_m, listed.points[0].amsl_m) == (height_m, amsl_m)
    remarks = " ".join(listed.assumed + listed.skipped)
    assert column in remarks


@pytest.mark.parametrize(
    ("cell", "height_m"),
    [
        ("42 m", 42),
        ("42,5M", 42.5),
        ("100 ft", 30.48),
        ("100'", 30.48),
        ("7'6\"", 2.286),
    ],
)
@pytest.mark.parametrize("column", ["height", "height_cm"])
def test_a_cell_may_name_its_own_unit(read, column, cell, height_m):
    point = "<Point><coordinates>8,47,0</coordinates></Point>"
    for text in (
        f"lat;lon;{column}\n47;8;{cell}\n",
        geojson(("Point", [8, 47], {column: cell})),
        kml(f'<Data name="{column}"><value>{cell}</value></Data>{point}'),
        kml(f'<SchemaData><SimpleData name="{column}">{cell}</SimpleData></SchemaData>{point}'),
    ):
        assert read(text).points[0].height_m == pytest.approx(height_m)


@pytest.mark.parametrize(("name", "value"), [("altitude", 591), ("height", "tall"), ("height", 0)])
def test_a_placemarks_data_that_is_no_masts_height_is_passed_over(read, name, value):
    data = f'<ExtendedData><Data name="{name}"><value>{value}</value></Data></ExtendedData>'
    listed = read(kml(f"{data}<Point><coordinates>8,47</coordinates></Point>"), kind="sites")
    assert listed.points == (GeoPoint(47, 8),)


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [
        ("time_s", "10", "12.5"),
        ("time(millisecond)", "100", "2600"),
        ("timestamp", "1700000000000000", "1700000002500000"),
        ("datetime(utc)", "2024-03-10 01:59:59", "2024-03-10T02:00:01.5"),
        ("Time", "31/01/2024 23:59:59", "01/02/2024 00:00:01.5"),
        ("Time", "1/31/2024 12:59:59 PM", "1/31/2024 1:00:01.5 PM"),
        ("Timestamp", "2024.04.09_23.59.59", "2024.04.10_00.00.01.5"),
        ("Timestamp", "2024-04-09_13-05-59", "2024-04-09_13-06-01-500"),
        ("Timestamp", "20240409T130559Z", "20240409T130601.5Z"),
        ("Timestamp", "9.4.2024 9.59.59", "9.4.2024 10.00.01.5"),
        ("Time", "59:59.0", "00:01.5"),
    ],
)
def test_times_in_any_form_count_from_the_start(read, column, first, second):
    log = read(f"{column},lat,lon\n{first},47,8\n{second},47,8\n")
    assert (log.kind, [point.time_s for point in log.points]) == ("log", [0, 2.5])


def test_rows_that_repeat_a_time_or_the_header_are_skipped(read):
    log = read("t,lat,lon\n0,47,8\n0,47,8\nt,lat,lon\n1,47,8\n2,4")
    assert [point.time_s for point in log.points] == [0, 1]
    assert len(log.skipped) == 3


@pytest.mark.parametrize(
    ("header", "between"),
    [
        ("", "50.2"),
        ("", "50.2,99"),
        ("", '"(0.1,-0.2,0.0)","(1.0, 2.0, 0.0)",50.2'),
        ("num,Longitude,Latitude,Altitude,BatteryVolts,time,GPSFix,NumberOfSatellites\n", "50.2"),
    ],
    ids=["8", "9", "10 with tuples", "header"],
)
def test_aerpaw_logs_have_longitude_first_and_skip_rows_with_no_fix(read, header, between):
    rows = [("-999,-999,-999", 0), ("-78.5,35.5,0.5", 3), ("-70,30,0", 1), ("-78.5,35.75,20", 5)]
    log = read(
        header
        + "".join(
            f"{n},{place},{between},2022-06-10 19:53:2{n}.25,{fix},12\n"
            for n, (place, fix) in enumerate(rows)
        )
    )
    assert log.points == (GeoPoint(35.5, -78.5, 0.5, 0), GeoPoint(35.75, -78.5, 20, 2))
    assert log.skipped[0].endswith(" and 1 more")
    assert "rows with no fix" in log.skipped[0]


def rtklib(header, stamp="2024/06/11 09:30:0", place="47.500000000 -8.250000000", separator=" "):
    """Return a solution that climbs 20 m a second, laid out as RTKLIB's solution.c does."""
    rows = (f"{stamp}{n}.000 {place} {478.2 + 20 * n:.4f} 1 14 0.0040 12.5\n" for n in range(3))
    title = "% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float,ns=# of satellites)\n"
    names = f"{header} Q ns sdn(m) ratio\n".replace(" ", separator)
    body = "".join(rows).replace(" ", separator).replace(f"/11{separator}", "/11 ")
    return f"{title}%  {names}{body}" if header else body


DEGREES = "latitude(deg) longitude(deg) height(m)"


@pytest.mark.parametrize(
    "text",
    [
        rtklib(f"GPST {DEGREES}"),
        rtklib(f"UTC {DEGREES}"),
        rtklib(f"GPST {DEGREES}", stamp="2318 20700"),
        rtklib(f"JST {DEGREES}", separator=","),
        rtklib(""),
    ],
    ids=["GPS time", "UTC", "week", "commas", "no header"],
)
def test_an_rtklib_solution_is_a_log_over_the_ellipsoid(read, text):
    log = read(text)
    flown = [(p.time_s, p.lat, p.lon, round(p.height_m, 6)) for p in log.points]
    assert flown == [(n, 47.5, -8.25, 20 * n) for n in range(3)]
    assert "ellipsoid" in " ".join(log.assumed)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rtklib("GPST x-ecef(m) y-ecef(m) z-ecef(m)"), "ECEF or ENU"),
        (rtklib("GPST e-baseline(m) n-baseline(m) u-baseline(m)"), "ECEF or ENU"),
        (rtklib(f"GPST {DEGREES}".replace("deg", "d'\""), place="47 30 0 8 15 0"), "minutes"),
        (rtklib(f"GPST {DEGREES}", stamp="2318 20700", separator=","), "GPS weeks"),
    ],
    ids=["ECEF", "ENU", "dms", "week and commas"],
)
def test_rtklibs_other_forms_are_refused_by_name(read, text, cause):
    with pytest.raises(InputError, match=f"RTKLIB solution in {cause}"):
        read(text)


def test_a_fix_of_one_is_a_fix_to_other_loggers(read):
    assert len(read("t,lat,lon,fix\n0,47,8,0\n1,47,8,1\n2,47,8,1\n").points) == 2


CORNERS = [[8, 47], [8, 47.001], [8.001, 47.001], [8.001, 47.002]]


@pytest.mark.parametrize(
    "features",
    [
        [("LineString", CORNERS, {"height": "40 m"})],
        [("MultiLineString", [CORNERS[:2], CORNERS[2:]], {"height_m": 40})],
        [("Point", [9, 48], {}), ("LineString", [[*at, 440] for at in CORNERS], None)],
    ],
    ids=["line", "lines", "third coordinate"],
)
def test_geojsons_lines_are_a_path(read, features):
    path = read(geojson(*features), kind="plan", takeoff_amsl_m=400)
    assert path.kind == "plan"
    assert [[p.lon, p.lat, p.height_m] for p in path.points] == [[*at, 40] for at in CORNERS]


def test_a_line_alone_is_a_path_and_zeros_are_no_heights(read):
    path = read(geojson(("LineString", [[*at, 0] for at in CORNERS], {"name": "a"})))
    assert (path.kind, path.points[0]) == ("plan", GeoPoint(47, 8))


def test_a_bare_list_is_what_it_is_used_as(read):
    text = "lat,lon,height_m\n47,8,30\n"
    assert (read(text).kind, read(text, kind="plan").kind) == ("sites", "plan")
    assert read(text.replace("height", "altitude")).kind == "plan"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon\n", "no usable position"),
        ("lat,lon,roof_height\n", "no usable position: the CSV file holds no points"),
        ("x,y\n8,47\n", "columns named lat and lon"),
        ("47.5,8.25,30\n", "columns named lat and lon"),
        ('WKT\n"LINESTRING (8 47, 9 47)"\n', "line 2: .*give a line as GeoJSON or KML"),
        ("WKT\nSRID=3857;POINT(8 47)\n", "line 2: WKT: expected a WGS84 position"),
        ("WKT\nPOINT(462000 5261000)\n", "line 2: .*not WGS84 degrees"),
        ('id,GPS\na,"47,5"\n', "line 2: GPS: expected a WGS84 position"),
        ('id,coordinates\na,"[8.5, 47.5]"\n', "line 2: coordinates: expected a WGS84 position"),
        ("lat,lon\n0,0\n", "no usable position: skipped rows with no position: line 2"),
        ("lat,lon\n47,5,8,25\n", "line 2: 4 values under 2 column names"),
        ("lat,lon\n151.2,-33.5\n", "line 2.*swapped"),
        ("lat,lon\n475000000,82500000\n", "not WGS84 degrees"),
        ("lat,lon,height\n47.5,8.5,9 floors\n", "line 2: height: expected a plain number"),
        ("t,lat,lon\n3,47,8\n2,47,8\n1,47,8\n", "run backwards"),
        ("t,lat,lon\n1,47,8\n1,48,8\n", "different times"),
        ("t,lat,lon\nnoon,47,8\n", "line 2: expected seconds or a time"),
        ("t,lat,lon\n4/9/2024 13:05,47,8\n", "a spreadsheet dropped the hours or the seconds"),
        ("time,lat,lon\n45000.5,47,8\n45000.5001,47,8\n", "day numbers"),
        (geojson(("Point", [8, 47], {}), crs={"properties": {"name": "EPSG:3857"}}), "3857"),
        (geojson(("Point", [8], {})), r"feature 1: expected \[longitude, latitude\]"),
        (geojson(("MultiLineString", [CORNERS] * 2, {})), "path 2 draws again"),
        (geojson(("LineString", [[47, 151]], {})), "feature 1: .*swapped"),
        (geojson(("Polygon", [], {})), "no usable position.*Polygon"),
    ],
    ids=lambda text: text[-25:],
)
def test_what_would_be_misread_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=f"file.dat: .*{cause}"):
        read(text)
