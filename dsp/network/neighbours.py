"""Tiers of neighbours among sites that stand anywhere.

Two sites are neighbours when their cells share a real border, and a tier is one step from
neighbour to neighbour. On a hexagonal grid that gives the paper's rings.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial import Delaunay, distance_matrix

from dsp.arrays import Integers, Reals
from dsp.network.grid import SAME_MAST_M

_IN_BETWEEN_DEG = 110.0
"""A site that sees two others further apart than this stands between them. It is below the 120°
at which a cell of a hexagonal grid stands between two of the second tier."""
_CORNER_ONLY_DEG = 175.0
"""Where the two angles opposite an edge add up to 180°, its cells meet only in a corner."""


def site_tiers(sites_m: Reals) -> Integers:
    """Return the (n, n) tiers of sites at (n, 2) east and north.

    Sites on one mast are each other's first tier, and have all their other neighbours in common.
    """
    _, mast_of = connected_components(distance_matrix(sites_m, sites_m) < SAME_MAST_M)
    _, first_sites = np.unique(mast_of, return_index=True)
    steps = shortest_path(_borders(sites_m[first_sites]), directed=False, unweighted=True)
    tiers: Integers = np.maximum(steps[np.ix_(mast_of, mast_of)], 1).astype(np.int64)
    np.fill_diagonal(tiers, 0)
    return tiers


def _borders(masts_m: Reals) -> Reals:
    """Return the adjacency matrix: Delaunay edges, less those between distant sites on the rim."""
    count = len(masts_m)
    centred_m = masts_m - masts_m.mean(axis=0)
    # Four distant corners make triangles even of one site, or of sites in a row.
    corners_m = 10 * (np.abs(centred_m).max() + 1) * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    points_m = np.concatenate([centred_m, corners_m])
    triangles = Delaunay(points_m).simplices
    apex, a, b = (np.roll(triangles, shift, axis=1).ravel() for shift in range(3))
    points = points_m @ np.array([1, 1j])
    opposite_deg = np.abs(np.angle((points[a] - points[apex]) / (points[b] - points[apex]), True))
    opposite_deg[opposite_deg > _IN_BETWEEN_DEG] = np.inf
    edges = (np.minimum(a, b), np.maximum(a, b))
    summed_deg = coo_array((opposite_deg, edges), shape=(count + 4,) * 2).toarray()[:count, :count]
    return np.asarray((summed_deg > 0) & (summed_deg < _CORNER_ONLY_DEG), dtype=np.float64)
