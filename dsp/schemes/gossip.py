"""Gossip: each available BS solves the sharing bound on as much of the graph as it has heard of.

Magnitudes and adjacency flood over the closed loop's links for its 2L − 1 hops, starting at the
occupied BSs. BS n then knows the available BSs within 2L − 2 links, the occupied ones within
2L − 1, and the links among them. That is its view. Most BSs share theirs with others, so each
distinct view is solved once.

BSs with one view reach the same prices, so their rows fit together. Once the flood covers a
connected graph that holds every interferer, gossip is the bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Integers, Mask
from dsp.schemes.bound import sharing_bound
from dsp.schemes.divide import divide_and_conquer
from dsp.schemes.problem import Problem, Split

_SIZE_STEP = 8
"""Views are padded to a multiple of this many BSs, so that those of like size share a batch."""
_BATCH_ENTRIES = 2**19
"""The most entries in a working array, which bounds the memory on large networks."""


@dataclass(frozen=True, slots=True)
class _Views:
    """The V distinct views in a batch of B drops."""

    held: Integers
    """(B, N): the view of each available BS, or −1 where it has no neighbour."""
    drop: Integers
    """(V,): the drop that each view is part of."""
    available: Mask
    """(V, N)."""
    occupied: Mask
    """(V, K)."""


def gossip(problem: Problem, rounds: int) -> Split:
    """Return each BS's own row of the sharing bound on its view.

    At L = 1 no BS hears of another, and each would cancel every interferer alone, so gossip is
    the open loop there.
    """
    if rounds == 1 or not problem.shares.any():
        return divide_and_conquer(problem, 1)
    *batch, n, k = problem.shares.shape
    available, occupied = problem.available.reshape(-1, n), problem.occupied.reshape(-1, k)
    shares = problem.shares.reshape(-1, n, k)

    # A BS with no neighbour keeps these values: it has nothing to cancel.
    uav, cancel = np.where(available > 0, 1.0, 0.0), np.zeros(shares.shape)
    for part in _parts(len(shares), entries_each=n * n):
        drops = Problem(available[part], occupied[part], shares[part])
        _solve_views(drops, _flood(drops.shares, rounds), into=Split(uav[part], cancel[part]))
    return Split(uav.reshape(*batch, n), cancel.reshape(*batch, n, k))


def _flood(shares: Mask, rounds: int) -> _Views:
    """Return what the BSs have heard of after L ≥ 2 rounds."""
    links = shares.astype(np.float32)  # numpy multiplies floats much faster than booleans
    occupied = shares
    for _ in range(rounds - 1):
        available = occupied.astype(np.float32) @ links.mT > 0
        before, occupied = occupied, available.astype(np.float32) @ links > 0
        if np.array_equal(before, occupied):
            break

    # The drop and the available BSs heard of fix a view. As bytes, they sort as one value.
    drop, station = np.nonzero(shares.any(axis=-1))
    keys = np.hstack(
        [drop[:, None].copy().view(np.uint8), np.packbits(available[drop, station], -1)]
    )
    _, first, number = np.unique(
        keys.view(f"S{keys.shape[1]}")[:, 0], return_index=True, return_inverse=True
    )
    held = np.full(shares.shape[:2], -1)
    held[drop, station] = number
    holder = drop[first], station[first]
    return _Views(held, drop[first], available[holder], occupied[holder])


def _solve_views(drops: Problem, views: _Views, into: Split) -> None:
    """Solve each view, and write its rows for the BSs that hold it."""
    for numbers, rows, columns in _by_size(views):
        view = numbers[:, None]
        drop = views.drop[view]
        known = views.available[view, rows]
        # Padding takes BSs from outside the view. They are made absent.
        solved = sharing_bound(
            Problem(
                drops.available[drop, rows] * known,
                drops.occupied[drop, columns] * views.occupied[view, columns],
                drops.shares[drop[..., None], rows[..., None], columns[:, None]] & known[..., None],
            )
        )
        member, row = np.nonzero(views.held[drop, rows] == view)
        own_drop, station = drop[member, 0], rows[member, row]
        into.uav[own_drop, station] = solved.uav[member, row]
        into.cancel[own_drop[:, None], station[:, None], columns[member]] = solved.cancel[
            member, row
        ]


def _by_size(views: _Views) -> Iterator[tuple[Integers, Integers, Integers]]:
    """Yield batches of views: their numbers, then their available and occupied BSs, padded."""
    heights, widths = _padded_size(views.available), _padded_size(views.occupied)
    for height, width in set(zip(heights.tolist(), widths.tolist(), strict=True)):
        alike = np.flatnonzero((heights == height) & (widths == width))
        for part in _parts(alike.size, entries_each=height * width):
            numbers = alike[part]
            yield (
                numbers,
                np.argsort(~views.available[numbers], kind="stable")[:, :height],
                np.argsort(~views.occupied[numbers], kind="stable")[:, :width],
            )


def _padded_size(known: Mask) -> Integers:
    steps = -(-known.sum(axis=-1) // _SIZE_STEP)
    return np.asarray(np.minimum(steps * _SIZE_STEP, known.shape[-1]))


def _parts(count: int, entries_each: int) -> Iterator[slice]:
    size = math.ceil(_BATCH_ENTRIES / entries_each)
    return (slice(first, first + size) for first in range(0, count, size))
