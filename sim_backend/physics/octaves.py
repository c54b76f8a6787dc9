"""Gaussian noise of a given stability, built from octaves so that any time costs the same to read.

Octave k is a cubic B-spline through independent values 2^k grid steps apart. The lowest octave is
the grid itself, so the sum is random at every scale down to one step.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dsp.arrays import Reals
from dsp.network.draws import IndexedDraws
from sim_backend.physics.draws import Draws
from sim_backend.physics.noise import GRID_S

_CHUNK = 1024
_HALVING = np.array([1, 4, 6, 4, 1]) / 8
"""Gives a cubic B-spline's coefficients at half their spacing."""
_FIT_STEPS = 500


def fit_octaves(second_differences: Sequence[tuple[float, float]]) -> Reals:
    """Return each octave's deviation, for pairs of τ and the RMS of x(t + τ) − 2x(t) + x(t − τ).

    The RMS is a power of τ between the pairs, and levels off after the last.
    """
    log_lags, log_rms = np.log(second_differences).T
    octaves = math.ceil(math.log2(second_differences[-1][0] / GRID_S)) + 1
    spacings_s = GRID_S * 2.0 ** np.arange(octaves)
    lags_s = np.union1d(spacings_s[:-1], np.exp(log_lags))
    wanted = np.exp(2 * np.interp(np.log(lags_s), log_lags, log_rms))
    shares = _second_difference_gains(lags_s, spacings_s) / wanted[:, None]
    # Richardson–Lucy steps keep every variance positive.
    variances: Reals = 1 / shares.sum(axis=0)
    for _ in range(_FIT_STEPS):
        variances *= (1 / (shares @ variances)) @ shares / shares.sum(axis=0)
    return np.sqrt(variances)


def _second_difference_gains(lags_s: Reals, spacings_s: Reals) -> Reals:
    """Return the second difference's variance (lags, octaves), for values of unit variance."""
    hz = np.geomspace(1e-2 / spacings_s[-1], 0.5 / GRID_S, 4000)[:, None]
    spectra = 2 * spacings_s * (np.sinc(hz * spacings_s) / np.sinc(hz * GRID_S)) ** 8
    cycles = hz * lags_s
    # Where these frequencies are too sparse to follow 16 sin⁴, it is replaced by its mean.
    response = np.where(cycles < 16, 16 * np.sin(np.pi * cycles) ** 4, 6.0)
    gains: Reals = response.T @ (spectra * np.gradient(hz, axis=0))
    return gains


class OctaveNoise:
    """A stationary process, less its value at time 0. It is linear between the grid's steps."""

    def __init__(self, deviations: Reals, draws: Draws) -> None:
        self._deviations = deviations
        self._draws = IndexedDraws.of(int(draws.bits().random_raw()), np.arange(len(deviations)))
        self._grid = lru_cache(maxsize=4)(self._join_chunks)
        self._chunk = lru_cache(maxsize=4)(self._draw_chunk)
        self._zero = self._chunk(0)[0]

    def grid(self, begin_s: float, end_s: float) -> tuple[Reals, Reals]:
        """Return times that cover a span, and the values at them."""
        return self._grid(int(begin_s / GRID_S // _CHUNK), int(end_s / GRID_S // _CHUNK))

    def _join_chunks(self, first: int, last: int) -> tuple[Reals, Reals]:
        chunks = [self._chunk(index) for index in range(first, last + 1)]
        values = np.concatenate([*(chunk[:-1] for chunk in chunks), chunks[-1][-1:]])
        steps = first * _CHUNK + np.arange(len(values), dtype=np.float64)
        return GRID_S * steps, values - self._zero

    def _draw_chunk(self, index: int) -> Reals:
        """Return a chunk's values and the next one's first, from the top octave down."""
        spans = [(index * _CHUNK, (index + 1) * _CHUNK)]
        for _ in self._deviations:
            low, high = spans[-1]
            spans.append((low // 2 - 1, high // 2 + 2))
        above, top = spans.pop()
        values = np.zeros(top + 1 - above)
        for (low, high), own in zip(spans[::-1], self._own_values(spans)[::-1], strict=True):
            spread = np.zeros(2 * len(values))
            spread[::2] = values
            values = np.convolve(spread, _HALVING)[low - 2 * above + 2 :][: high + 1 - low] + own
            above = low
        return values

    def _own_values(self, spans: Sequence[tuple[int, int]]) -> list[Reals]:
        """Return each octave's independent values, from the first to the last place of its span."""
        counts = [high + 1 - low for low, high in spans]
        places = np.concatenate([np.arange(low, high + 1) for low, high in spans])
        normal = IndexedDraws(np.repeat(self._draws.states, counts)).branches(places[:, None])
        values = normal.normal(1).ravel() * np.repeat(self._deviations, counts)
        return np.split(values, np.cumsum(counts[:-1]))
