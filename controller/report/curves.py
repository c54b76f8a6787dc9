"""The curves over time that the report and the live page both draw."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from configs.schema import Config
from controller.record.floor import shown_sinr
from controller.report import theme
from controller.report.aggregate import Aggregate
from controller.report.series import Series
from dsp.arrays import Reals

_MOST_MARKERS = 60
_MOST_CURVES = 16
_GOODPUT_FRAMES = 5

Spans = list[tuple[float, float]]


class Curve(NamedTuple):
    """A level or an angle over time. NaN stands where the line is broken."""

    time_s: Reals
    values: Reals

    @property
    def marked(self) -> list[bool]:
        """Which points have a marker: all of a few, or else those that no line would show."""
        known = np.pad(np.isfinite(self.values), 1)
        alone = ~known[:-2] & ~known[2:]
        return [*map(bool, known[1:-1] & (alone | (known.sum() <= _MOST_MARKERS)))]


class SinrCurves(NamedTuple):
    """One scheme's SINR. Where frames share a point, it is their mean in dB."""

    mean: Curve
    spreads: list[Reals]
    """The outlines, (2, points), from the worst to the best of the frames that share a point."""
    under: Curve
    """The points at which some frame lay under the floor."""


class Level(NamedTuple):
    """A line across a plot of the SINR, with its own words."""

    words: str
    color: str
    level_db: float


class SinrPlot(NamedTuple):
    """All that the plot of the SINR over time shows."""

    schemes: dict[str, SinrCurves]
    optimum: Curve
    """The highest in the frames of each point, so that no measured point or spread is above it."""
    levels: list[Level]
    lost_s: Reals
    changes_s: list[float]
    absences_s: Spans


def sinr_plot(config: Config, aggregate: Aggregate) -> SinrPlot | None:
    """Return the plot, or None if it would be empty."""
    history = aggregate.sinr
    drawn = {name: series for name, series in history.measured.items() if series}
    if not (drawn or any(history.lost.values())):
        return None
    schemes = {name: _sinr_curves(series, history.floor_db) for name, series in drawn.items()}
    best = history.optimum.bins()
    ends = np.array([[best.lowest[0], best.highest[0]], [best.highest[1], best.highest[1]]])
    has_under = any(len(curves.under.time_s) for curves in schemes.values())
    return SinrPlot(
        schemes,
        _curve(piece.transpose(0, 2, 1).reshape(2, -1) for piece in best.pieces(ends)),
        levels(config, history.floor_db if has_under else None),
        np.concatenate([[], *(series.bins().means[0] for series in history.lost.values())]),
        [stretch.first.time_s for stretch in aggregate.stretches.kept[1:]],
        absences_s(aggregate),
    )


def levels(config: Config, floor_db: float | None) -> list[Level]:
    """Return the lines of any required SINR, and of a floor that something lies under."""
    found = []
    if (least_db := config.require.sinr_db) is not None:
        found.append(Level(theme.minus(f"required: {least_db:g} dB"), theme.TROUBLE, least_db))
    if floor_db is not None:
        found.append(Level(theme.minus(f"{shown_sinr(None, floor_db)} dB"), theme.SOFT, floor_db))
    return found


def absences_s(aggregate: Aggregate) -> Spans:
    """Return the times of the first and the last frame of each absence of an interferer."""
    bins = aggregate.sinr.absent.bins()
    pieces = bins.pieces(np.array([bins.lowest[0], bins.highest[0]]))
    return [(float(piece.min()), float(piece.max())) for piece in pieces if piece.size]


def goodput_kbps(carried: Series) -> Curve:
    """Return a running mean, since light traffic fills one block and leaves the next empty."""
    bins = carried.bins()
    reach = _GOODPUT_FRAMES / bins.counts.mean()

    def smoothed(piece: Reals) -> Reals:
        places = np.arange(piece.shape[1])
        bits, lengths_s = piece[1:] @ np.maximum(1 - np.abs(places[:, None] - places) / reach, 0)
        return np.array([piece[0], bits / lengths_s / 1e3])

    return _curve(map(smoothed, bins.pieces(np.vstack([bins.means[0], bins.sums[1:]]))))


def extremes(series: Series) -> Curve:
    """Keep the angle furthest from zero in each bin, so that no jump is averaged away."""
    bins = series.bins()
    lowest, highest = bins.lowest[1], bins.highest[1]
    furthest = np.where(-lowest > highest, lowest, highest)
    return _curve(bins.pieces(np.array([bins.means[0], furthest])))


def largest(series: Mapping[str, Series]) -> dict[str, Curve]:
    """Return the curves of the BSs whose angles went furthest from zero, in order of name."""
    curves = {name: extremes(each) for name, each in sorted(series.items()) if each}
    ranked = sorted(curves, key=lambda name: -np.nanmax(np.abs(curves[name].values)))
    return {name: curves[name] for name in sorted(ranked[:_MOST_CURVES])}


def joined(lines: Iterable[Reals]) -> Reals:
    """Return lines, each (2, points), as one with NaN between them."""
    gap = np.full((2, 1), np.nan)
    return np.hstack([gap, *(part for line in lines for part in (line, gap))])[:, 1:-1]


def _sinr_curves(series: Series, floor_db: float | None) -> SinrCurves:
    bins = series.bins()
    time_s, worst_db, best_db = bins.means[0], bins.lowest[3], bins.highest[3]
    spreads = [
        np.hstack([piece[[0, 1]], piece[[0, 2], ::-1]])
        for piece in bins.pieces(np.array([time_s, worst_db, best_db]))
        if np.any(piece[1] < piece[2])
    ]
    under = Curve(*np.array([time_s, worst_db])[:, worst_db == floor_db])
    return SinrCurves(_curve(bins.pieces(bins.means[[0, 3]])), spreads, under)


def _curve(pieces: Iterable[Reals]) -> Curve:
    return Curve(*joined(pieces))
