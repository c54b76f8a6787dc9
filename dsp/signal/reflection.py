"""Foresees the fade that a second ray causes, from a link's amplitude alone.

A reflection multiplies the link by g = 1 + ρ exp(jψ), where ψ turns steadily as the UAV flies.
Amplitude and phase then swing too sharply to extrapolate. But the power is a plain sinusoid,

    |g|² = 1 + ρ² + 2ρ cos ψ

which no oscillator disturbs. Fitting it gives ρ and ψ, but for the sign of ψ.
"""

import cmath
import math
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Reals
from dsp.signal.channel import Observation

_WINDOW, _FEWEST = 12, 6
"""Observations."""
_AGEING = 0.5
"""An observation weighs this much of the next one, as the fade quickens or slows along a flight."""
_CYCLES = np.geomspace(0.01, 0.35, 100)
"""The fades that are tried, in cycles from one observation to the next."""
_SIGNIFICANT = 100.0
"""How much more than noise would the power must vary, before a fade is looked for."""
_DEEPEST = 0.98
"""Of 2ρ / (1 + ρ²). At 1 the phase would jump."""


class _Ray(NamedTuple):
    """ρ exp(jψ) at the last observation, and how fast it turns."""

    gain: complex
    rad_per_s: float

    def course(self, step_s: float) -> tuple[complex, complex, complex]:
        """Return ln g some time on, and its first two derivatives over 2π."""
        ray = self.gain * cmath.exp(1j * self.rad_per_s * step_s)
        slope = 1j * self.rad_per_s * ray / (1 + ray) / math.tau
        return cmath.log(1 + ray), slope, 1j * self.rad_per_s * slope / (1 + ray)


class Reflection:
    """The second ray of one link, fitted anew to its last observations."""

    def __init__(self) -> None:
        self._seen: deque[tuple[float, float, float]] = deque(maxlen=_WINDOW)
        self._ray: _Ray | None = None

    def update(self, seen: Observation) -> None:
        """Take an observation in."""
        self._seen.append((seen.time_s, seen.amplitude**2, seen.phase_variance))
        self._ray = _fit(*zip(*self._seen, strict=True)) if len(self._seen) >= _FEWEST else None

    def swings(self, step_s: float) -> tuple[Reals, Reals] | tuple[None, None]:
        """Return the course of ln |g| and of ±∠g, at the last observation and a step after it."""
        if not self._ray:
            return None, None
        course = np.array([self._ray.course(0.0), self._ray.course(step_s)])
        return course.real, course.imag


def _fit(time_s: Sequence[float], power: Sequence[float], variance: Sequence[float]) -> _Ray | None:
    """Return the ray whose sinusoid fits the powers best, or None if they hardly vary."""
    level, step_s = sum(power) / len(power), (time_s[-1] - time_s[0]) / (len(time_s) - 1)
    if sum((p / level - 1) ** 2 for p in power) < _SIGNIFICANT * 4 * sum(variance) or step_s <= 0:
        return None
    # Rounded, the steps are the same in every frame that follows its last on time.
    matrices = _least_squares(tuple(round((t - time_s[-1]) / step_s, 9) for t in time_s))
    moments, fits = matrices.dot(np.divide(power, level)).reshape(2, -1, 3)
    best = int(np.vecdot(fits, moments).argmax())
    mean, *swing = fits[best].tolist()
    size, angle_rad = cmath.polar(complex(*swing))
    depth = size / max(mean, size / _DEEPEST)
    ratio = depth / (1 + math.sqrt(1 - depth**2))
    return _Ray(cmath.rect(ratio, angle_rad), math.tau * float(_CYCLES[best]) / step_s)


@lru_cache(maxsize=4)
def _least_squares(steps: tuple[float, ...]) -> Reals:
    """Return the rows that take powers at these times to each fade's moments, then to its fit."""
    angles = math.tau * np.outer(_CYCLES, steps)
    design = np.stack([np.ones_like(angles), np.cos(angles), -np.sin(angles)], axis=1)
    weighted = design * _AGEING ** np.arange(len(steps))[::-1]
    fits = np.linalg.solve(weighted @ design.mT + 1e-9 * np.eye(3), weighted)
    return np.reshape([weighted, fits], (-1, len(steps)))
