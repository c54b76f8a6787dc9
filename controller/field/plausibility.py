"""The one check, for every format, that a flight or a mast can be as it was read."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from configs import limits
from configs.errors import InputError
from controller.field.fixes import AIRBORNE_M, DRIFT_M, NOISE_M, Fixes
from controller.field.geodesy import distances_m
from controller.field.positions import GeoPoint, Line, Positions, Reading
from dsp.arrays import Reals

UNDERGROUND_M = -30.0
"""What is this far under the take-off point has its height over the wrong reference."""
CEILING_M = 125.0
"""Most countries let a UAV fly to 120 m or 400 ft."""
_LOWEST_MAST_M, _TALL_MAST_M = 1.5, 300.0

# Where a unit was guessed, a flight that is merely unlikely shows the guess to be wrong.
_LIKELY_MPS, _LIKELY_CLIMB_MPS = 120.0, 50.0
_CRAWL_MPS, _CRAWL_S = 0.2, 3_600.0
"""Milliseconds that are taken as seconds make a flight this slow, for at least this long."""
_SAME_TRACK_M = 5.0
"""How far two drawings of one flight may lie apart."""
_LINES_COMPARED = 30
"""The work grows with the square of their number."""


def check_flight(positions: Positions, reading: Reading) -> None:
    """Refuse a flight whose extent, height, duration or speed is impossible."""
    fixes = Fixes.of(positions.route)
    time_cause = reading.guesses.get("time", "check the times and their unit")
    height_cause = reading.guesses.get("height", "check the heights and their unit")

    if (reach_m := fixes.reach_m) > limits.FLIGHT_REACH_M:
        raise InputError(
            f"it strays {reach_m / 1e3:.0f} km from its start, over the limit of "
            f"{limits.FLIGHT_REACH_M / 1e3:g} km; is a position wrong?"
        )
    highest_m = max(point.height_m or 0.0 for point in positions.route)
    if (highest_m := max(highest_m, np.ptp(fixes.places_m[:, 2]))) > limits.FLIGHT_HEIGHT_M:
        raise InputError(
            f"it climbs to {highest_m:g} m, over the limit of {limits.FLIGHT_HEIGHT_M:g} m; "
            + height_cause
        )
    if (duration_s := fixes.times_s[-1]) > limits.FLIGHT_S:
        cause = time_cause if positions.kind == "log" else "check its speeds and waits"
        raise InputError(
            f"it lasts {duration_s:.3g} s, over the limit of {limits.FLIGHT_S:g} s; {cause}"
        )
    # A speed that the user has set is no misreading.
    if positions.points[0].time_s is not None or reading.speed_mps is None:
        _check_speeds(fixes, reading, time_cause, height_cause)
    if (lowest_m := lowest_height_m(positions)) < UNDERGROUND_M:
        reading.assume(underground(lowest_m))
    if positions.kind == "log" and "datum" in reading.guesses and positions.route[0].height_m:
        _check_start(fixes, reading)


def check_drawn_once(lines: Sequence[Line]) -> None:
    """Refuse lines of which one is no further leg, but the flight so far drawn again."""
    lines = lines[:_LINES_COMPARED]
    ground_m = Fixes.of([point for line in lines for point in line.points]).places_m[:, :2]
    drawn: list[GeoPoint] = []
    for number, (before, line) in enumerate(pairwise(lines), start=2):
        drawn += before.points
        drawn_m, line_m = ground_m[: len(drawn)], ground_m[len(drawn) :][: len(line.points)]
        if _retraces(line_m, drawn_m) and not _at_another_height(line.points, drawn):
            raise InputError(
                f"path {number}{line.name and f', {line.name!r:.60},'} draws again what those "
                "before it draw; remove one drawing, or join the paths if all are to be flown"
            )


def check_masts(heights_m: Mapping[str, float], from_file: bool, notes: list[str]) -> None:
    """Refuse a file's masts that are far under the flat ground, and point out unlikely ones."""
    lowest, highest = (pick(heights_m, key=heights_m.__getitem__) for pick in (min, max))
    fault = (
        f"{lowest} is at {heights_m[lowest]:g} m, on or below the ground, which is flat; correct "
        "uav.takeoff_amsl_m, or give each mast's height over its own ground as height_m"
    )
    if from_file and heights_m[lowest] < UNDERGROUND_M:
        raise InputError(fault)
    if heights_m[lowest] <= 0:
        notes.append(fault)
    if from_file and heights_m[highest] > _TALL_MAST_M:
        notes.append(f"{highest} is {heights_m[highest]:g} m high; is that over sea level?")


def elevations_are_the_grounds(sites: Sequence[GeoPoint], reading: Reading) -> bool:
    """Tell whether a list's elevations would put an antenna in the ground, and say so."""
    ground_m, advice = reading.takeoff_amsl_m, reading.guesses.get("elevation")
    if ground_m is None or advice is None:
        return False
    given_m = [s.amsl_m for s in sites if s.amsl_m is not None and s.height_m is None]
    buried = any(amsl_m < ground_m + _LOWEST_MAST_M for amsl_m in given_m)
    if buried:
        reading.assume(
            "the elevations would put an antenna underground, so they are the ground's elevation "
            f"and are not used; {advice}"
        )
    elif given_m:
        reading.assume(
            "the elevations are the antennas' own; if they are the ground's, remove them"
        )
    return buried


def check_place(positions: Positions, reading: Reading) -> None:
    """Point out coordinates so small that they are hardly degrees."""
    lat, lon = (max(abs(getattr(p, key)) for p in positions.points) for key in ("lat", "lon"))
    if max(lat, lon) <= 180e-7:
        raise InputError(
            "expected coordinates in units of 1e-7 degrees, found plain degrees; "
            "name the columns lat_deg and lon_deg"
        )
    if could_be_radians(lat, lon):
        reading.assume(
            "the positions are at sea, near latitude and longitude 0; "
            "if they are in radians, name the columns lat_rad and lon_rad"
        )


def could_be_radians(lat: float, lon: float) -> bool:
    """Tell coordinates in the range of radians. As degrees, that range holds no land."""
    return abs(lat) <= math.pi / 2 and abs(lon) <= math.pi


def lowest_height_m(positions: Positions) -> float:
    """Return the least height of a flight."""
    return min((point.height_m or 0.0 for point in positions.route), default=0.0)


def underground(lowest_m: float) -> str:
    """Describe a flight that goes well under its take-off point."""
    return (
        f"as written, the flight goes {-lowest_m:.0f} m below its take-off point; correct "
        "uav.takeoff_amsl_m, or set it to 0 if the heights are really over take-off"
    )


def _check_start(fixes: Fixes, reading: Reading) -> None:
    """A log that seems to take off in mid-air has its heights over sea level."""
    moves_m = fixes.places_m - fixes.places_m[0]
    start_m, up_m = fixes.places_m[0, 2], moves_m[:, 2]
    climbed = up_m >= DRIFT_M
    on_the_spot = np.linalg.norm(moves_m[climbed.argmax(), :2]) < 2 * NOISE_M
    stands = fixes.is_logged and climbed.any() and up_m.min() > -DRIFT_M
    takes_off = stands and (on_the_spot or up_m[-1] < DRIFT_M)
    fault = f"it starts {start_m:.0f} m over its take-off point; {reading.guesses['datum']}"
    if takes_off and start_m > CEILING_M:
        raise InputError(fault)
    if start_m > (-UNDERGROUND_M if takes_off else CEILING_M):
        reading.assume(fault)


def _check_speeds(fixes: Fixes, reading: Reading, time_cause: str, height_cause: str) -> None:
    """Take speeds over whole seconds, since over less they show only the fixes' noise."""
    duration_s = fixes.times_s[-1]
    seconds = np.arange(math.ceil(duration_s) + 2)
    east_m, north_m, up_m = (
        np.diff(np.interp(seconds, fixes.times_s, axis_m)) for axis_m in fixes.places_m.T
    )
    ground_mps, climb_mps = np.hypot(east_m, north_m), np.abs(up_m)
    checks = (
        ("flies", ground_mps, "time", _LIKELY_MPS, time_cause),
        ("climbs or sinks", climb_mps, "height", _LIKELY_CLIMB_MPS, height_cause),
    )
    for verb, speeds_mps, quantity, likely_mps, cause in checks:
        most_mps = limits.FLIGHT_MPS
        if quantity in reading.guesses and np.sum(speeds_mps > likely_mps) >= min(3, duration_s):
            most_mps = likely_mps
        if speeds_mps.max() <= most_mps:
            continue
        once = duration_s > 10 and np.sum(speeds_mps > most_mps) <= 2
        fault = (
            f"it {verb} at {speeds_mps.max():,.0f} m/s after {speeds_mps.argmax()} s, "
            f"and the limit is {most_mps:g} m/s; "
            + ("is a position wrong, or are there two flights in the file?" if once else cause)
        )
        # A single leg in known units is a move from one place to another, as its author wrote it.
        if len(fixes.indices) > 2 or quantity in reading.guesses:
            raise InputError(fault)
        reading.assume(fault)
    fastest_mps = max(ground_mps.max(), climb_mps.max())
    if "time" in reading.guesses and duration_s > _CRAWL_S and 0 < fastest_mps < _CRAWL_MPS:
        raise InputError(
            f"it lasts {duration_s:,.0f} s and never passes {fastest_mps:.2g} m/s; {time_cause}"
        )


def _retraces(line_m: Reals, drawn_m: Reals) -> bool:
    """Tell whether a line lies on a track, and jumps back to its start or runs its whole course."""
    (length_m, along_m), (_, course_m) = _evenly(line_m), _evenly(drawn_m)
    from_start_m, from_end_m = np.linalg.norm(drawn_m[[0, -1]] - line_m[0], axis=1)
    same_course = np.linalg.norm(along_m - course_m, axis=1).max() < length_m / 10
    if length_m < NOISE_M or not (same_course or from_start_m + NOISE_M < from_end_m):
        return False
    return bool(np.quantile(distances_m(along_m, drawn_m, _SAME_TRACK_M), 0.9) < _SAME_TRACK_M)


def _evenly(line_m: Reals) -> tuple[float, Reals]:
    """Return a line's length, and points at equal distances along it."""
    run_m = np.linalg.norm(np.diff(line_m, axis=0, prepend=line_m[:1]), axis=1).cumsum()
    marks_m = np.linspace(0, run_m[-1], 50)
    return run_m[-1], np.column_stack([np.interp(marks_m, run_m, axis) for axis in line_m.T])


def _at_another_height(line: Sequence[GeoPoint], drawn: Sequence[GeoPoint]) -> bool:
    """A survey may fly one track at several heights. A line at height 0 is a shadow."""
    for key in ("height_m", "amsl_m"):
        tops_m = [max(getattr(point, key) or 0.0 for point in each) for each in (line, drawn)]
        if all(tops_m) and abs(tops_m[0] - tops_m[1]) > AIRBORNE_M:
            return True
    return False
