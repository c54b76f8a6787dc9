"""A link's gain and rays: path loss, the base station's antenna, shadowing and fading.

Positions are (..., 3) arrays of east, north and height above ground. All arguments broadcast.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from dsp.arrays import Complexes, Mask, Reals
from dsp.network.antenna import Antenna
from dsp.network.grid import SAME_MAST_M
from dsp.network.path_loss import MODELS, Geometry
from dsp.units import SPEED_OF_LIGHT_MPS, amplitude_from_db, power_from_db

MIRROR = (1, 1, -1)
"""Takes a point to its image under flat ground."""
_TAPS = 4


class Ray(NamedTuple):
    """One path of some links. Its response at a frequency f is gain · exp(−2πj f delay)."""

    gain: Complexes
    delay_s: Reals


def delay_s(a_m: Reals, b_m: Reals) -> Reals:
    """Return the time of flight between points."""
    between_m = a_m - b_m
    return np.asarray(np.sqrt(np.vecdot(between_m, between_m)) / SPEED_OF_LIGHT_MPS)


def scatter_delays_s(rician_k_db: float, spread_s: float) -> Reals:
    """Return how long after the direct ray each of the scatter's taps comes, in rising order.

    The taps are equally strong, and stand for an exponential profile. With the direct ray, they
    have the RMS delay spread `spread_s`. Without any spread there is one.
    """
    if not spread_s:
        return np.zeros(1)
    delays, share = (
        -np.log1p(-(np.arange(_TAPS) + 0.5) / _TAPS),
        1 / (1 + power_from_db(rician_k_db)),
    )
    variance = share * np.mean(delays**2) - (share * np.mean(delays)) ** 2
    return np.asarray(delays * spread_s / math.sqrt(variance))


@dataclass(frozen=True)
class Propagation:
    """`model` is a key of `MODELS`. The UAV is isotropic, and without `antenna` so is the mast."""

    model: str
    carrier_hz: float
    antenna: Antenna | None
    rician_k_db: float | None = None
    ground_reflection: float = 0.0
    delay_spread_s: float = 0.0

    @property
    def taps_s(self) -> Reals:
        """The delay of each of the scatter's taps. There are none without a Rician K."""
        k_db = self.rician_k_db
        return np.zeros(0) if k_db is None else scatter_delays_s(k_db, self.delay_spread_s)

    def aimed(self, aims_deg: Reals) -> Self:
        """Return the model for masts that each have a downtilt and an azimuth, (..., 2)."""
        antenna = self.antenna and Antenna(self.antenna.elements, *np.moveaxis(aims_deg, -1, 0))
        return replace(self, antenna=antenna)

    def in_sight(self, masts_m: Reals, uav_m: Reals, sight_draw: Reals | float) -> Mask:
        """Return where line of sight is likelier than the link's own uniform draw.

        A link keeps its draw as the UAV moves, so it changes state once, and does not flicker.
        """
        probability = MODELS[self.model].sight_probability(Geometry.between(masts_m, uav_m))
        return np.asarray(sight_draw < probability)

    def gain(self, masts_m: Reals, uav_m: Reals, in_sight: Mask | bool) -> Reals:
        """Return the power gain of path and antenna, without shadowing."""
        link = Geometry.between(masts_m, uav_m)
        elevation_rad = np.arctan2(uav_m[..., 2] - masts_m[..., 2], link.d)
        antenna_gain = self._antenna_gain(elevation_rad, uav_m - masts_m)
        clear, blocked = (antenna_gain * power_from_db(-loss) for loss in self._loss_db(link))
        return np.where(in_sight, clear, blocked)

    def amplitude(
        self, masts_m: Reals, uav_m: Reals, in_sight: Mask, shadowing: Reals | None
    ) -> Reals:
        """Return the amplitude gain. `shadowing` is a standard normal for each link, if any."""
        amplitude = np.sqrt(self.gain(masts_m, uav_m, in_sight))
        if shadowing is not None:
            amplitude *= amplitude_from_db(self.shadowing_db(masts_m, uav_m, in_sight) * shadowing)
        return amplitude

    def rays(
        self, masts_m: Reals, uav_m: Reals, amplitude: Reals, scatter: Sequence[Complexes]
    ) -> list[Ray]:
        """Return the direct ray, the ground's, and those of the `scatter`, each of unit power.

        Scatter that comes no later than the direct ray is part of it.
        """
        gain, direct_s = amplitude.astype(np.complex128), delay_s(masts_m, uav_m)
        rays = [Ray(gain, direct_s)]
        if self.ground_reflection:
            # The ray comes from the mast's image, and the ground turns its sign.
            rays.append(Ray(-self.ground_reflection * gain, delay_s(masts_m * MIRROR, uav_m)))
        if self.rician_k_db is None:
            return rays
        k = power_from_db(self.rician_k_db)
        each = amplitude / math.sqrt((k + 1) * len(scatter))
        gain *= math.sqrt(k / (k + 1))
        for tap, late_s in zip(scatter, self.taps_s.tolist(), strict=True):
            if late_s:
                rays.append(Ray(each * tap, direct_s + late_s))
            else:
                gain += each * tap
        return rays

    def shadowing_db(self, masts_m: Reals, uav_m: Reals, in_sight: Mask | bool) -> Reals:
        """Return the standard deviation of the log-normal shadowing."""
        link = Geometry.between(masts_m, uav_m)
        return np.where(in_sight, *MODELS[self.model].shadowing_db(link, self.carrier_hz / 1e9))

    def correlation_m(self, in_sight: Mask | bool) -> Reals:
        """Return the distance flown over which shadowing decorrelates to 1/e."""
        return np.where(in_sight, *MODELS[self.model].correlation_m)

    def mast_gain(self, a_m: Reals, b_m: Reals, b_aims_deg: Reals) -> Reals:
        """Return the power gain between masts: in line of sight, each antenna at the horizon.

        The taller mast takes the UAV's place in the formula, so both directions are the same.
        """
        a_is_taller = a_m[..., 2:] > b_m[..., 2:]
        link = Geometry.between(np.where(a_is_taller, b_m, a_m), np.where(a_is_taller, a_m, b_m))
        clear_db, _ = self._loss_db(link)
        antennas = self._antenna_gain(0.0, b_m - a_m)
        antennas = antennas * self.aimed(b_aims_deg)._antenna_gain(0.0, a_m - b_m)
        return antennas * power_from_db(-clear_db)

    def _loss_db(self, link: Geometry) -> tuple[Reals, Reals]:
        return MODELS[self.model].loss_db(link, self.carrier_hz / 1e9)

    def _antenna_gain(self, elevation_rad: Reals | float, towards_m: Reals) -> Reals | float:
        if not (antenna := self.antenna):
            return 1.0
        if not antenna.has_sectors:
            return antenna.gain(elevation_rad)
        east_m, north_m = towards_m[..., 0], towards_m[..., 1]
        # The sectors of one mast hang side by side.
        beside = np.hypot(east_m, north_m) < SAME_MAST_M
        bearing_deg = np.degrees(np.arctan2(east_m, north_m))
        return antenna.gain(elevation_rad, np.where(beside, antenna.azimuth_deg + 90, bearing_deg))
