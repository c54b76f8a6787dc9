"""Values over time, in a memory that does not grow with the run."""

import math
from array import array
from typing import NamedTuple

import numpy as np

from dsp.arrays import Reals

MOST_POINTS = 240
_BATCH_VALUES = 1024


class Bins(NamedTuple):
    """Stretches of time that hold any row. Each array is (columns, bins), and column 0 is time."""

    counts: Reals
    sums: Reals
    lowest: Reals
    highest: Reals
    last: Reals

    @property
    def means(self) -> Reals:
        """The mean of each column in each bin."""
        return self.sums / self.counts


class Series:
    """Rows that come in order of time, kept as at most `most` equal stretches.

    A stretch is a power of two long, so as the run grows, neighbours merge and none is ever split.
    The bins therefore do not depend on how often they were asked for.
    """

    def __init__(self, width: int, most: int = MOST_POINTS) -> None:
        self._columns, self._most = 1 + width, most
        self._pending = array("d")
        self._bins = self._singly()

    def __bool__(self) -> bool:
        return bool(self._pending or self._bins.counts.size)

    def add(self, time_s: float, *values: float) -> None:
        """Append a row. A NaN is left out of the lowest and the highest."""
        self._pending.extend((time_s, *values))
        if len(self._pending) >= _BATCH_VALUES:
            self._merge()

    def bins(self) -> Bins:
        """Return the stretches so far."""
        if self._pending:
            self._merge()
        return self._bins

    def means(self) -> Reals:
        """Return the mean of each value over all rows."""
        bins = self.bins()
        return np.asarray(bins.sums[1:].sum(axis=1) / bins.counts.sum())

    def _singly(self) -> Bins:
        """Return the pending rows as a bin each."""
        rows = np.array(self._pending).reshape(-1, self._columns).T
        return Bins(np.ones_like(rows[:1]), rows, rows, rows, rows)

    def _merge(self) -> None:
        bins = Bins(*map(np.hstack, zip(self._bins, self._singly(), strict=True)))
        del self._pending[:]
        since_s = np.maximum.accumulate(bins.lowest[0] - bins.lowest[0, 0])
        _, exponent = math.frexp(since_s[-1] / self._most)
        starts = np.flatnonzero(np.diff(since_s // 2.0**exponent, prepend=-1))
        self._bins = Bins(
            np.add.reduceat(bins.counts, starts, axis=1),
            np.add.reduceat(bins.sums, starts, axis=1),
            np.fmin.reduceat(bins.lowest, starts, axis=1),
            np.fmax.reduceat(bins.highest, starts, axis=1),
            bins.last[:, np.append(starts[1:], 0) - 1],
        )
