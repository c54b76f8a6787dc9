"""A flight's times and positions as arrays, in which to look for faults."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from configs import limits
from controller.field.geodesy import Origin
from controller.field.positions import GeoPoint, Reading
from dsp.arrays import Integers, Reals

Flags = NDArray[np.bool_]

NOISE_M = 20.0
"""How far two good fixes of one place may be apart. DJI's subtitles round positions to 11 m."""
AIRBORNE_M = 3.0
"""The least climb that shows a take-off."""
DRIFT_M = 10.0
"""How far under its start a log that began on the ground may seem to go."""
_LOGGED = ((20, 5.0), (8, 1.0))
"""A logger writes at least so many rows, at most so many seconds apart."""


def furthest_m(within_s: Reals | float) -> Reals:
    """Return how far any vehicle can get. Rows may outnumber fixes, which come once a second."""
    return np.asarray(limits.FLIGHT_MPS * np.maximum(within_s, 1.0))


class Fixes(NamedTuple):
    """Some of a file's points."""

    indices: Integers
    """Which they are."""
    times_s: Reals
    """NaN where there is none."""
    places_m: Reals
    """East, north and up (n, 3), from any origin."""

    @classmethod
    def of(cls, points: Sequence[GeoPoint]) -> "Fixes":
        """Return all of the points. A missing height is taken from its neighbours."""
        lat, lon, times_s, heights_m, amsl_m = (
            np.array([getattr(point, key) for point in points], dtype=float)
            for key in ("lat", "lon", "time_s", "height_m", "amsl_m")
        )
        indices = np.arange(len(points))
        # The median is on the flight, which the first point need not be.
        origin = Origin(*np.quantile([lat, lon], 0.5, axis=1, method="lower").tolist())
        up_m = amsl_m if np.isnan(heights_m).all() else heights_m
        known = ~np.isnan(up_m)
        up_m = np.interp(indices, indices[known], up_m[known]) if known.any() else 0 * lat
        return cls(indices, times_s, np.column_stack([origin.project(lat, lon), up_m]))

    @property
    def steps_s(self) -> Reals:
        """The time from each fix to the next."""
        return np.diff(self.times_s)

    @property
    def steps_m(self) -> Reals:
        """The distance from each fix to the next."""
        distances_m: Reals = np.linalg.norm(np.diff(self.places_m, axis=0), axis=1)
        return distances_m

    @property
    def usual_step_s(self) -> float:
        """The median of the steps that go forward in time."""
        forward_s = self.steps_s[self.steps_s > 0]
        return float(np.quantile(forward_s, 0.5, method="lower")) if forward_s.size else 1.0

    @property
    def is_logged(self) -> bool:
        """Whether a logger wrote them. A person's few rows may wait, turn and dash as they like."""
        return any(len(self.indices) >= n and self.usual_step_s <= step_s for n, step_s in _LOGGED)

    @property
    def reach_m(self) -> float:
        """How far from the first the furthest is, over the ground."""
        ground_m = self.places_m[:, :2]
        return float(np.linalg.norm(ground_m - ground_m[0], axis=1).max())

    def where(self, row: int | np.intp) -> str:
        """Name a fix by its place among the file's positions."""
        return f"number {self.indices[row] + 1}"

    def rows(self, chosen: Flags | Integers) -> "Fixes":
        """Return some of the fixes."""
        return Fixes(self.indices[chosen], self.times_s[chosen], self.places_m[chosen])

    def without(self, faulty: Flags, what: str, reading: Reading) -> "Fixes":
        """Leave out some fixes, and count them."""
        if faulty.any():
            reading.skip(what, self.where(faulty.argmax()), int(faulty.sum()))
        return self.rows(~faulty)
