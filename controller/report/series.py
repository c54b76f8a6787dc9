"""Values over time, in a memory that does not grow with the run."""

import math
from array import array
from typing import NamedTuple

import numpy as np

from dsp.arrays import Reals

MOST_POINTS = 240
_BATCH_VALUES = 1024


class Bins(NamedTuple):
    """Spans of time that hold any row. Each array is (columns, bins), and column 0 is time."""

    counts: Reals
    sums: Reals
    lowest: Reals
    highest: Reals
    last: Reals
    resumes: Reals
    """One row: 1 where a bin's first row follows an interruption."""

    @property
    def means(self) -> Reals:
        """The mean of each column in each bin."""
        return self.sums / self.counts

    def pieces(self, columns: Reals) -> list[Reals]:
        """Split an array, whose last axis is the bins, at each interruption."""
        return np.split(columns, np.flatnonzero(self.resumes[0, 1:]) + 1, axis=-1)


class Series:
    """Rows that come in order of time, kept as at most `most` equal bins.

    A bin is a power of two long, and begins at a multiple of that. So as the run grows, neighbours
    merge and none is ever split, and each bin of a shorter series lies within one of a longer.
    """

    def __init__(self, width: int, most: int = MOST_POINTS) -> None:
        self._columns, self._most = 1 + width, most
        self._pending = array("d")
        self._bins = self._singly()
        self._is_interrupted = False
        self._bin_s = 1.0

    def __bool__(self) -> bool:
        return bool(self._pending or self._bins.counts.size)

    def add(self, time_s: float, *values: float) -> None:
        """Append a row. A NaN is left out of the lowest and the highest."""
        self._pending.extend((time_s, *values, self._is_interrupted))
        self._is_interrupted = False
        if len(self._pending) >= _BATCH_VALUES:
            self._merge()

    def interrupt(self) -> None:
        """Have no line join the next row to the last."""
        self._is_interrupted = True

    def bins(self) -> Bins:
        """Return the bins so far."""
        if self._pending:
            self._merge()
        return self._bins

    def edges_s(self) -> Reals:
        """Return where each bin begins, and where the last ends if it lasts as the others do."""
        starts_s = self.bins().lowest[0] // self._bin_s * self._bin_s
        usual_s = np.median(np.diff(starts_s)) if len(starts_s) > 1 else self._bin_s
        return np.append(starts_s, starts_s[-1] + usual_s)

    def means(self) -> Reals:
        """Return the mean of each value over all rows."""
        bins = self.bins()
        return np.asarray(bins.sums[1:].sum(axis=1) / bins.counts.sum())

    def _singly(self) -> Bins:
        """Return the pending rows as a bin each."""
        rows, resumes = np.split(np.array(self._pending).reshape(-1, self._columns + 1).T, [-1])
        return Bins(np.ones_like(resumes), rows, rows, rows, rows, resumes)

    def _merge(self) -> None:
        bins = Bins(*map(np.hstack, zip(self._bins, self._singly(), strict=True)))
        del self._pending[:]
        time_s = np.maximum.accumulate(bins.lowest[0])
        _, exponent = math.frexp((time_s[-1] - time_s[0]) / (self._most - 1))
        self._bin_s = 2.0**exponent
        starts = np.flatnonzero(np.diff(time_s // self._bin_s, prepend=-np.inf))
        self._bins = Bins(
            np.add.reduceat(bins.counts, starts, axis=1),
            np.add.reduceat(bins.sums, starts, axis=1),
            np.fmin.reduceat(bins.lowest, starts, axis=1),
            np.fmax.reduceat(bins.highest, starts, axis=1),
            bins.last[:, np.append(starts[1:], 0) - 1],
            bins.resumes[:, starts],
        )
