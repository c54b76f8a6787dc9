"""Measures how much each sender distorts, from what the fits of its pilots leave over.

Every frame sends the same pilots, so a transmitter errs alike each time, and noise does not. What
one frame's errors share with the next one's is therefore distortion.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes
from dsp.signal.estimation import Fit

_MEMORY = 0.9
"""The weight that earlier frames keep with each new one."""
_SIGNIFICANT = 3.0
"""Standard errors by which distortion must stand out of the noise to count."""
_ROUNDING_MARGIN = 2.0
"""The listener's own rounding repeats too, if nothing dithers it, and is not quite white."""


class Distortion(NamedTuple):
    """Each is a power over the signal's."""

    ratio: float
    """Zero if it is under `least`."""
    least: float
    """The least that this listener could have told from the noise."""


class DistortionMeter:
    """One listener's view of the senders whose turns it hears."""

    def __init__(self) -> None:
        self._errors: dict[str, Complexes] = {}
        self._sums: dict[str, tuple[float, float, float]] = {}
        """The weighted sums of the correlations, of their variances, and of the weights."""

    def add(self, fits: Mapping[str, Fit], rounding: float = 0.0) -> dict[str, Distortion]:
        """Take in a frame's turns. `rounding` is the power of any that noise does not dither."""
        if not fits:
            return {}
        errors = np.array([fit.points for fit in fits.values()])
        _, symbols, tones = errors.shape
        # A wandering phase turns whole symbols, and an echo whole subcarriers. Neither distorts.
        by_symbol = errors.sum(axis=2, keepdims=True) / tones
        errors -= by_symbol
        errors -= errors.sum(axis=1, keepdims=True) / symbols
        errors *= symbols / by_symbol.sum(axis=1, keepdims=True)
        freedom, flat = (symbols - 1) * (tones - 1), errors.reshape(len(errors), -1)
        energies = np.vecdot(flat, flat).real.tolist()
        found = {}
        for (name, fit), now, energy in zip(fits.items(), errors, energies, strict=True):
            last, self._errors[name] = self._errors.get(name), now
            if last is not None and last.shape == now.shape:
                ratio, error = self._average(name, float(np.vdot(last, now).real) / freedom, energy)
                least = _SIGNIFICANT * error / freedom**1.5
                least += _ROUNDING_MARGIN * rounding / abs(fit.gain) ** 2
                found[name] = Distortion(ratio if ratio > least else 0.0, least)
        return found

    def _average(self, name: str, shared: float, energy: float) -> tuple[float, float]:
        """Return the mean of what frames shared, and of their energy over √(2 × the frames)."""
        total, variance, weight = self._sums.get(name, (0.0, 0.0, 0.0))
        total, weight = _MEMORY * total + shared, _MEMORY * weight + 1
        variance = _MEMORY**2 * variance + energy**2 / 2
        self._sums[name] = total, variance, weight
        return total / weight, math.sqrt(variance) / weight
