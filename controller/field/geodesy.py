"""Between WGS84 and the testbed's flat local frame."""

import math
from functools import cache
from importlib import import_module
from itertools import pairwise
from types import ModuleType

import numpy as np
from msgspec import Struct

from controller.environment.extras import require
from controller.field.positions import GeoPoint
from dsp.arrays import Reals


class Origin(Struct, frozen=True):
    """Ties the local frame to the Earth: the ground at `lat`, `lon` is at `x_m`, `y_m`, 0."""

    lat: float
    lon: float
    x_m: float = 0.0
    y_m: float = 0.0

    def to_local(self, lat: float, lon: float, height_m: float) -> tuple[float, float, float]:
        """Return east, north and up. The ground is flat, so a height stays as it is."""
        x_m, y_m = self.project(np.array([lat]), np.array([lon]))[0]
        return float(x_m), float(y_m), height_m

    def project(self, lat: Reals, lon: Reals) -> Reals:
        """Return east and north (n, 2), each point at its true bearing and straight distance."""
        east, north, up = _pymap3d().geodetic2enu(lat, lon, 0.0, self.lat, self.lon, 0.0)
        # East and north alone would fold the far side of the Earth back onto the origin.
        offset = np.sqrt(east**2 + north**2 + up**2) * np.exp(1j * np.arctan2(north, east))
        return np.column_stack([self.x_m + offset.real, self.y_m + offset.imag])


def offset_m(start: GeoPoint, end: GeoPoint) -> complex:
    """Return the way over the ground from one point to another, as east + j north."""
    x_m, y_m, _ = Origin(start.lat, start.lon).to_local(end.lat, end.lon, 0.0)
    return complex(x_m, y_m)


def moved(start: GeoPoint, by_m: complex) -> GeoPoint:
    """Return the point that lies east + j north of another, at the same height."""
    lat, lon, _ = _pymap3d().enu2geodetic(by_m.real, by_m.imag, 0.0, start.lat, start.lon, 0.0)
    return GeoPoint(float(lat), math.remainder(lon, 360), start.height_m)


def distances_m(points_m: Reals, track_m: Reals, exact_within_m: float) -> Reals:
    """Return each point's distance from a track's legs. Far ones get that from its box."""
    outside_m = points_m - points_m.clip(track_m.min(axis=0), track_m.max(axis=0))
    apart_m: Reals = np.linalg.norm(outside_m, axis=1)
    close = apart_m <= exact_within_m
    points, corners = points_m[close] @ [1, 1j], track_m @ [1, 1j]
    least_m = np.abs(points - corners[0])
    for start, end in pairwise(corners):
        if start != end:
            along = ((points - start) / (end - start)).real.clip(0, 1)
            least_m = np.minimum(least_m, np.abs(points - start - along * (end - start)))
    apart_m[close] = least_m
    return apart_m


@cache
def _pymap3d() -> ModuleType:
    require("pymap3d", "field", "converting latitude and longitude")
    return import_module("pymap3d")
