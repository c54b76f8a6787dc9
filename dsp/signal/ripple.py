"""What is left of a link over a burst, once its one gain, delay and frequency are taken out.

A ripple is an array of (symbols, blocks, 12), or of (1, blocks, 12) if it holds all through the
burst. Within a block it is smooth, so a few polynomial terms hold it.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Reals, from_bytes, to_bytes
from dsp.signal.grid import SUBCARRIERS

TONE_TERMS = 4
"""Enough for an echo as late as the guard interval allows."""
_SYMBOLS_PER_TERM = 16
_DEEPEST = 0.25
"""A fade is made up for down to this part of the RMS. Any deeper would take most of the power."""
_LARGEST = 1e6
"""Far more than any term, even of a link whose one gain has faded."""


class Shape(NamedTuple):
    """A ripple, as a ratio for each block times factors whose mean square is 1 in each."""

    ratios: Complexes
    factors: Complexes

    @classmethod
    def of(cls, ripple: Complexes) -> "Shape":
        """Split a ripple."""
        ratios = np.sqrt(block_powers(ripple)) * np.exp(1j * np.angle(ripple.sum(axis=(0, 2))))
        return cls(ratios, ripple / (ratios + 1e-30)[:, None])

    def flattened(self) -> "Shape":
        """Return the factors that undo these, and the ratios that are then left."""
        inverse = self.factors.conj() / np.maximum(np.abs(self.factors), _DEEPEST) ** 2
        gains = 1 / np.sqrt(block_powers(inverse) + 1e-30)
        return Shape(self.ratios * gains, inverse * gains[:, None])


def block_powers(factors: Complexes) -> Reals:
    """Return each block's mean square."""
    return np.asarray(np.vecdot(factors, factors).real.sum(axis=0) / (len(factors) * SUBCARRIERS))


@cache
def basis(points: int, terms: int) -> Reals:
    """Return the first orthogonal polynomials over so many points, as columns of mean square 1."""
    legendre = np.polynomial.legendre.legvander(np.linspace(-1, 1, points), terms - 1)
    columns, triangle = np.linalg.qr(legendre)
    return np.asarray(columns * np.sign(triangle.diagonal()) * math.sqrt(points))


def pack(ripple: Complexes) -> bytes:
    """Return a ripple's terms, for a message."""
    terms = (ripple @ basis(SUBCARRIERS, TONE_TERMS)).reshape(len(ripple), -1)
    return to_bytes(_over_time(len(ripple)).T @ terms / (len(ripple) * SUBCARRIERS))


def unpack(packed: bytes, symbols: int, blocks: int) -> Complexes | None:
    """Return the ripple that `pack` was given, or None if the bytes can be no such thing."""
    for rows in (1, symbols):
        shape = _over_time(rows).shape[1], blocks * TONE_TERMS
        if (terms := from_bytes(packed, shape, _LARGEST)) is not None:
            by_symbol = (_over_time(rows) @ terms).reshape(rows, blocks, TONE_TERMS)
            return np.asarray(by_symbol @ basis(SUBCARRIERS, TONE_TERMS).T)
    return None


def _over_time(symbols: int) -> Reals:
    return basis(symbols, min(symbols, 3 + symbols // _SYMBOLS_PER_TERM))
