"""Turns a file's route into the few local waypoints that a configuration holds."""

import heapq

import numpy as np

from configs.errors import InputError
from configs.schema import Waypoint
from controller.field.geodesy import Origin
from controller.field.plausibility import UNDERGROUND_M, lowest_height_m, underground
from controller.field.positions import Positions
from dsp.arrays import Reals

MOST_WAYPOINTS = 2_000
TOLERANCE_M = 0.25


def local_waypoints(
    path: Positions, origin: Origin, altitude_m: float, notes: list[str]
) -> tuple[Waypoint, ...]:
    """Return a route in local coordinates. `altitude_m` serves where the file has no heights."""
    lat, lon, times_s, heights_m = np.array(
        [(point.lat, point.lon, point.time_s, point.height_m) for point in path.route], dtype=float
    ).T
    ground_m = origin.project(lat, lon)
    _check_heights(path)
    known = ~np.isnan(heights_m)
    if not known.any():
        notes.append(f"the path has no heights, so it is flown at uav.altitude_m, {altitude_m:g} m")
        heights_m[:] = altitude_m
    elif not known.all():
        notes.append(f"{np.sum(~known)} missing heights are filled in from their neighbours")
        heights_m = np.interp(times_s, times_s[known], heights_m[known])
    if heights_m.min() < 0:
        notes.append(f"heights down to {heights_m.min():.1f} m are raised to the flat ground")
    points_m = np.column_stack([ground_m, heights_m.clip(min=0.0)])
    kept, error_m = thin(times_s, points_m)
    if error_m > 1e-3:
        notes.append(
            f"the path's {len(times_s)} points are thinned to {len(kept)}, within {error_m:.2f} m"
        )
    return tuple(Waypoint(float(times_s[i]), *points_m[i].round(3).tolist()) for i in kept)


def thin(times_s: Reals, points_m: Reals) -> tuple[list[int], float]:
    """Return the indices of the points to keep, and the largest error that this makes.

    This is Douglas and Peucker's method, worst leg first. An error is the distance at equal time,
    so that speeds and waits survive as well as the shape.
    """

    def leg(first: int, last: int) -> tuple[float, int, int, int]:
        times, points = times_s[first : last + 1], points_m[first : last + 1]
        progress = (times - times[0]) / (times[-1] - times[0])
        straight = points[0] + np.outer(progress, points[-1] - points[0])
        errors = np.linalg.norm(points - straight, axis=1)
        return -float(errors.max()), first, first + int(errors.argmax()), last

    if len(times_s) == 1:
        return [0], 0.0
    legs = [leg(0, len(times_s) - 1)]
    while -legs[0][0] > TOLERANCE_M and len(legs) + 1 < MOST_WAYPOINTS:
        _, first, worst, last = heapq.heappop(legs)
        heapq.heappush(legs, leg(first, worst))
        heapq.heappush(legs, leg(worst, last))
    return [0, *sorted(last for *_, last in legs)], -legs[0][0]


def _check_heights(path: Positions) -> None:
    """Refuse what `skynull inspect` only remarks on, as uav.takeoff_amsl_m puts it right."""
    if any(point.height_m is None and point.amsl_m is not None for point in path.points):
        raise InputError(
            "its heights are over sea level; set uav.takeoff_amsl_m to the take-off point's"
        )
    if lowest_height_m(path) < UNDERGROUND_M:
        raise InputError(underground(lowest_height_m(path)))
