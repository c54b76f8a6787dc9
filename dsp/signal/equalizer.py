"""Follows x_u's gain and noise through a downlink, by its pilots.

The gain is a sum of cosines over time, times polynomials over the subcarriers. Of each series, as
many terms are kept as lower the expected error: a term must be twice as strong as the noise in it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Reals, energy
from dsp.signal.grid import ResourceGrid
from dsp.signal.ripple import TONE_TERMS, basis

_PILOTS_PER_TERM, _PILOTS_PER_RIPPLE_TERM = 8, 48
_NOISE_SPAN = 36
"""The noise at a symbol is a Gaussian mean over the pilots, with so many to one σ."""


class Estimate(NamedTuple):
    """What the pilots tell of the inner part of a grid."""

    gain: Complexes
    """Of each element."""
    noise: Reals
    """A column: each symbol's interference plus noise, with the error of `gain`."""


class _Model(NamedTuple):
    over_time: Reals
    over_tones: Reals
    counts: list[int]
    """The terms over time that go with each polynomial."""
    orthonormal: Complexes
    """The terms at the pilots, made orthonormal in their order."""
    to_terms: Complexes
    noise_weights: Reals


def estimate(at_pilots: Complexes, grid: ResourceGrid) -> Estimate:
    """Return the estimate from the points at the pilots, with their pattern divided out."""
    model, pilots = _model(grid), len(at_pilots)
    sizes = at_pilots @ model.orthonormal
    noise = energy(at_pilots - model.orthonormal @ sizes) / (pilots - len(sizes))
    ends = np.cumsum(model.counts)[:-1]
    for series in np.split(sizes, ends):
        gained = np.cumsum([0, *(np.abs(series) ** 2 - 2 * noise)])
        series[gained.argmax() :] = 0
    series_of_terms = np.split(model.to_terms @ sizes, ends)
    by_symbol = [model.over_time[:, : len(terms)] @ terms for terms in series_of_terms]
    gain = np.stack(by_symbol, axis=1) @ model.over_tones.T
    # Each term takes one pilot's noise out of the residuals, and puts as much into the gain.
    kept = np.count_nonzero(sizes)
    residuals = np.abs(at_pilots - gain[grid.pilots]) ** 2 * (pilots + kept) / (pilots - kept)
    return Estimate(gain, (model.noise_weights @ residuals)[:, None])


@lru_cache(maxsize=4)
def _model(grid: ResourceGrid) -> _Model:
    (symbols, subcarriers), (rows, columns) = grid.pilots.shape, np.nonzero(grid.pilots)
    counts = [
        len(rows) // _PILOTS_PER_TERM,
        *[len(rows) // _PILOTS_PER_RIPPLE_TERM] * (TONE_TERMS - 1),
    ]
    over_time = np.cos(np.pi * np.outer((np.arange(symbols) + 0.5) / symbols, np.arange(counts[0])))
    over_tones = basis(subcarriers, TONE_TERMS)
    terms = [over_time[rows, :n] * over_tones[columns, i, None] for i, n in enumerate(counts)]
    orthonormal, triangle = np.linalg.qr(np.hstack(terms).astype(np.complex128))
    apart = (np.arange(symbols)[:, None] - rows) * len(rows) / symbols
    weights = np.exp(-((apart / _NOISE_SPAN) ** 2) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    return _Model(over_time, over_tones, counts, orthonormal, np.linalg.inv(triangle), weights)
