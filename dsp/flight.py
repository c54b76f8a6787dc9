"""Paths that a UAV flies, as smooth functions of time.

Positions are east, north and up, in metres. Headings are clockwise from north.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from dsp.arrays import Reals

_SHORTEST_EASING_S = 0.05
_BISECTIONS = 16
_QUICKEST_TURN_S = 2.0
_SLOWEST_MPS = 0.5
"""Over the ground. A log of a hover drifts about more slowly, and that turns no UAV."""


class Flight(Protocol):
    """A path through space, defined for all time."""

    def position(self, time_s: Reals) -> Reals:
        """Return the positions (..., 3) at the times (...)."""
        ...

    def heading_rad(self, time_s: Reals) -> Reals:
        """Return where the UAV faces at some times."""
        ...


def ahead(flight: Flight, time_s: Reals, distance_m: Reals) -> Reals:
    """Return the points (..., 3) that lie some distances ahead of the UAV, at its height."""
    heading = flight.heading_rad(time_s)
    forward = np.stack([np.sin(heading), np.cos(heading), np.zeros_like(heading)], axis=-1)
    return np.asarray(flight.position(time_s) + distance_m[..., None] * forward)


@dataclass(frozen=True)
class Line:
    """Straight and level flight. At a speed of zero it is a hover."""

    start_m: Sequence[float]
    speed_mps: float
    heading_deg: float

    def position(self, time_s: Reals) -> Reals:
        """Return the positions (..., 3) at the times (...)."""
        heading = math.radians(self.heading_deg)
        velocity = (self.speed_mps * math.sin(heading), self.speed_mps * math.cos(heading), 0.0)
        return np.asarray(self.start_m + np.multiply.outer(time_s, velocity), dtype=float)

    def heading_rad(self, time_s: Reals) -> Reals:
        """Return where the UAV faces at some times."""
        return np.full(np.shape(time_s), math.radians(self.heading_deg))


@dataclass(frozen=True)
class Orbit:
    """A level circle that leaves `start_m` on `heading_deg` and turns left."""

    start_m: Sequence[float]
    speed_mps: float
    heading_deg: float
    radius_m: float

    def position(self, time_s: Reals) -> Reals:
        """Return the positions (..., 3) at the times (...)."""
        first, heading = math.radians(self.heading_deg), self.heading_rad(time_s)
        position = np.zeros((*heading.shape, 3))
        position[..., 0] = np.cos(heading) - math.cos(first)
        position[..., 1] = math.sin(first) - np.sin(heading)
        return np.asarray(self.start_m + self.radius_m * position, dtype=float)

    def heading_rad(self, time_s: Reals) -> Reals:
        """Return where the UAV faces at some times."""
        turned_rad = np.asarray(time_s) * (self.speed_mps / self.radius_m)
        return np.asarray(math.radians(self.heading_deg) - turned_rad)


class Route:
    """Timed waypoints, joined by straight legs whose corners are rounded.

    The legs p(t) are averaged over a triangular window of half-width W, which gives

        position(t)     = p(t) + Σ_i Δv_i (W − |t − t_i|)₊³ / (6 W²)
        acceleration(t) = (p(t + W) − 2 p(t) + p(t − W)) / W²

    where Δv_i is the step in velocity at waypoint i. W is just wide enough to keep the
    acceleration within its limit. The result never overshoots, keeps the timetable, and averages
    the noise out of a dense log.

    The UAV is at the first point at time 0, already moving if a leg starts then. It comes to rest
    at the last point.

    It faces along each leg, and turns steadily through each corner. On a leg that hardly moves over
    the ground it keeps its heading, which at first is `heading_deg`.
    """

    def __init__(
        self,
        times_s: Sequence[float] | Reals,
        points_m: Sequence[Sequence[float]] | Reals,
        max_acceleration_mps2: float,
        heading_deg: float = 0.0,
    ) -> None:
        times, points = np.array(times_s, dtype=float), np.array(points_m, dtype=float)
        if not times.size or points.shape != (times.size, 3) or not np.isfinite(points).all():
            raise ValueError("a route needs at least one time, and a finite point (3,) for each")
        if not (times[0] >= 0 and (np.diff(times) > 0).all() and np.isfinite(times[-1])):
            raise ValueError("a route's times must be finite, from zero up, and rising")
        if not max_acceleration_mps2 > 0:
            raise ValueError("a route's acceleration limit must be above zero")
        self.duration_s, self._first_rad = float(times[-1]), math.radians(heading_deg)

        # The past mirrors the future through the first point, so time 0 is no corner.
        later = times > 0
        self._times = np.concatenate([-times[later][::-1], [0.0], times[later]])
        self._points = np.vstack([2 * points[0] - points[later][::-1], points[0], points[later]])
        legs = np.diff(self._points, axis=0) / np.diff(self._times)[:, None]
        rest = np.zeros((1, 3))
        self._velocities = np.vstack([rest, legs, rest])

        self.easing_s = self._least_easing(max_acceleration_mps2)
        """W: how long before and after a waypoint its corner is felt."""
        ends = np.searchsorted(self._times, self._times + 2 * self.easing_s, side="right")
        self._window = np.arange(np.max(ends - np.arange(ends.size)))
        self._corner_times = np.append(self._times, np.inf)
        self._corner_steps = np.diff(self._velocities, axis=0, append=rest) / (6 * self.easing_s**2)

    def position(self, time_s: Reals) -> Reals:
        """Return the positions (..., 3) at the times (...)."""
        time = np.asarray(time_s, dtype=float)
        near = self._times.searchsorted(time - self.easing_s)[..., None] + self._window
        apart_s = np.abs(self._corner_times.take(near, mode="clip") - time[..., None])
        weights = np.maximum(self.easing_s - apart_s, 0.0) ** 3
        rounding: Reals = weights[..., None, :] @ self._corner_steps.take(near, 0, mode="clip")
        return self._on_legs(time) + rounding[..., 0, :]

    def heading_rad(self, time_s: Reals) -> Reals:
        """Return where the UAV faces at some times: the legs' mean heading about each."""
        half_s = max(self.easing_s, _QUICKEST_TURN_S / 2)
        return (self._turned(time_s + half_s) - self._turned(time_s - half_s)) / (2 * half_s)

    def _turned(self, time_s: Reals) -> Reals:
        """Return the integral of the legs' headings, up to some times."""
        times_s, headings, integrals = self._legs
        leg = np.maximum(times_s.searchsorted(time_s) - 1, 0)
        return np.asarray(integrals[leg] + headings[leg] * (time_s - times_s[leg]))

    @cached_property
    def _legs(self) -> tuple[Reals, Reals, Reals]:
        """When each leg from time 0 on begins, its heading, and the integral up to then."""
        later = self._times >= 0
        east, north, _ = self._velocities[1:][later].T
        last_moving = np.maximum.accumulate(
            np.arange(1, len(east) + 1) * (np.hypot(east, north) >= _SLOWEST_MPS)
        )
        headings = np.unwrap(np.append(self._first_rad, np.arctan2(east, north))[last_moving])
        integrals = np.cumsum(headings[:-1] * np.diff(self._times[later]))
        return self._times[later], headings, np.append(0.0, integrals)

    def _on_legs(self, time_s: Reals) -> Reals:
        leg = self._times.searchsorted(time_s)
        since_s = time_s - self._times.take(leg - 1, mode="clip")
        start: Reals = self._points.take(leg - 1, 0, mode="clip")
        flown: Reals = self._velocities[leg] * since_s[..., None]
        return start + flown

    def _peak_acceleration(self, easing_s: float) -> float:
        """The acceleration is linear between these instants, so it peaks at one of them."""
        instants = np.add.outer([-easing_s, 0.0, easing_s], self._times[self._times >= 0])
        before, now, after = (self._on_legs(instants + shift * easing_s) for shift in (-1, 0, 1))
        return float(np.linalg.norm(before - 2 * now + after, axis=-1).max()) / easing_s**2

    def _least_easing(self, limit_mps2: float) -> float:
        short_s = long_s = _SHORTEST_EASING_S
        while self._peak_acceleration(long_s) > limit_mps2:
            short_s, long_s = long_s, 2 * long_s
        for _ in range(_BISECTIONS):
            middle_s = (short_s + long_s) / 2
            if self._peak_acceleration(middle_s) > limit_mps2:
                short_s = middle_s
            else:
                long_s = middle_s
        return long_s
