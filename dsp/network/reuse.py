"""The q-tier rule: which cells may be occupied together, and which that leaves available.

`near` is the (n, n) mask of pairs within q tiers, true on the diagonal. Only the cells of the
mask `usable` are ever occupied.
"""

import numpy as np

from dsp.arrays import Integers, Mask
from dsp.network.draws import IndexedDraws

_PASS_CELLS = 2**18
"""Tries times cells in one pass: enough to hide the cost of numpy's calls."""
_TRIAL_TRIES = 50_000
_TRIAL_WORK = 2 * 10**8
"""Tries times cells times steps after which a trial gives up: a fraction of a second."""


def available(near: Mask, occupied: Integers) -> Mask:
    """Return the (..., n) cells with none of the (..., K) occupied ones near."""
    return np.asarray(~near[occupied].any(axis=-2))


def most_placed(near: Mask, count: int, usable: Mask | bool = True) -> int:
    """Return `count` if random placement can reach it, or else the most that it was seen to.

    The largest possible count is NP-hard to find, and of no use where chance never meets it.
    The trial has its own seed, so a count is refused for every seed or for none.
    """
    cells = len(near)
    count = min(count, cells)
    limit = min(_TRIAL_TRIES, _TRIAL_WORK // max(cells * count, 1))
    best = tried = 0
    while best < count and tried < limit:
        tries = np.arange(tried, min(2 * tried + 8, tried + _PASS_CELLS // cells, limit))
        _, placed = _try(near, count, IndexedDraws.of(0, tries), usable)
        best = max(best, int(placed.max()))
        tried += len(tries)
    return best


def place(near: Mask, count: int, draws: IndexedDraws, usable: Mask | bool = True) -> Integers:
    """Return (drops, count) occupied cells, in rising order. `most_placed` must reach `count`.

    Cells are drawn one at a time, uniformly among those not near one already drawn. A drop that
    gets stuck starts again, and keeps its first try that succeeds.
    """
    occupied = np.empty((len(draws.states), count), np.int64)
    waiting = np.arange(len(occupied))
    tried = 0
    while len(waiting):
        tries = max(1, min(tried, _PASS_CELLS // (len(waiting) * len(near))))
        branches = IndexedDraws(draws.states[waiting]).branches(tried + np.arange(tries))
        cells, placed = _try(near, count, branches, usable)
        succeeded = placed == count
        done = succeeded.any(axis=1)
        occupied[waiting[done]] = cells[done, succeeded[done].argmax(axis=1)]
        waiting = waiting[~done]
        tried += tries
    return np.sort(occupied, axis=1)


def _try(
    near: Mask, count: int, draws: IndexedDraws, usable: Mask | bool
) -> tuple[Integers, Integers]:
    """Return each try's cells, and how many of them were placed before it got stuck.

    Taking the free cell of the highest random priority is a uniform choice among the free ones.
    """
    priority = (1 - draws.uniform(len(near))) * usable
    cells = np.empty((*draws.states.shape, count), np.int64)
    placed = np.zeros(draws.states.shape, np.int64)
    for step in range(count):
        chosen = priority.argmax(axis=-1, keepdims=True)
        placed += np.take_along_axis(priority, chosen, axis=-1)[..., 0] > 0
        cells[..., step] = chosen[..., 0]
        priority *= ~near[chosen[..., 0]]
    return cells, placed
