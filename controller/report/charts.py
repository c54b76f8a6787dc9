"""Draws the SINR, the received signal and the phases."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from controller.output.drawing_library import Axes, Figure
from controller.output.plotting import Style, new_figure
from controller.record.distribution import Distribution
from controller.record.schema import Manifest
from controller.report import theme
from controller.report.blocks import BlockPlot, numbered
from controller.report.curves import Curve, Level, SinrPlot, Spans
from controller.report.pictures import SENT, Picture, edges_khz, numbers_khz, reach
from controller.report.sinr import Medians
from dsp.arrays import Reals

_TIME_LABEL = "time (s)"
_MARKS: tuple[dict[str, Any], ...] = (
    {"marker": "|", "markersize": 19, "markeredgewidth": 1.6},
    {"marker": "o", "markersize": 12, "fillstyle": "none"},
    {"marker": "o", "markersize": 7.5},
)
"""Ideal, predicted and measured. They nest, so that all three show where they agree."""
_OPTIMAL: dict[str, Any] = {"color": theme.INK, "linestyle": theme.DASHED, "linewidth": 1}
_LEVEL: dict[str, Any] = {"linestyle": ":", "linewidth": 1.2, "zorder": 1}
_WORDS: dict[str, Any] = {"textcoords": "offset points", "fontsize": "small", "bbox": theme.HALO}


def comparison(
    medians: Mapping[str, Medians],
    styles: Mapping[str, Style],
    optimal_db: float | None,
    floor_db: float,
    levels: Sequence[Level],
) -> Figure:
    """Draw each scheme's measured SINR beside the predicted and the ideal one."""
    height_in = max(4.1, 0.3 * len(styles))
    figure, (axes,) = new_figure(size_in=(theme.SIZE_IN[0], height_in))
    for row, (name, style) in enumerate(styles.items()):
        each = zip(reversed(medians[name]), _MARKS, strict=True)
        known = [(max(x, floor_db), mark) for x, mark in each if x is not None]
        axes.plot([x for x, _ in known], [row] * len(known), color=style.color, alpha=0.35)
        for sinr_db, mark in known:
            axes.plot(sinr_db, row, color=style.color, **mark)
    if optimal_db is not None:
        axes.axvline(max(optimal_db, floor_db), zorder=1, **_OPTIMAL)
    _upright_levels(axes, levels)
    axes.set_yticks(range(len(styles)), [theme.label(style.label) for style in styles.values()])
    axes.set(xlabel="median SINR (dB)", ylim=(len(styles) - 0.4, -0.6))
    axes.tick_params(axis="y", length=0)
    return figure


def cdf(
    measured: Mapping[str, Distribution],
    styles: Mapping[str, Style],
    optimal: Iterable[Distribution],
    floor_db: float,
    levels: Sequence[Level],
) -> Figure:
    """Draw each scheme's CDF, and that of the optimum in whichever scheme's frames it is highest.

    What lies under the floor is drawn at it.
    """
    figure, (axes,) = new_figure(size_in=(theme.SIZE_IN[0], 4.1))
    for name, style in styles.items():
        levels_db, fractions = _steps(measured[name], floor_db)
        axes.step([levels_db[0], *levels_db], fractions, where="post", color=style.color, lw=1.5)
    if bounds := [_steps(each, floor_db) for each in optimal]:
        levels_db = np.unique(np.concatenate([each_db for each_db, _ in bounds]))
        each = [
            fractions[np.searchsorted(own_db, levels_db, "right")] for own_db, fractions in bounds
        ]
        axes.step([levels_db[0], *levels_db], [0, *np.min(each, axis=0)], where="post", **_OPTIMAL)
    _upright_levels(axes, levels)
    axes.set_yticks([5, 25, 50, 75, 100])
    axes.set(xlabel="measured SINR (dB)", ylabel="frames at or under it (%)", ylim=(0, 101))
    return figure


def sinr_over_time(
    plot: SinrPlot, styles: Mapping[str, Style], size_in: tuple[float, float]
) -> Figure:
    """Draw each scheme's measured SINR. Frames that share a point are shaded from worst to best."""
    figure, axes = _over_time(size_in, "measured SINR (dB)", plot.absences_s)
    for name, (mean, spreads, under) in plot.schemes.items():
        color = styles[name].color
        axes.plot(*mean, **styles[name].line(markevery=mean.marked, label=None))
        for outline in spreads:
            axes.fill(*outline, color=color, alpha=0.13, linewidth=0)
        axes.plot(*under, "v", color=color, markersize=7)
    axes.plot(*plot.optimum, **_OPTIMAL)
    for words, color, level_db in plot.levels:
        axes.axhline(level_db, color=color, **_LEVEL)
        at_left = axes.get_yaxis_transform()
        axes.annotate(words, (0, level_db), (4, -5), at_left, va="top", color=color, **_WORDS)
    for time_s in plot.changes_s:
        axes.axvline(time_s, color=theme.FAINT, linewidth=1, zorder=1)
    foot = np.full(len(plot.lost_s), 0.025)
    axes.plot(plot.lost_s, foot, "|", color=theme.TROUBLE, transform=axes.get_xaxis_transform())
    axes.margins(x=0.015, y=0.1 if plot.levels else 0.05)
    return figure


def sinr_by_block(plot: BlockPlot, size_in: tuple[float, float]) -> Figure:
    """Draw a scheme's SINR as a row of colours for each block, over a row for the lost frames."""
    figure, axes = _over_time(size_in, "resource block", plot.absences_s)
    count, (low_db, high_db) = len(plot.levels_db), plot.scale_db
    cells = axes.pcolormesh(
        *(plot.edges_s, np.arange(count + 1) - 0.5, plot.levels_db),
        cmap="viridis",
        vmin=low_db,
        vmax=high_db,
        rasterized=True,
    )
    figure.colorbar(cells, label="measured SINR (dB)", aspect=25, pad=0.015)
    axes.vlines(plot.lost_s, plot.foot, -0.5, color=theme.TROUBLE, linewidth=2.5, clip_on=False)
    axes.set(yticks=numbered(count), ylim=(plot.foot, count - 0.5), xlim=plot.edges_s[[0, -1]])
    axes.grid(visible=False)
    return figure


def goodput_over_time(
    curves: Mapping[str, Curve],
    styles: Mapping[str, Style],
    absences_s: Spans,
    size_in: tuple[float, float],
) -> Figure:
    """Draw each scheme's goodput, on a scale that includes zero."""
    figure, axes = _over_time(size_in, "goodput (kbit/s)", absences_s)
    for name, curve in curves.items():
        axes.plot(*curve, **styles[name].line(markevery=curve.marked, label=None))
    axes.update_datalim([(0, 0)], updatex=False)
    axes.margins(x=0.015)
    return figure


def constellations(pictures: Sequence[Picture]) -> Figure:
    """Draw the UAV's equalized symbols in each of some frames, side by side on one scale."""
    figure, panels = new_figure(1, len(pictures), theme.SIZE_IN, share_y=True)
    limits = -reach(pictures), reach(pictures)
    for axes, picture in zip(panels, pictures, strict=True):
        axes.plot(*SENT, "+", color=theme.FAINT, markersize=15, markeredgewidth=1)
        axes.plot(*picture.symbols, "o", color=picture.color, markersize=3, alpha=0.55, mew=0)
        axes.set(xlim=limits, ylim=limits, aspect="equal", xlabel="in phase")
        axes.set_title(picture.title, fontsize="medium")
    panels[0].set_ylabel("quadrature")
    return figure


def spectra(manifest: Manifest, pictures: Sequence[Picture]) -> Figure:
    """Draw each frame's spectrum, and across each block the level of interference plus noise."""
    figure, (axes,) = new_figure(size_in=theme.SIZE_IN)
    edges = edges_khz(manifest)
    axes.axvspan(edges[0], edges[-1], color=theme.BLOCK, zorder=0)
    for edge in edges[1:-1]:
        axes.axvline(edge, color=theme.FAINT, linewidth=0.5, zorder=1)
    if numbers := numbers_khz(manifest):
        top = axes.secondary_xaxis("top")
        top.set_xticks([*numbers.values()], [*numbers])
        top.set_xlabel("resource block")
        axes.grid(visible=False, axis="x")
    for picture in pictures:
        color = picture.color
        axes.plot(picture.offsets_khz, picture.spectrum_dbfs, color=color, linewidth=1.3)
        axes.plot(*picture.disturbance, color=color, linewidth=2.6, solid_capstyle="butt")
    axes.set(xlabel="from the carrier (kHz)", ylabel="power in a bin (dBFS)")
    axes.margins(x=0)
    return figure


def angles(
    curves: Mapping[str, Curve], colors: Mapping[str, str], label: str, absences_s: Spans
) -> Figure:
    """Draw an angle of each BS over time, on a scale that includes zero."""
    figure, axes = _over_time(theme.SIZE_IN, label, absences_s)
    for name, curve in curves.items():
        # Lines between the samples of a phase that spins would only fill the frame.
        steps_deg = np.abs(np.diff(curve.values[np.isfinite(curve.values)]))
        spins = len(steps_deg) > 1 and np.median(steps_deg) > 20
        look: dict[str, Any] = {"ls": ""} if spins else {"markevery": curve.marked}
        axes.plot(*curve, marker=".", color=colors[name], linewidth=1.2, markersize=4, **look)
    axes.update_datalim([(0, 0)], updatex=False)
    return figure


def _over_time(size_in: tuple[float, float], label: str, absences_s: Spans) -> tuple[Figure, Axes]:
    figure, (axes,) = new_figure(size_in=size_in)
    for span_s in absences_s:
        axes.axvspan(*span_s, color=theme.ABSENCE, linewidth=3, zorder=0)
    axes.set(xlabel=_TIME_LABEL, ylabel=label)
    return figure, axes


def _steps(levels: Distribution, floor_db: float) -> tuple[Reals, Reals]:
    """Return the rising levels, and 0 followed by the percentage at or under each."""
    levels_db, counts = levels.steps()
    return np.maximum(levels_db, floor_db), 100 * np.array([0, *counts]) / counts[-1]


def _upright_levels(axes: Axes, levels: Sequence[Level]) -> None:
    for words, color, level_db in levels:
        axes.axvline(level_db, color=color, **_LEVEL)
        look: dict[str, Any] = _WORDS | {"rotation": 90, "ha": "right", "va": "top", "color": color}
        axes.annotate(words, (level_db, 1), (-3, -4), axes.get_xaxis_transform(), **look)
    axes.margins(x=0.07)
