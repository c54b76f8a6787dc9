"""A base station's antenna: a vertical array of half-wave dipoles, tilted down electrically."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Reals

_DIPOLE_PEAK_GAIN = 1.64


@dataclass(frozen=True)
class Antenna:
    """`elements` dipoles, half a wavelength apart. The gain is the same in every azimuth."""

    elements: int
    downtilt_deg: Reals | float
    """Of one mast, or of each of many."""

    def gain(self, elevation_rad: Reals | float) -> Reals:
        """Return the power gain 1.64 (cos(π/2 sin e) / cos e)² |AF|² / elements.

        The elevation e is positive above the horizon. Straight up and down the gain is zero.
        """
        sine = np.sin(elevation_rad)
        # cos(π/2 sin e) as a sine, which is exactly zero at the poles, where cos e nearly is.
        dipole = np.sin(np.pi / 2 * (1 - np.abs(sine))) / np.cos(elevation_rad)
        cycles = (sine + np.sin(np.radians(self.downtilt_deg))) / 2
        cycles -= np.round(cycles)
        array_factor = self.elements * np.sinc(self.elements * cycles) / np.sinc(cycles)
        return np.asarray(_DIPOLE_PEAK_GAIN * (dipole * array_factor) ** 2 / self.elements)
