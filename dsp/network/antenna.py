"""A base station's antenna: a vertical array of half-wave dipoles, which may face one way."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Reals
from dsp.units import power_from_db

_DIPOLE_PEAK_GAIN = 1.64
_BEAMWIDTH_DEG = 65.0
_FRONT_TO_BACK_DB = 30.0
"""These two are the horizontal cut of 3GPP TR 38.901, table 7.3-1."""


@dataclass(frozen=True)
class Antenna:
    """`elements` dipoles, half a wavelength apart. Each angle is of one mast, or of many."""

    elements: int
    downtilt_deg: Reals | float
    azimuth_deg: Reals | float = math.nan
    """Where a sector points, clockwise from north. With NaN, the gain is the same all round."""

    def gain(self, elevation_rad: Reals | float, bearing_deg: Reals | float = 0.0) -> Reals:
        """Return the power gain 1.64 (cos(π/2 sin e) / cos e)² |AF|² / elements.

        The elevation e is positive above the horizon. Straight up and down the gain is zero. At an
        angle φ from its azimuth, a sector has 12 (φ / 65°)² dB less, but no more than 30 dB.
        """
        sine = np.sin(elevation_rad)
        # cos(π/2 sin e) as a sine, which is exactly zero at the poles, where cos e nearly is.
        dipole = np.sin(np.pi / 2 * (1 - np.abs(sine))) / np.cos(elevation_rad)
        cycles = (sine + np.sin(np.radians(self.downtilt_deg))) / 2
        cycles -= np.round(cycles)
        array_factor = self.elements * np.sinc(self.elements * cycles) / np.sinc(cycles)
        gain = np.asarray(_DIPOLE_PEAK_GAIN * (dipole * array_factor) ** 2 / self.elements)
        if not self.has_sectors:
            return gain
        off_deg = np.nan_to_num((bearing_deg - self.azimuth_deg + 180) % 360 - 180)
        loss_db = np.minimum(12 * (off_deg / _BEAMWIDTH_DEG) ** 2, _FRONT_TO_BACK_DB)
        return np.asarray(gain * power_from_db(-loss_db))

    @property
    def has_sectors(self) -> bool:
        """Whether any mast's gain depends on the bearing."""
        return not np.isnan(self.azimuth_deg).all()
