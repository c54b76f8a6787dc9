"""Makes a flight of the messages in an autopilot's own log."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from configs import limits
from configs.tables import Row
from controller.field.fixes import AIRBORNE_M
from controller.field.formats.columns import Columns
from controller.field.formats.dialects import ARDUPILOT_GPS, PX4_GPS, Dialect
from controller.field.formats.rows import RowReader
from controller.field.geodesy import offset_m
from controller.field.positions import GeoPoint, Positions, Reading, is_on_earth
from controller.field.tracks import assemble


class Stream(NamedTuple):
    """The messages of one kind."""

    name: str
    dialect: Dialect
    fields: Sequence[str]
    messages: Iterable[Sequence[object]]


def read_flight(
    file_format: str,
    streams: Sequence[Stream],
    homes: Sequence[GeoPoint],
    lacking: str,
    reading: Reading,
) -> Positions:
    """Return the flight in the first stream that has positions.

    Homes are on the log's clock. `lacking` says what a log without such streams lacks.
    """
    for stream in streams:
        if not (points := _points(stream, reading)):
            continue
        if stream.dialect in (PX4_GPS, ARDUPILOT_GPS):
            reading.assume(f"with no estimate, the positions are the receiver's own: {stream.name}")
        return assemble("log", file_format, points, reading, _home_at_takeoff(homes, points))
    raise reading.nothing_usable(f"the log has {lacking}; had the vehicle a GPS receiver?")


def _points(stream: Stream, reading: Reading) -> list[GeoPoint]:
    columns = Columns(stream.fields, stream.dialect)
    if not (columns.get("lat") and columns.get("lon")):
        return []
    rows = (Row(n, list(map(str, values))) for n, values in enumerate(stream.messages, start=1))
    reading.columns.clear()
    points = RowReader(columns, reading, noun=f"{stream.name} message").points(rows, "log")
    # These fields are the autopilot's, so the user has no choice among them.
    reading.unused_columns.clear()
    for field, names in reading.columns.items():
        reading.columns[field] = tuple(f"{stream.name}.{name}" for name in names)
    return points


def _home_at_takeoff(homes: Sequence[GeoPoint], points: Sequence[GeoPoint]) -> GeoPoint | None:
    """An autopilot sets its home anew until it takes off, and again after it lands."""
    middle = points[len(points) // 2]
    homes = [
        home
        for home in homes
        if is_on_earth(home) and (home.lat or home.lon)
        if abs(offset_m(middle, home)) < limits.FLIGHT_REACH_M
    ]
    if not homes:
        return None
    set_at_s = [home.time_s or 0.0 for home in homes]
    for point in points:
        home = homes[max(bisect_right(set_at_s, point.time_s or 0.0) - 1, 0)]
        climb_m = (point.amsl_m or 0.0) - (home.amsl_m or 0.0)
        if (climb_m if point.height_m is None else point.height_m) > AIRBORNE_M:
            return home
    return homes[0]
