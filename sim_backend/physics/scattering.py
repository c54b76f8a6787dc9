"""Shadowing and fading, as random fields over the UAV's position: one field for each mast."""

import math
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Complexes, Integers, Reals
from sim_backend.physics.draws import Draws

_WAVES = 48
"""Plane waves in a field: enough for their sum to be close to Gaussian."""
_SCATTERERS = 32
_FLATNESS = 0.2
"""The scatterers' vertical spread over their horizontal one: 3GPP's 0.1° in zenith to 0.5°.

Those are from TR 36.777 Annex B, Alternative 1, for UMa-AV in line of sight.
"""
_SET_RATIO = 1.5
_BLEND_WIDENING = 1.02
"""On average, a blend of two sets is this much wider than one set at its own distance."""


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


class NarrowScatter:
    """A complex field of unit power, of rays from fixed scatterers about each mast.

    Scatterers that lie an RMS of σR from the mast along each horizontal axis span σ in azimuth from
    a distance R. So each mast has a set for each distance 1.5^i m, and the field fades from one set
    to the next as the UAV's distance passes between theirs.

    So σ holds to within 7% at any distance and bearing, but above 10° only roughly. The spread in
    zenith is σ / 5 near the horizon, and rises to σ over the mast. A speed v across the line of
    sight spreads the Doppler by v σ / λ, and one along it hardly at all.
    """

    def __init__(self, masts: Sequence[Draws], masts_m: Reals, spread_deg: float) -> None:
        self._masts_m = masts_m
        generators = [draws.generator() for draws in masts]
        # One pattern serves the even sets and one the odd, with new phases for every set.
        patterns = np.array([[_pattern(rng), _pattern(rng)] for rng in generators])
        self._patterns = patterns * (math.radians(spread_deg) / _BLEND_WIDENING)
        self._squares = np.sum(self._patterns**2, axis=-1)
        self._turns = np.array([rng.random((2, _SCATTERERS)) for rng in generators])

    def at(self, masts: Integers, position_m: Reals, wavelength_m: float) -> Complexes:
        """Return the field of each mast (n,) at each position (n, 3)."""
        from_mast_m = position_m - self._masts_m[masts]
        square_m2 = np.vecdot(from_mast_m, from_mast_m)
        place = np.log(np.maximum(square_m2, 1.0)) / (2 * math.log(_SET_RATIO))
        sets = place.astype(np.int64)[:, None] + np.arange(2)
        which, scale_m = (masts[:, None], sets % 2), _SET_RATIO ** sets[..., None]
        along_m = (self._patterns[which] @ from_mast_m[:, None, :, None])[..., 0]
        squares_m2 = square_m2[:, None, None] + scale_m * (
            scale_m * self._squares[which] - 2 * along_m
        )
        cycles = self._turns[masts, :1] + sets[..., None] * self._turns[masts, 1:]
        cycles -= np.sqrt(np.abs(squares_m2)) / wavelength_m
        angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        sums = np.cos(angles).sum(axis=-1) + 1j * np.sin(angles).sum(axis=-1)
        weights = np.cos(np.pi / 2 * (place[:, None] - sets))
        field: Complexes = np.sum(weights * sums, axis=1) / math.sqrt(_SCATTERERS)
        return field


def _pattern(generator: np.random.Generator) -> Reals:
    """Return Gaussian points, made to have exactly no mean and the same spread at every bearing."""
    points = generator.normal(size=(_SCATTERERS, 3))
    axes, _ = np.linalg.qr(points - points.mean(axis=0))
    return np.asarray(axes * math.sqrt(_SCATTERERS) * np.array([1, 1, _FLATNESS]))
