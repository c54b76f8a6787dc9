"""Moves a vehicle from point to point, and keeps its timetable."""

import cmath
import math

from msgspec.structs import replace

from configs import limits
from controller.field.geodesy import moved, offset_m
from controller.field.mission import too_long
from controller.field.positions import GeoPoint

CLIMB_MPS = 2.5
DESCENT_MPS = 1.5
_LEGS_PER_TURN = 36


class Vehicle:
    """It flies straight legs at a steady speed. `dsp.flight.Route` rounds the corners later."""

    def __init__(self, start: GeoPoint, speed_mps: float) -> None:
        self.speed_mps = speed_mps
        self.climb_mps = CLIMB_MPS
        self.descent_mps = DESCENT_MPS
        self.on_wing = False
        self.time_s = 0.0
        self._legs = 0
        self.route = [GeoPoint(start.lat, start.lon, start.height_m, 0.0)]

    @property
    def here(self) -> GeoPoint:
        """Where it is now."""
        return self.route[-1]

    def fly_to(self, target: GeoPoint) -> None:
        """Fly a straight leg. On rotors, a steep one takes as long as its climb or descent."""
        self._legs += 1
        if self._legs > limits.PLAN_STEPS:
            raise too_long()
        ground_m = abs(offset_m(self.here, target))
        rise_m = 0.0
        if target.height_m is not None and self.here.height_m is not None:
            rise_m = target.height_m - self.here.height_m
        if self.on_wing and ground_m > abs(rise_m):
            self._arrive(target, math.hypot(ground_m, rise_m) / self.speed_mps)
        else:
            vertical_s = max(rise_m / self.climb_mps, -rise_m / self.descent_mps)
            self._arrive(target, max(ground_m / self.speed_mps, vertical_s))

    def change_height(self, height_m: float | None) -> None:
        """Climb or descend on the spot."""
        self.fly_to(replace(self.here, height_m=height_m))

    def wait(self, duration_s: float) -> None:
        """Stay on the spot."""
        self._arrive(self.here, duration_s)

    def join_circle(self, centre: GeoPoint, radius_m: float) -> None:
        """Fly to the nearest point of a circle."""
        bearing = cmath.phase(offset_m(centre, self.here))
        self.fly_to(moved(centre, cmath.rect(abs(radius_m), bearing)))

    def circle(self, centre: GeoPoint, turns: float) -> None:
        """Go round a centre, clockwise for turns above zero."""
        if abs(turns) * _LEGS_PER_TURN > limits.PLAN_STEPS:
            raise too_long()
        start_m, legs = offset_m(centre, self.here), math.ceil(abs(turns) * _LEGS_PER_TURN)
        for leg in range(1, legs + 1):
            self.fly_to(moved(centre, start_m * cmath.rect(1, -math.tau * turns * leg / legs)))

    def _arrive(self, target: GeoPoint, after_s: float) -> None:
        if after_s > 1e-6:
            self.time_s += after_s
            self.route.append(GeoPoint(target.lat, target.lon, target.height_m, self.time_s))
