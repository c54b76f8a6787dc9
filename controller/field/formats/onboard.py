"""Makes a flight of the best stream of positions in an autopilot's log."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from configs import limits
from configs.errors import InputError
from configs.tables import Row
from controller.field.fixes import AIRBORNE_M
from controller.field.formats.columns import Columns
from controller.field.formats.dialects import ARDUPILOT_GPS, PX4_GPS, Dialect
from controller.field.formats.rows import RowReader
from controller.field.geodesy import offset_m
from controller.field.positions import GeoPoint, Positions, Reading, is_on_earth
from controller.field.tracks import assemble

_NEARLY_ALL = 0.8
_LONGEST_STEP_S = 10.0

_Messages = Iterable[Sequence[object]]


class Stream(NamedTuple):
    """The messages of one kind."""

    name: str
    is_raw_gps: bool
    read: Callable[[Reading], list[GeoPoint]]

    @classmethod
    def of_fields(
        cls, name: str, dialect: Dialect, fields: Sequence[str], messages: _Messages
    ) -> "Stream":
        """Return a stream whose fields are read like the columns of its CSV export."""
        read = partial(_points, name, Columns(fields, dialect), messages)
        return cls(name, dialect in (PX4_GPS, ARDUPILOT_GPS), read)


class _Track(NamedTuple):
    stream: Stream
    points: list[GeoPoint]
    reading: Reading
    covered_s: float


def read_flight(
    file_format: str,
    streams: Sequence[Stream],
    homes: Sequence[GeoPoint],
    lacking: str,
    reading: Reading,
) -> Positions:
    """Return the flight in the first stream whose positions cover most of the log.

    Homes are on the log's clock. `lacking` says what a log without such streams lacks.
    """
    tracks = list(_tracks(streams, reading))
    if not tracks:
        raise reading.nothing_usable(f"the log has {lacking}; had the vehicle a GPS receiver?")
    longest = max(tracks, key=lambda track: track.covered_s)
    chosen = next(track for track in tracks if track.covered_s >= longest.covered_s / 2)
    reading.adopt(chosen.reading)
    if chosen.stream.is_raw_gps:
        estimate = (
            "no estimate" if chosen is tracks[0] else f"too little of {tracks[0].stream.name}"
        )
        reading.assume(
            f"with {estimate}, the positions are the receiver's own: {chosen.stream.name}"
        )
    if chosen.covered_s < _NEARLY_ALL * longest.covered_s:
        reading.assume(
            f"{chosen.stream.name} covers {chosen.covered_s:,.0f} s, "
            f"though {longest.stream.name} has positions for {longest.covered_s:,.0f} s"
        )
    points = chosen.points
    return assemble("log", file_format, points, reading, _home_at_takeoff(homes, points))


def _tracks(streams: Sequence[Stream], reading: Reading) -> Iterator[_Track]:
    """Yield the streams that have positions. Once one has, the others' damage does not matter."""
    found = False
    for stream in streams:
        trial = reading.fork()
        try:
            points = stream.read(trial)
        except InputError:
            if not found:
                raise
            continue
        if points:
            found = True
            steps_s = np.diff([point.time_s or 0.0 for point in points])
            # No wild stamp stretches this.
            yield _Track(stream, points, trial, float(steps_s.clip(0, _LONGEST_STEP_S).sum()))
        elif not found:
            reading.adopt(trial)


def _points(kind: str, columns: Columns, messages: _Messages, reading: Reading) -> list[GeoPoint]:
    if not (columns.get("lat") and columns.get("lon")):
        return []
    rows = (Row(n, list(map(str, values))) for n, values in enumerate(messages, start=1))
    reading.columns.clear()
    points = RowReader(columns, reading, noun=f"{kind} message").points(rows, "log")
    # These fields are the autopilot's, so the user has no choice among them.
    reading.unused_columns.clear()
    for field, names in reading.columns.items():
        reading.columns[field] = tuple(f"{kind}.{name}" for name in names)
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
