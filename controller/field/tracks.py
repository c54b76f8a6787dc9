"""Makes a plan, a log or a site list of a file's bare sequence of points."""

from collections.abc import Sequence

from msgspec.structs import replace

from configs import limits
from configs.errors import InputError
from controller.field.mission import too_long
from controller.field.positions import FileKind, GeoPoint, Positions, Reading
from controller.field.vehicle import Vehicle

_LEAST_CLIMB_M = 3.0
_DRIFT_M = 10.0
"""How far under its start a log that began on the ground may seem to go."""


def assemble(
    kind: FileKind, file_format: str, points: Sequence[GeoPoint], reading: Reading
) -> Positions:
    """Refer the points' heights to the take-off point, and their times to the start."""
    if not points:
        raise reading.nothing_usable(f"the {file_format} file holds no points")
    timed = kind == "log" and any(point.time_s is not None for point in points)
    points = _in_time(points, reading) if timed else [replace(p, time_s=None) for p in points]
    takeoff_amsl_m = reading.takeoff_amsl_m
    if takeoff_amsl_m is None and kind == "log":
        takeoff_amsl_m = _takeoff_amsl_m(points, reading)
    points = tuple(reading.over_takeoff(point, takeoff_amsl_m) for point in points)
    if kind == "sites":
        return Positions(kind, file_format, points)
    home = GeoPoint(points[0].lat, points[0].lon, 0.0, amsl_m=takeoff_amsl_m)
    if timed:
        arrivals_s = tuple(point.time_s or 0.0 for point in points)
        return Positions(kind, file_format, points, points, arrivals_s, home)
    return Positions(kind, file_format, points, *_fly_through(points, reading), home)


def _in_time(points: Sequence[GeoPoint], reading: Reading) -> list[GeoPoint]:
    """Keep the points whose times rise, and count from the first."""
    kept: list[GeoPoint] = []
    start_s = next(point.time_s for point in points if point.time_s is not None)
    latest_s, earlier = -1.0, 0
    for number, point in enumerate(points, start=1):
        time_s = None if point.time_s is None else round(point.time_s - start_s, 6)
        if time_s is None:
            reading.skip("positions without a time", f"number {number}")
        elif time_s < 0 or time_s <= latest_s:
            reading.skip("positions no later than the one before", f"number {number}")
            earlier += time_s < latest_s or time_s < 0
        else:
            kept.append(replace(point, time_s=time_s))
            latest_s = time_s
    if earlier > len(kept):
        raise InputError("most times run backwards; sort the log, and keep one flight to a file")
    if len(kept) == 1 < len(points):
        raise InputError("no two positions have different times; give times to the second or finer")
    return kept


def _takeoff_amsl_m(points: Sequence[GeoPoint], reading: Reading) -> float | None:
    """Return the take-off point's height over sea level, if the log shows it."""
    for point in points:
        if point.height_m is not None and point.amsl_m is not None:
            return point.amsl_m - point.height_m
    heights_m = [point.amsl_m for point in points if point.amsl_m is not None]
    if not heights_m:
        return None
    if max(heights_m) < heights_m[0] + _LEAST_CLIMB_M or min(heights_m) < heights_m[0] - _DRIFT_M:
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
