"""How a link varies over several resource blocks, once its one gain and delay are taken out.

That *profile* is 1 + Σ_i c_i P_i(f), with P_i the orthogonal polynomials over all the subcarriers.
A ratio for each block would not do. Where a chain ripples by 0.3 dB and 2°, the slope within a
block alone leaves −35 dB. And of so smooth a curve few terms stand out of the noise, so a weak
beacon gives it far better than it gives each block by itself.

One block has no terms, and is taken as flat. But a beacon from several antennas has a profile for
each, one after the other, and there each antenna has at least its constant term.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Reals
from dsp.signal.grid import SUBCARRIERS
from dsp.signal.kalman import NoiseModel
from dsp.signal.level_filter import LevelFilter
from dsp.signal.ripple import TONE_TERMS, basis

_MOST_TERMS = 16
"""Enough for an echo of 1 µs on 25 blocks. The fit of several rays follows later ones."""
_FAINTEST = 0.25
"""Nothing is divided by a profile that has faded further."""
_MODELS = (
    NoiseModel(start_deg=0.0, odds=100),
    NoiseModel(walk_deg=0.003, odds=10),
    *(NoiseModel(walk_deg=walk) for walk in (0.1, 0.5, 3.0)),
    *(NoiseModel(drift, drift_hz=drift) for drift in (0.02, 0.1, 0.5)),
    *(NoiseModel(a / 10, a / 2, agility_hz_per_s=a) for a in (0.3, 1.5, 8.0)),
    NoiseModel(walk_deg=0.1, flutter_deg=2.0),
)
"""From a term that is not there, through a chain's, to that of a reflection in flight."""


class Profile(NamedTuple):
    """A profile as it was measured."""

    terms: Complexes
    variance: float
    """Of the real part of each term, and of its imaginary part."""
    antennas: int = 1

    def values(self, blocks: int) -> Complexes:
        """Return it on each subcarrier of each antenna."""
        return values_of(self.terms, blocks, self.antennas)


def term_count(blocks: int) -> int:
    """Return how many terms a profile has."""
    return min(TONE_TERMS * (blocks - 1), _MOST_TERMS)


def terms_of(values: Complexes, antennas: int = 1) -> Complexes:
    """Return the terms of some profiles, (..., subcarriers)."""
    size = values.shape[-1] // antennas
    return np.asarray((values - 1) @ _basis(size // SUBCARRIERS, antennas) / size)


def values_of(terms: Complexes, blocks: int, antennas: int = 1) -> Complexes:
    """Return the profiles that have some terms, as (..., subcarriers)."""
    return 1 + terms @ _basis(blocks, antennas).T


def over(values: Complexes, divisors: Complexes) -> Complexes:
    """Return one profile divided by another, which may have a notch."""
    return np.asarray(values * divisors.conj() / np.maximum(np.abs(divisors), _FAINTEST) ** 2)


class ProfileTracker:
    """Carries a profile from frame to frame. Each term is followed by itself."""

    def __init__(self, blocks: int) -> None:
        self._blocks, self._antennas, self._time_s = blocks, 1, 0.0
        self._filter: LevelFilter | None = None

    def update(self, seen: Profile, time_s: float) -> None:
        """Take in a measurement."""
        if self._filter is None:
            self._filter, self._time_s = LevelFilter([_MODELS] * 2 * len(seen.terms)), time_s
        step_s, self._time_s, self._antennas = time_s - self._time_s, time_s, seen.antennas
        self._filter.update(seen.terms.view(np.float64).tolist(), seen.variance, step_s, None)

    def predict(self, time_s: float) -> Complexes | None:
        """Return the profile on each subcarrier at a time, or None if none has been measured."""
        if self._filter is None:
            return None
        parts = np.array(self._filter.predict(time_s - self._time_s, None))
        return values_of(parts.view(np.complex128), self._blocks, self._antennas)


@cache
def _basis(blocks: int, antennas: int) -> Reals:
    terms = max(term_count(blocks), antennas > 1)
    return np.asarray(
        np.kron(np.eye(antennas), basis(blocks * SUBCARRIERS, _MOST_TERMS)[:, :terms]), float
    )
