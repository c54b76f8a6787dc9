"""Random numbers that are looked up by index, not drawn in turn.

Drop i must be the same whether it is drawn alone, in a batch, or on another machine. A numpy
generator for each drop would cost more than the drop's arithmetic, so this is SplitMix64 (Steele,
Lea and Flood, 2014), which can jump to any place in its sequence, on whole arrays.
"""

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.arrays import Complexes, Reals

_Words = NDArray[np.uint64]
_STEP = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class IndexedDraws:
    """An array of independent random sequences. Asking twice gives the same numbers."""

    states: _Words

    @classmethod
    def of(cls, seed: int, indices: ArrayLike) -> "IndexedDraws":
        """Return one sequence for each of a one-dimensional array of indices."""
        return cls(_mix(_mix(np.array([seed], np.uint64), 0), indices))

    def named(self, purpose: str) -> "IndexedDraws":
        """Return other sequences, for one purpose, so that no two purposes share a number."""
        return IndexedDraws(_mix(self.states, zlib.crc32(purpose.encode())))

    def branches(self, indices: ArrayLike) -> "IndexedDraws":
        """Return, along a new last axis, a sequence of its own for each index."""
        return IndexedDraws(_mix(self.states[..., None], indices))

    def uniform(self, count: int) -> Reals:
        """Return (..., count) numbers in [0, 1)."""
        return (self.branches(np.arange(count)).states >> np.uint64(11)) * 2.0**-53

    def complex_normal(self, count: int) -> Complexes:
        """Return (..., count) circular Gaussian numbers of unit power."""
        power = -np.log1p(-self.named("power").uniform(count))
        return np.asarray(np.sqrt(power) * np.exp(2j * np.pi * self.named("phase").uniform(count)))

    def normal(self, count: int) -> Reals:
        """Return (..., count) standard Gaussian numbers."""
        return np.asarray(np.sqrt(2) * self.complex_normal(count).real)


def _mix(states: _Words, places: ArrayLike) -> _Words:
    """Return SplitMix64's output at each place in the sequences that start from `states`."""
    words: _Words = states + (np.array(places, np.uint64, ndmin=1) + np.uint64(1)) * _STEP
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words ^= words >> np.uint64(shift)
        words *= np.uint64(factor)
    words ^= words >> np.uint64(31)
    return words
