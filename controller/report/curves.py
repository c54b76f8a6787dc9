"""The curves over time that the report and the live page both draw."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controller.report.series import Series
from dsp.arrays import Reals
from dsp.units import db_from_power

MOST_MARKERS = 60
"""A curve of more points is drawn as a bare line."""
_MOST_CURVES = 16


class SinrCurve(NamedTuple):
    """Where frames share a point: their mean signal over mean disturbance, the worst, the best."""

    time_s: Reals
    mean_db: Reals
    lowest_db: Reals
    highest_db: Reals

    @property
    def has_spread(self) -> bool:
        """Whether any point stands for frames that differ."""
        return bool(np.any(self.lowest_db < self.highest_db))


class Curve(NamedTuple):
    """An angle over time."""

    time_s: Reals
    angle_deg: Reals


def sinr_curve(series: Series) -> SinrCurve:
    """Return the curve of a series of signal, disturbance and their ratio."""
    bins = series.bins()
    time_s, signal, disturbance, _ = bins.means
    ratios = signal / disturbance, bins.lowest[3], bins.highest[3]
    return SinrCurve(time_s, *map(db_from_power, ratios))


def extremes(series: Series) -> Curve:
    """Keep the angle furthest from zero in each bin, so that no jump is averaged away."""
    bins = series.bins()
    lowest, highest = bins.lowest[1], bins.highest[1]
    return Curve(bins.means[0], np.where(-lowest > highest, lowest, highest))


def largest(series: Mapping[str, Series]) -> dict[str, Curve]:
    """Return the curves of the BSs whose angles went furthest from zero, in order of name."""
    curves = {name: extremes(each) for name, each in series.items()}
    ranked = sorted(curves, key=lambda name: -np.abs(curves[name].angle_deg).max())
    return {name: curves[name] for name in sorted(ranked[:_MOST_CURVES])}
