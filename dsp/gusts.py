"""The motion that wind adds to a multirotor's path."""

import numpy as np

from dsp.arrays import Reals
from dsp.flight import Flight

_COMPONENTS = 64
_BAND_HZ = (0.02, 5.0)
_HOLD_HZ = 0.05
"""The autopilot undoes slower motion, which bounds the distance from the path."""
_CORNER_HZ = 0.3
"""Inertia smooths faster motion."""


class Gusty:
    """A path, plus sinusoids whose speed has an RMS of `speed_mps` over the three axes together.

    Each axis has the velocity spectrum f² / (f² + hold²) / (f² + corner²)². At the path's time 0,
    the wind has blown for `elapsed_s`.

    That spectrum is assumed, and has not been compared with a measurement.
    """

    def __init__(
        self, path: Flight, speed_mps: float, generator: np.random.Generator, elapsed_s: float = 0.0
    ) -> None:
        self._path, self._elapsed_s = path, elapsed_s
        low_hz, high_hz = _BAND_HZ
        places = (np.arange(_COMPONENTS) + generator.random(_COMPONENTS)) / _COMPONENTS
        hz = low_hz * (high_hz / low_hz) ** places
        # Each component stands for a band as wide as its frequency is high.
        powers = hz**3 / (hz**2 + _HOLD_HZ**2) / (hz**2 + _CORNER_HZ**2) ** 2
        self._rad_per_s = 2 * np.pi * hz
        amplitudes_m = speed_mps * np.sqrt(2 / 3 * powers / powers.sum()) / self._rad_per_s
        turns = generator.random((_COMPONENTS, 3))
        self._phasors_m = amplitudes_m[:, None] * np.exp(2j * np.pi * turns)
        self._deviation_m = float(np.sqrt(np.sum(amplitudes_m**2) / 2))

    def heading_rad(self, time_s: Reals) -> Reals:
        """Return where the UAV faces, which no gust changes."""
        return self._path.heading_rad(time_s)

    def position(self, time_s: Reals) -> Reals:
        """Return the positions (..., 3) at the times (...)."""
        # The air asks for the same instants once for each mast.
        instants_s, places = np.unique(time_s, return_inverse=True)
        angles = np.multiply.outer(instants_s + self._elapsed_s, self._rad_per_s)
        pushed_m = (np.exp(1j * angles) @ self._phasors_m).real
        position_m = self._path.position(instants_s)
        # Near the ground the vertical part shrinks smoothly, and stays less than the height.
        height_m = np.maximum(position_m[:, 2], 0.0)
        room_m = np.hypot(height_m, 2 * self._deviation_m)
        pushed_m[:, 2] = height_m * np.tanh(pushed_m[:, 2] / room_m)
        moved_m: Reals = position_m + pushed_m
        return moved_m[places.reshape(np.shape(time_s))]
