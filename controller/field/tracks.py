"""Makes a plan, a log or a site list of a file's bare sequence of points."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

from msgspec.structs import replace

from configs import limits
from controller.field.clock import on_one_clock
from controller.field.fixes import AIRBORNE_M, DRIFT_M, Fixes
from controller.field.mission import too_long
from controller.field.plausibility import check_drawn_once, elevations_are_the_grounds
from controller.field.positions import FileKind, GeoPoint, Line, Positions, Reading
from controller.field.spikes import without_spikes
from controller.field.vehicle import Vehicle


def assemble(
    kind: FileKind,
    file_format: str,
    points: Sequence[GeoPoint],
    reading: Reading,
    home: GeoPoint | None = None,
) -> Positions:
    """Refer the points' heights to the take-off point, and their times to the start."""
    if not points:
        raise reading.nothing_usable(f"the {file_format} file holds no points")
    logged = kind == "log"
    if logged:
        points = _without_idle_heights(points, reading)
    if logged and len(points) > 1 and {point.time_s for point in points} - {None} == {0}:
        reading.assume("the times are all zero, so there are none")
        reading.guesses.pop("time", None)
        kind = reading.kind or "plan"
    named = kind == "plan" and reading.kind is None and all(point.name for point in points)
    if named and Fixes.of(points).reach_m > limits.FLIGHT_REACH_M:
        reading.assume("the points are too far apart for a flight, so they are sites")
        kind = "sites"
    timed = kind == "log" and any(point.time_s is not None for point in points)
    points = _mended(points, reading) if timed else [replace(p, time_s=None) for p in points]
    takeoff_amsl_m = reading.takeoff_amsl_m
    if takeoff_amsl_m is None and logged:
        takeoff_amsl_m = _takeoff_amsl_m(points, home, reading)
    if kind == "sites" and elevations_are_the_grounds(points, reading):
        return Positions(kind, file_format, tuple(points))
    points = tuple(reading.over_takeoff(point, takeoff_amsl_m) for point in points)
    if kind == "sites":
        return Positions(kind, file_format, points)
    ground = home or points[0]
    home = GeoPoint(ground.lat, ground.lon, 0.0, amsl_m=takeoff_amsl_m)
    if timed:
        arrivals_s = tuple(point.time_s or 0.0 for point in points)
        return Positions(kind, file_format, points, points, arrivals_s, home)
    return Positions(kind, file_format, points, *_fly_through(points, reading), home)


def joined(lines: Sequence[Line], reading: Reading) -> list[GeoPoint]:
    """Return the points of a file's lines as one flight."""
    lines = [line for line in lines if line.points]
    points = [point for line in lines for point in line.points]
    if len(lines) > 1:
        reading.assume(f"the {len(lines)} paths are one flight, in the file's order")
        if len(points) <= limits.PLAN_STEPS and not _times_settle_it(lines):
            check_drawn_once(lines)
    return points


def _times_settle_it(lines: Sequence[Line]) -> bool:
    """Timed lines follow one another, or are exact copies, which the clock's mending drops."""
    stamps = ([p.time_s for p in points] for points in {tuple(line.points) for line in lines})
    known = [[time_s for time_s in each if time_s is not None] for each in stamps]
    spans_s = sorted((each[0], each[-1]) for each in known if each)
    return len(spans_s) == len(known) and all(a[1] <= b[0] for a, b in pairwise(spans_s))


def _without_idle_heights(points: Sequence[GeoPoint], reading: Reading) -> Sequence[GeoPoint]:
    """Some converters fill a column that they have no values for with zeros."""
    if {point.height_m for point in points} != {0}:
        return points
    amsl_m = [point.amsl_m for point in points if point.amsl_m is not None]
    if not amsl_m or max(amsl_m) - min(amsl_m) < DRIFT_M:
        return points
    reading.assume("the heights over take-off are all zero, so those over sea level are used")
    return [replace(point, height_m=None) for point in points]


def _mended(points: Sequence[GeoPoint], reading: Reading) -> list[GeoPoint]:
    """Keep a log's good fixes, with times that rise from 0."""
    fixes = without_spikes(on_one_clock(Fixes.of(points), reading), reading)
    times_s = (fixes.times_s - fixes.times_s[0]).round(6).tolist()
    return [
        replace(points[index], time_s=time_s)
        for index, time_s in zip(fixes.indices.tolist(), times_s, strict=True)
    ]


def _takeoff_amsl_m(
    points: Sequence[GeoPoint], home: GeoPoint | None, reading: Reading
) -> float | None:
    """Return the take-off point's height over sea level, if the log shows it."""
    grounds_m = [
        point.amsl_m - point.height_m
        for point in points
        if point.height_m is not None and point.amsl_m is not None
    ]
    if grounds_m:
        return round(median_low(grounds_m), 6)
    if home and home.amsl_m is not None:
        return home.amsl_m
    heights_m = [point.amsl_m for point in points if point.amsl_m is not None]
    if not heights_m:
        return None
    if max(heights_m) < heights_m[0] + AIRBORNE_M or min(heights_m) < heights_m[0] - DRIFT_M:
        return None
    reading.assume("the log starts on the ground; if it does not, set uav.takeoff_amsl_m")
    return heights_m[0]


def _fly_through(
    points: Sequence[GeoPoint], reading: Reading
) -> tuple[tuple[GeoPoint, ...], tuple[float, ...]]:
    if len(points) > limits.PLAN_STEPS:
        raise too_long()
    vehicle = Vehicle(points[0], reading.speed_mps or reading.default_speed_mps())
    arrivals_s = []
    for point in points:
        vehicle.fly_to(point)
        arrivals_s.append(vehicle.time_s)
    return tuple(vehicle.route), tuple(arrivals_s)
