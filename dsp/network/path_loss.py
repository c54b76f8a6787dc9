"""The formulas of 3GPP TR 36.777 Annex B, and near the ground those of TR 38.901 section 7.4.

Each model reads like its table: h is the UAV's height, hb the mast's, d the distance along the
ground, and `slant` the straight one, in metres; f is in GHz. Every pair of results is
(in line of sight, out of it).

At longer distances or other carriers than the reports cover, the formulas are extrapolated.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy import log10 as lg

from dsp.arrays import Reals

LOWEST_M, HIGHEST_M = 1.5, 300.0
"""The heights that the models cover."""
SHORTEST_M = 10.0
_SHORTEST_FREE_M = 1.0
_LIGHT_M_PER_NS = 0.3
"""The speed of light, rounded as the standard rounds it."""

BothStates = tuple[Reals, Reals]


@dataclass(frozen=True)
class Geometry:
    """Links between masts and a UAV, as arrays that broadcast."""

    h: Reals
    hb: Reals
    d: Reals
    slant: Reals
    true_slant: Reals

    @classmethod
    def between(cls, masts_m: Reals, uav_m: Reals) -> "Geometry":
        """Measure the links. What is outside the models' range counts as the nearest within it."""
        offset_m = uav_m - masts_m
        d = np.hypot(offset_m[..., 0], offset_m[..., 1])
        true_slant = np.hypot(d, offset_m[..., 2])
        return cls(
            h=np.clip(uav_m[..., 2], LOWEST_M, HIGHEST_M),
            hb=np.clip(masts_m[..., 2], LOWEST_M, HIGHEST_M),
            d=d,
            slant=np.maximum(true_slant, SHORTEST_M),
            true_slant=true_slant,
        )


class PathLossModel(Protocol):
    """One kind of surroundings."""

    correlation_m: tuple[float, float]
    """The distance over which shadowing decorrelates to 1/e."""

    def sight_probability(self, link: Geometry) -> Reals:
        """Return the probability of line of sight."""

    def loss_db(self, link: Geometry, f: float) -> BothStates:
        """Return the path loss, without antenna gains."""

    def shadowing_db(self, link: Geometry, f: float) -> BothStates:
        """Return the standard deviation of the shadowing."""


def _free_space_db(distance_m: Reals | float, f: float) -> Reals:
    return np.asarray(20 * lg(4 * np.pi * f / _LIGHT_M_PER_NS * distance_m))


def _falling(d: Reals, certain_m: Reals | float, decay_m: Reals | float) -> Reals:
    """Return the curve that is 1 up to `certain_m`, and beyond it decays to `certain_m / d`."""
    near = certain_m / np.maximum(d, certain_m)
    return np.asarray(near + (1 - near) * np.exp(-d / decay_m))


def _beyond_breakpoint_db(link: Geometry, f: float, slope: float) -> Reals:
    """Return the loss added where the ground's reflection steepens `slope` lg D to 40 lg D."""
    # The environment's height is always 1 m. UMa would draw it at random for h from 13 to 22.5 m.
    breakpoint_m = 4 * (link.hb - 1) * (link.h - 1) * f / _LIGHT_M_PER_NS
    slant_there_m = np.hypot(breakpoint_m, link.hb - link.h)
    return np.asarray((40 - slope) * np.maximum(lg(link.slant / slant_there_m), 0))


class UrbanMacro:
    """UMa-AV: masts above the roofs of a city."""

    correlation_m = (37.0, 50.0)
    _AERIAL_M = 22.5

    def sight_probability(self, link: Geometry) -> Reals:
        h, d = link.h, link.d
        lg_h = lg(np.maximum(h, self._AERIAL_M))
        aerial = _falling(d, np.maximum(460 * lg_h - 700, 18), 4300 * lg_h - 3800)
        boost = (np.maximum(h - 13, 0) / 10) ** 1.5 * 1.25 * (d / 100) ** 3 * np.exp(-d / 150)
        ground = np.minimum(_falling(d, 18, 63) * (1 + boost), 1)
        return np.where(h > 100, 1.0, np.where(h > self._AERIAL_M, aerial, ground))

    def loss_db(self, link: Geometry, f: float) -> BothStates:
        h, lg_slant = link.h, lg(link.slant)
        clear = 28 + 22 * lg_slant + 20 * lg(f)
        blocked = -17.5 + (46 - 7 * lg(np.minimum(h, 100))) * lg_slant + _free_space_db(1, f)
        low_clear = clear + _beyond_breakpoint_db(link, f, 22)
        low_blocked = np.maximum(low_clear, 13.54 + 39.08 * lg_slant + 20 * lg(f) - 0.6 * (h - 1.5))
        aerial = h > self._AERIAL_M
        return np.where(aerial, clear, low_clear), np.where(aerial, blocked, low_blocked)

    def shadowing_db(self, link: Geometry, f: float) -> BothStates:
        clear = np.where(link.h > self._AERIAL_M, 4.64 * np.exp(-0.0066 * link.h), 4.0)
        return clear, np.full_like(clear, 6.0)


class UrbanMicro:
    """UMi-AV: masts in the streets, below the roofs."""

    correlation_m = (10.0, 13.0)
    _AERIAL_M = 22.5

    def sight_probability(self, link: Geometry) -> Reals:
        lg_h = lg(link.h)
        aerial = _falling(link.d, np.maximum(294.05 * lg_h - 432.94, 18), 233.98 * lg_h - 0.95)
        return np.where(link.h > self._AERIAL_M, aerial, _falling(link.d, 18, 36))

    def loss_db(self, link: Geometry, f: float) -> BothStates:
        h, lg_slant = link.h, lg(link.slant)
        clear = np.maximum(
            _free_space_db(link.slant, f), 30.9 + (22.25 - 0.5 * lg(h)) * lg_slant + 20 * lg(f)
        )
        blocked = 32.4 + (43.2 - 7.6 * lg(h)) * lg_slant + 20 * lg(f)
        low_clear = 32.4 + 21 * lg_slant + 20 * lg(f) + _beyond_breakpoint_db(link, f, 21)
        low_blocked = 22.4 + 35.3 * lg_slant + 21.3 * lg(f) - 0.3 * (h - 1.5)
        aerial = h > self._AERIAL_M
        clear = np.where(aerial, clear, low_clear)
        return clear, np.maximum(clear, np.where(aerial, blocked, low_blocked))

    def shadowing_db(self, link: Geometry, f: float) -> BothStates:
        aerial = link.h > self._AERIAL_M
        clear = np.maximum(5 * np.exp(-0.01 * link.h), 2)
        return np.where(aerial, clear, 4.0), np.where(aerial, 8.0, 7.82)


class RuralMacro:
    """RMa-AV: open country, with the standard's default buildings and streets."""

    correlation_m = (37.0, 120.0)
    _AERIAL_M = 10.0
    _BUILDING_M = 5.0
    _STREET_M = 20.0

    def sight_probability(self, link: Geometry) -> Reals:
        h, d, lg_h = link.h, link.d, lg(link.h)
        aerial = _falling(
            d, np.maximum(1350.8 * lg_h - 1602, 18), np.maximum(15021 * lg_h - 16053, 1000)
        )
        ground = np.exp(-np.maximum(d - 10, 0) / 1000)
        return np.where(h > 40, 1.0, np.where(h > self._AERIAL_M, aerial, ground))

    def loss_db(self, link: Geometry, f: float) -> BothStates:
        lg_h, lg_slant = lg(link.h), lg(link.slant)
        clear = np.maximum(23.9 - 1.8 * lg_h, 20) * lg_slant + _free_space_db(1, f)
        blocked = -12 + (35 - 5.3 * lg_h) * lg_slant + _free_space_db(1, f)
        aerial = link.h > self._AERIAL_M
        clear = np.where(aerial, clear, self._low_clear_db(link, f))
        return clear, np.maximum(clear, np.where(aerial, blocked, self._low_blocked_db(link, f)))

    def shadowing_db(self, link: Geometry, f: float) -> BothStates:
        aerial = link.h > self._AERIAL_M
        low_clear = np.where(link.d <= self._breakpoint_m(link, f), 4.0, 6.0)
        return np.where(aerial, 4.2 * np.exp(-0.0046 * link.h), low_clear), np.where(aerial, 6, 8.0)

    def _breakpoint_m(self, link: Geometry, f: float) -> Reals:
        return 2 * np.pi * link.hb * link.h * f / _LIGHT_M_PER_NS

    def _low_clear_db(self, link: Geometry, f: float) -> Reals:
        breakpoint_m = self._breakpoint_m(link, f)
        near_m = np.where(link.d <= breakpoint_m, link.slant, breakpoint_m)
        clutter = self._BUILDING_M**1.72 * (0.03 * lg(near_m) - 0.044)
        clutter += 0.002 * near_m * lg(self._BUILDING_M)
        return np.asarray(_free_space_db(near_m, f) + clutter + 40 * lg(link.slant / near_m))

    def _low_blocked_db(self, link: Geometry, f: float) -> Reals:
        hb = np.clip(link.hb, 10, 150)  # the masts that this formula covers
        return np.asarray(
            161.04
            - 7.1 * lg(self._STREET_M)
            + 7.5 * lg(self._BUILDING_M)
            - (24.37 - 3.7 * (self._BUILDING_M / hb) ** 2) * lg(hb)
            + (43.42 - 3.1 * lg(hb)) * (lg(link.slant) - 3)
            + 20 * lg(f)
            - (3.2 * lg(11.75 * link.h) ** 2 - 4.97)
        )


class FreeSpace:
    """Friis's formula: always in line of sight, and never shadowed."""

    correlation_m = (37.0, 37.0)
    """Any length would do, as there is no shadowing to decorrelate."""

    def sight_probability(self, link: Geometry) -> Reals:
        return np.ones_like(link.slant)

    def loss_db(self, link: Geometry, f: float) -> BothStates:
        loss_db = _free_space_db(np.maximum(link.true_slant, _SHORTEST_FREE_M), f)
        return loss_db, loss_db

    def shadowing_db(self, link: Geometry, f: float) -> BothStates:
        return np.zeros_like(link.slant), np.zeros_like(link.slant)


MODELS: dict[str, PathLossModel] = {
    "uma": UrbanMacro(),
    "umi": UrbanMicro(),
    "rma": RuralMacro(),
    "free-space": FreeSpace(),
}
