"""Gossip: each available BS solves the sharing bound on as much of the graph as it has heard of.

Magnitudes and adjacency flood over the closed loop's links for its 2L − 1 hops, starting at the
occupied BSs. BS n then knows the available BSs within 2L − 2 links, the occupied ones within
2L − 1, and the links among them. That is its view.
"""

import math
from collections.abc import Iterator

import numpy as np

from dsp.arrays import Integers, Mask
from dsp.schemes.bound import sharing_bound
from dsp.schemes.divide import divide_and_conquer
from dsp.schemes.problem import Problem, Split

_SIZE_STEP = 8
"""Views are padded to a multiple of this many BSs, so that those of like size share a batch."""
_BATCH_LINKS = 2**18
"""The most entries of `shares` in one batch of views, which bounds the memory."""


def gossip(problem: Problem, rounds: int) -> Split:
    """Return each BS's own row of the sharing bound on its view.

    At L = 1 no BS hears of another, and each would cancel every interferer alone, so gossip is
    the open loop there.
    """
    *batch, n, k = problem.shares.shape
    if rounds == 1 or problem.shares.size == 0:
        return divide_and_conquer(problem, 1)
    count = math.prod(batch)
    available = problem.available.reshape(count, n)
    occupied = problem.occupied.reshape(count, k)
    shares = problem.shares.reshape(count, n, k)

    # A BS with no neighbour has nothing to cancel.
    uav, cancel = np.where(available > 0, 1.0, 0.0), np.zeros(shares.shape)
    knows_available, knows_occupied = _flood(shares, rounds)
    leader = _first_with_same_view(knows_available)
    drops, leaders = np.nonzero((leader == np.arange(n)) & shares.any(axis=-1))
    views = knows_available[drops, leaders], knows_occupied[drops, leaders]

    for members, rows, columns in _batches(*views):
        drop, view = drops[members, None], members[:, None]
        known_rows, known_columns = views[0][view, rows], views[1][view, columns]
        links = shares[drop[..., None], rows[..., None], columns[:, None]]
        solved = sharing_bound(
            Problem(
                available[drop, rows] * known_rows,
                occupied[drop, columns] * known_columns,
                links & known_rows[..., None] & known_columns[:, None],
            )
        )
        which, row = np.nonzero(leader[drop, rows] == leaders[view])
        uav[drop[which, 0], rows[which, row]] = solved.uav[which, row]
        cancel[drop[which], rows[which, row, None], columns[which]] = solved.cancel[which, row]
    return Split(uav.reshape(*batch, n), cancel.reshape(*batch, n, k))


def _flood(shares: Mask, rounds: int) -> tuple[Mask, Mask]:
    """Return which available BSs (..., N, N) and occupied BSs (..., N, K) each BS has heard of."""
    links = shares.astype(np.float32)  # numpy multiplies floats much faster than booleans
    occupied = shares
    for _ in range(rounds - 1):
        available = occupied.astype(np.float32) @ links.mT > 0
        before, occupied = occupied, available.astype(np.float32) @ links > 0
        if np.array_equal(before, occupied):
            break
    return available, occupied


def _first_with_same_view(knows_available: Mask) -> Integers:
    """Return for each BS the first one that knows the same available BSs, and so the same graph."""
    signs = np.where(knows_available, np.float32(1), np.float32(-1))
    return np.asarray(np.argmax(signs @ signs.mT == signs.shape[-1], axis=-1))


def _batches(rows: Mask, columns: Mask) -> Iterator[tuple[Integers, Integers, Integers]]:
    """Group views by size. Yield their numbers, then their rows and columns, known ones first."""
    heights, widths = _padded_size(rows), _padded_size(columns)
    for height, width in set(zip(heights.tolist(), widths.tolist(), strict=True)):
        alike = np.flatnonzero((heights == height) & (widths == width))
        most = math.ceil(_BATCH_LINKS / (height * width))
        for members in np.split(alike, range(most, alike.size, most)):
            yield (
                members,
                np.argsort(~rows[members], kind="stable")[:, :height],
                np.argsort(~columns[members], kind="stable")[:, :width],
            )


def _padded_size(known: Mask) -> Integers:
    steps = -(-known.sum(axis=-1) // _SIZE_STEP)
    return np.asarray(np.minimum(steps * _SIZE_STEP, known.shape[-1]))
