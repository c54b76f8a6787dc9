"""Reads GPX 1.0 and 1.1: tracks, or else routes, or else waypoints."""

from itertools import count
from xml.etree.ElementTree import Element

from configs.errors import InputError
from configs.tables import parse_number
from controller.field.formats.markup import child_text
from controller.field.formats.times import TimeReader
from controller.field.positions import Faults, FileKind, GeoPoint, Line, Positions, Reading
from controller.field.tracks import assemble, joined

_GROUPS = {"trkpt": "trk", "rtept": "rte", "wpt": "gpx"}
"""The tags of points, best first, and of what groups them."""


def read(root: Element, reading: Reading) -> Positions:
    """Return the file's points. GPX gives heights over sea level."""
    tag, *others = [tag for tag in _GROUPS if root.find(f".//{tag}") is not None] or ["trkpt"]
    for other in others:
        reading.skip(f"points beside those of <{tag}>", f"every <{other}>")
    clock, faults, lines = TimeReader(reading), Faults(tolerant=tag == "trkpt"), []
    numbers = count(1)
    for group in list(root.iter(_GROUPS[tag])) or [root]:
        line = Line(child_text(group, "name"), [])
        lines.append(line)
        for element in group.iter(tag):
            where = f"<{tag}> {next(numbers)}"
            try:
                point = _point(element, clock)
            except InputError as error:
                faults.add(InputError(f"{where}: {error}"))
                continue
            if point is None:
                reading.skip("points with no fix", where)
            elif faults.admits(point, where):
                line.points.append(point)
    points = joined(lines, reading)
    faults.settle(len(points), reading)
    reading.guesses["elevation"] = "a table can give the antennas' own as amsl_m"
    kind: FileKind = "log" if tag == "trkpt" else "plan"
    return assemble(
        "sites" if (tag, reading.kind) == ("wpt", "sites") else kind, "GPX", points, reading
    )


def _point(element: Element, clock: TimeReader) -> GeoPoint | None:
    lat, lon = (parse_number(element.get(key, "").strip()) for key in ("lat", "lon"))
    if lat is None or lon is None or lat == lon == 0 or child_text(element, "fix") == "none":
        return None
    return GeoPoint(
        lat,
        lon,
        time_s=clock.seconds(child_text(element, "time")),
        amsl_m=parse_number(child_text(element, "ele")),
        name=child_text(element, "name") or None,
    )
