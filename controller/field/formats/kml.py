"""Reads KML: timed tracks, or else lines, or else placemarks."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from msgspec.structs import replace

from configs.errors import InputError
from configs.tables import parse_number
from controller.field.formats import properties
from controller.field.formats.column_remarks import is_mast_setting
from controller.field.formats.markup import child_text
from controller.field.formats.times import TimeReader
from controller.field.positions import GeoPoint, Line, Positions, Reading, checked, mast_settings
from controller.field.tracks import assemble, joined

_DRAWINGS = (re.compile(r"\d+\sFlight\sPath"), re.compile(r"POS\sMessage"))
"""The names under which Mission Planner draws one log's flight beside its plan, best first."""
_HEIGHT = re.compile("height|agl", re.IGNORECASE)


def read(root: Element, reading: Reading) -> Positions:
    """Return the file's points. KML puts longitude first."""
    tracks, lines = list(root.iter("track")), list(root.iter("linestring"))
    marks = [mark for mark in root.iter("placemark") if mark.find(".//point") is not None]
    if marks and reading.kind == "sites":
        return assemble("sites", "KML", list(_placemarks(marks, reading)), reading)
    if marks and (tracks or lines):
        reading.skip("points beside the path", "every <Point>")
    if tracks:
        if lines:
            reading.skip("lines beside the timed track", "every <LineString>")
        return assemble("log", "KML", joined(list(_tracks(root, reading)), reading), reading)
    if lines:
        return assemble("plan", "KML", joined(_lines(root, reading), reading), reading)
    if not marks:
        raise reading.nothing_usable("the KML file holds no Track, LineString or Point")
    points = list(_placemarks(marks, reading))
    timed = any(point.time_s is not None for point in points)
    return assemble("log" if timed else "plan", "KML", points, reading)


def _lines(root: Element, reading: Reading) -> list[Line]:
    """Return the lines, or of several known drawings of one flight only the best."""
    names = dict.fromkeys(root.iter("linestring"), "")
    for mark in root.iter("placemark"):
        names |= dict.fromkeys(mark.iter("linestring"), child_text(mark, "name"))
    drawings = ([line for line in names if drawing.match(names[line])] for drawing in _DRAWINGS)
    chosen = dict.fromkeys(next(filter(None, drawings), [*names]))
    for line, name in names.items():
        if line not in chosen:
            reading.skip("other drawings of the flight", f"{name!r:.60}")
    return [Line(names[line], list(_geometry(line, reading))) for line in chosen]


def _tracks(root: Element, reading: Reading) -> Iterator[Line]:
    clock = TimeReader(reading)
    shared_modes = {
        track: child_text(group, "altitudemode")
        for group in root.iter("multitrack")
        for track in group
    }
    for track in root.iter("track"):
        mode = child_text(track, "altitudemode") or shared_modes.get(track, "")
        whens, coords = track.findall("when"), track.findall("coord")
        if len(whens) != len(coords):
            raise InputError(f"a track has {len(whens)} <when> but {len(coords)} <coord> elements")
        points = []
        for number, (when, coord) in enumerate(zip(whens, coords, strict=True), start=1):
            values = (coord.text or "").split()
            if point := _point(values, mode, f"<coord> {number}", reading):
                points.append(replace(point, time_s=clock.seconds((when.text or "").strip())))
        yield Line("", points)


def _placemarks(marks: list[Element], reading: Reading) -> Iterator[GeoPoint]:
    clock = TimeReader(reading)
    for mark in marks:
        time_s = clock.seconds(child_text(mark, "timestamp/when"))
        name = child_text(mark, "name") or None
        for geometry in mark.iter("point"):
            for point in _geometry(geometry, reading):
                yield replace(_with_data(point, mark, reading), time_s=time_s, name=name)


def _with_data(point: GeoPoint, mark: Element, reading: Reading) -> GeoPoint:
    """A GIS writes a mast on the ground, and puts its height and settings in <ExtendedData>."""
    fields = (*mark.iter("data"), *mark.iter("simpledata"))
    data = {field.get("name", ""): field.findtext("value", field.text) for field in fields}
    needs_height = not (point.height_m or point.amsl_m)
    data = {
        name: value
        for name, value in data.items()
        if is_mast_setting(name) or (needs_height and _HEIGHT.search(name))
    }
    if not data:
        return point
    try:
        given = checked(properties.read(data, "sites", reading), "<ExtendedData>")
    except InputError as error:
        reading.skip("data that cannot be read", f"({error})")
        return point
    return replace(point, height_m=given.height_m or point.height_m, **mast_settings(given))


def _geometry(element: Element, reading: Reading) -> Iterator[GeoPoint]:
    # The standard allows no space inside a tuple, but Google Earth does, so files have it.
    tuples = re.sub(" ?, ?", ",", " ".join(child_text(element, "coordinates").split())).split()
    mode = child_text(element, "altitudemode")
    for number, values in enumerate(tuples, start=1):
        if point := _point(values.strip(",").split(","), mode, f"coordinate {number}", reading):
            yield point


def _point(values: list[str], mode: str, where: str, reading: Reading) -> GeoPoint | None:
    if len(values) not in (0, 2, 3):
        raise InputError(
            f"{where}: expected longitude, latitude and altitude, found {values!s:.60}"
        )
    try:
        lon, lat, altitude_m = map(parse_number, [*values, "", "", ""][:3])
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if lat is None or lon is None or lat == lon == 0:
        reading.skip("points with no fix", where)
        return None
    if mode.lower() == "absolute":
        return checked(GeoPoint(lat, lon, amsl_m=altitude_m), where)
    if mode.lower() in ("relativetoground", "relativetoseafloor"):
        reading.assume("heights over terrain are over the take-off point: flat ground")
        return checked(GeoPoint(lat, lon, altitude_m), where)
    if altitude_m:
        reading.assume(
            "altitudes are ignored, as KML does without an <altitudeMode> of absolute or "
            "relativeToGround"
        )
    return checked(GeoPoint(lat, lon), where)
