"""Decibels, for use at the edges. Everything inside computes in linear units."""

import math
from typing import TypeVar

import numpy as np

from dsp.arrays import Reals

SPEED_OF_LIGHT_MPS = 299_792_458.0

Level = TypeVar("Level", float, Reals)


def power_from_db(level_db: Level) -> Level:
    """Return the power ratio 10^(dB/10)."""
    ratio: Level = 10.0 ** (level_db / 10.0)
    return ratio


def amplitude_from_db(level_db: Level) -> Level:
    """Return the amplitude ratio 10^(dB/20)."""
    return power_from_db(level_db / 2.0)


def watts_from_dbm(power_dbm: Level) -> Level:
    """Return a power in watts."""
    return power_from_db(power_dbm - 30.0)


def db_from_power(ratio: Level) -> Level:
    """Return 10 lg(ratio), which is −inf for a ratio of zero."""
    with np.errstate(divide="ignore"):
        level_db: Level = 10.0 * np.log10(ratio)
    return level_db


def db_or_none(ratio: float) -> float | None:
    """Return a power ratio in dB, or None where it has no finite value, as JSON needs."""
    return 10.0 * math.log10(ratio) if 0.0 < ratio < math.inf else None
