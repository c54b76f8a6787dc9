"""Moves samples that a radio took between its clock's whole samples onto them."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from dsp.arrays import Samples

REACH = 8
"""The samples that are needed on either side."""
_KAISER_BETA = 7.0
"""Flat to within −60 dB up to 0.35 of the sample rate, as far as the block may lie."""


def interpolate(samples: Samples, first: Fraction, count: int) -> Samples:
    """Return the values at `first`, `first` + 1 and so on, as indices into `samples`."""
    whole, fraction = divmod(first, 1)
    if not fraction:
        return samples[whole : whole + count]
    parts = samples.view(np.float32)
    total = np.zeros(2 * count, np.float32)
    for index, tap in enumerate(_taps(fraction), start=whole + 1 - REACH):
        total += tap * parts[2 * index : 2 * (index + count)]
    return total.view(np.complex64)


@lru_cache(maxsize=64)
def _taps(fraction: Fraction) -> list[float]:
    """Return a Kaiser-windowed sinc."""
    offsets = np.arange(1 - REACH, REACH + 1) - float(fraction)
    taper = np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / REACH) ** 2))
    taps = np.sinc(offsets) * taper
    return list(map(float, taps / math.fsum(taps)))
