"""Weakens each cancelling copy by what is unknown of its phase.

A copy of relative amplitude a, whose phase errs with the variance σ², leaves 1 − 2a exp(−σ²/2) + a²
of the interference on average. That is least at a = exp(−σ²/2), where it is never more than 1. So
as knowledge fades, every scheme turns into plain beamforming.
"""

import math

import numpy as np

from dsp.arrays import Complexes, Reals

USELESS_VARIANCE = 2 * math.log(2)
"""Past this, a copy that is not shrunk adds more interference than it removes."""


def shrink(uav: Reals, cancel: Complexes, variance: Reals) -> tuple[Reals, Complexes]:
    """Return one BS's v_u (...) and copies (..., K), with the power that is freed given to x_u."""
    freed = np.abs(cancel) ** 2 @ -np.expm1(-variance)
    return np.sqrt(uav**2 + freed), cancel * np.exp(-variance / 2)
