"""What is left of a link over a burst, once its one gain, delay and frequency are taken out.

A ripple is an array of (symbols, 12). It is smooth, so a few polynomial terms hold it.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from dsp.arrays import Complexes, Reals, mean_square
from dsp.signal.grid import SUBCARRIERS

TONE_TERMS = 4
"""Enough for an echo as late as the guard interval allows."""
_SYMBOLS_PER_TERM = 16
_DEEPEST = 0.25
"""A fade is made up for down to this part of the RMS. Any deeper would take most of the power."""


@cache
def basis(points: int, terms: int) -> Reals:
    """Return the first orthogonal polynomials over so many points, as columns of mean square 1."""
    legendre = np.polynomial.legendre.legvander(np.linspace(-1, 1, points), terms - 1)
    columns, triangle = np.linalg.qr(legendre)
    return np.asarray(columns * np.sign(triangle.diagonal()) * math.sqrt(points))


def pack(ripple: Complexes) -> tuple[float, ...]:
    """Return the real and imaginary parts of a ripple's terms, for a message."""
    terms = _over_time(len(ripple)).T @ ripple @ basis(SUBCARRIERS, TONE_TERMS) / ripple.size
    return tuple(terms.view(np.float64).ravel().tolist())


def is_whole(packed: Sequence[float], symbols: int) -> bool:
    """Whether some numbers are the ripple of so many symbols. None at all stand for a flat link."""
    return len(packed) in (0, 2 * TONE_TERMS * _over_time(symbols).shape[1])


def unpack(packed: Sequence[float], symbols: int) -> Complexes:
    """Return the ripple that `pack` was given."""
    terms = np.array(packed, np.float64).view(np.complex128).reshape(-1, TONE_TERMS)
    return _over_time(symbols) @ terms @ basis(SUBCARRIERS, TONE_TERMS).T


def equalizer(ripple: Complexes) -> tuple[Complexes, float]:
    """Return the factors of mean square 1 that flatten a ripple, and the gain that they leave."""
    inverse = ripple.conj() / np.maximum(np.abs(ripple), _DEEPEST) ** 2
    gain = 1 / math.sqrt(mean_square(inverse))
    return inverse * gain, gain


def _over_time(symbols: int) -> Reals:
    return basis(symbols, min(symbols, 3 + symbols // _SYMBOLS_PER_TERM))
