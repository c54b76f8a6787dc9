"""QPSK to 256-QAM as in TS 38.211, clause 5.1. Even bits set I, and odd bits Q."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Bits, Complexes, Reals

_CELLS = 8192
_REACH = 8.0
"""The demapper's table covers I and Q so far to each side, where the points have unit power."""


def modulate(bits: Bits, order: int) -> Complexes:
    """Return a point of unit mean power for each `order` bits."""
    labels = bits.reshape(-1, order) @ (1 << np.arange(order, dtype=np.uint8))
    return _points(order).take(labels)


def demodulate(points: Complexes, weights: Reals, order: int) -> NDArray[np.float32]:
    """Return max-log ratios ln P(0) / P(1), as (points, I or Q, that axis's bits).

    `weights` are one over each point's noise variance, times any scale that is wanted.
    """
    cells = (points.view(np.float64).reshape(-1, 2) + _REACH) * (_CELLS / 2 / _REACH) + 0.5
    ratios = _distances(order).take(cells.clip(0, _CELLS).astype(np.intp), axis=0)
    ratios *= weights.astype(np.float32)[..., None, None]
    return ratios


def _levels(bits: int) -> Reals:
    """Return one axis's level for each label, whose lowest bit is the first."""
    labels = np.arange(2**bits)
    levels = np.zeros(len(labels))
    for place in reversed(range(bits)):
        levels = (1 - 2 * (labels >> place & 1)) * (2 ** (bits - 1 - place) - levels)
    return np.asarray(levels / np.sqrt(2 * np.mean(levels**2)))


@cache
def _points(order: int) -> Complexes:
    bits = np.arange(2**order)[:, None] >> np.arange(order) & 1
    in_phase, quadrature = (bits[:, axis::2] @ (1 << np.arange(order // 2)) for axis in (0, 1))
    levels = _levels(order // 2)
    return np.asarray(levels[in_phase] + 1j * levels[quadrature])


@cache
def _distances(order: int) -> NDArray[np.float32]:
    """Return by how much the nearest 1 is further than the nearest 0, squared, by cell and bit."""
    levels = _levels(order // 2)
    squares = (np.linspace(-_REACH, _REACH, _CELLS + 1)[:, None] - levels) ** 2
    ones = [np.arange(len(levels)) >> place & 1 == 1 for place in range(order // 2)]
    further = [squares[:, one].min(axis=1) - squares[:, ~one].min(axis=1) for one in ones]
    return np.stack(further, axis=1).astype(np.float32)
