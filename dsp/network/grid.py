"""The hexagonal grid of cells."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Integers, Reals

SAME_MAST_M = 1.0
"""Sites closer than this stand on one mast, and have one cell."""
_AXES = np.array([[np.sqrt(3) / 2, 0.5], [0.0, 1.0]])
"""Unit steps to the neighbours at 30° and 90° from east."""
_SIDES = ((-1, 1), (-1, 0), (0, -1), (1, -1), (1, 0), (0, 1))
"""The steps along the six sides of a ring, anticlockwise from its cell at 30°."""


@dataclass(frozen=True)
class Grid:
    """A centre cell and `rings` rings round it, numbered ring by ring, anticlockwise."""

    rings: int
    cell_radius_m: float

    def centres_m(self) -> Reals:
        """Return each cell's centre, (n, 2) east and north. Neighbours are √3 radii apart."""
        return np.asarray(np.sqrt(3) * self.cell_radius_m * self._cells() @ _AXES)

    def tiers(self) -> Integers:
        """Return, for each pair of cells, the ring round one in which the other lies."""
        a, b = (np.subtract.outer(axis, axis) for axis in self._cells().T)
        return np.asarray((np.abs(a) + np.abs(b) + np.abs(a + b)) // 2)

    def _cells(self) -> Integers:
        cells = [(0, 0)]
        for ring in range(1, self.rings + 1):
            a, b = ring, 0
            for step_a, step_b in _SIDES:
                for _ in range(ring):
                    cells.append((a, b))
                    a, b = a + step_a, b + step_b
        return np.array(cells)


def points_in_cell(uniform: Reals, azimuth_deg: Reals | float = np.nan) -> Reals:
    """Map (..., 3) uniform numbers to (..., 2) points spread evenly over a cell of radius 1.

    A hexagon is three rhombi. One number picks the rhombus, and two the place in it. A sector has
    just one, around its azimuth.
    """
    turn = np.exp(2j * np.pi / 3)
    # The first rhombus lies around an azimuth of 30°, and azimuths count the other way round.
    thirds = np.where(
        np.isnan(azimuth_deg), np.floor(3 * uniform[..., 0]), (30 - azimuth_deg) / 120
    )
    points = turn**thirds * (uniform[..., 1] + turn * uniform[..., 2])
    return np.stack([points.real, points.imag], axis=-1)


def inscribed_radii_m(sites_m: Reals, largest_m: float) -> Reals:
    """Return the radius that each site's cell would have on a grid as dense as its nearest mast."""
    points = sites_m @ np.array([1, 1j])
    apart_m = np.abs(np.subtract.outer(points, points))
    nearest_m = apart_m.min(axis=1, where=apart_m >= SAME_MAST_M, initial=np.inf)
    return np.asarray(np.minimum(nearest_m / np.sqrt(3), largest_m))
