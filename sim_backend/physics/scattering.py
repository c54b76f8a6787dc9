"""Shadowing and fading, as random fields over the UAV's position: one field for each mast."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Complexes, Integers, Reals
from sim_backend.physics.draws import Draws

_WAVES = 48
"""Plane waves in a field: enough for their sum to be close to Gaussian."""


class _Field:
    """Plane waves of random phase, whose wave vectors are drawn by the subclass."""

    def __init__(self, masts: Sequence[Draws]) -> None:
        generators = [draws.generator() for draws in masts]
        self._vectors = np.array([self._draw_vectors(generator) for generator in generators])
        self._phases = np.array([rng.uniform(0, 2 * np.pi, _WAVES) for rng in generators])

    @staticmethod
    def _draw_vectors(generator: np.random.Generator) -> Reals:
        raise NotImplementedError

    def _angles(self, masts: Integers, scaled_position: Reals) -> Reals:
        along: Reals = (self._vectors[masts] @ scaled_position[:, :, None])[:, :, 0]
        return along + self._phases[masts]


class Shadowing(_Field):
    """A real field of unit variance, whose correlation over a distance d is exp(−d / d_corr)."""

    @staticmethod
    def _draw_vectors(generator: np.random.Generator) -> Reals:
        # The spectrum of an exponential correlation is the multivariate Cauchy distribution.
        return generator.normal(size=(_WAVES, 3)) / generator.normal(size=(_WAVES, 1))

    def at(self, masts: Integers, position_m: Reals, correlation_m: Reals) -> Reals:
        """Return the field of each mast (n,) at each position (n, 3)."""
        angles = self._angles(masts, position_m / np.reshape(correlation_m, (-1, 1)))
        field: Reals = np.cos(angles).sum(axis=1) * np.sqrt(2 / _WAVES)
        return field


class Scatter(_Field):
    """A complex field of unit power, of rays that reach the UAV from all directions alike."""

    @staticmethod
    def _draw_vectors(generator: np.random.Generator) -> Reals:
        vectors = generator.normal(size=(_WAVES, 3))
        directions: Reals = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        return directions

    def at(self, masts: Integers, position_m: Reals, wavelength_m: float) -> Complexes:
        """Return the field of each mast (n,) at each position (n, 3)."""
        angles = self._angles(masts, position_m * (2 * np.pi / wavelength_m))
        field: Complexes = np.exp(1j * angles).sum(axis=1) / np.sqrt(_WAVES)
        return field
