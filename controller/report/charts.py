"""Draws the SINR, the received signal and the phases."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from controller.output.drawing_library import Axes, Figure
from controller.output.plotting import Style, new_figure
from controller.record.figures import Figures
from controller.record.schema import Manifest
from controller.report import theme
from controller.report.aggregate import Aggregate
from controller.report.curves import MOST_MARKERS, Curve, sinr_curve
from controller.report.pictures import SENT, Picture, block_khz, reach

_TIME_LABEL = "time (s)"
_MARKS: tuple[dict[str, Any], ...] = (
    {"marker": "|", "markersize": 19, "markeredgewidth": 1.6},
    {"marker": "o", "markersize": 12, "fillstyle": "none"},
    {"marker": "o", "markersize": 7.5},
)
"""Ideal, predicted and measured. They nest, so that all three show where they agree."""


def comparison(
    schemes: Mapping[str, Figures],
    styles: Mapping[str, Style],
    optimum_db: Mapping[str, float | None],
) -> Figure:
    """Draw each scheme's measured SINR beside the predicted and the ideal one."""
    height_in = max(4.1, 0.3 * len(styles))
    figure, (axes,) = new_figure(size_in=(theme.SIZE_IN[0], height_in))
    for row, (name, style) in enumerate(styles.items()):
        figures = schemes[name]
        sinrs_db = (figures.ideal_sinr_db, figures.predicted_sinr_db, figures.measured_sinr_db)
        known = [(x, mark) for x, mark in zip(sinrs_db, _MARKS, strict=True) if x is not None]
        axes.plot([x for x, _ in known], [row] * len(known), color=style.color, alpha=0.35)
        for sinr_db, mark in known:
            axes.plot(sinr_db, row, color=style.color, **mark)
        if (best_db := optimum_db.get(name)) is not None:
            axes.vlines(
                best_db, row - 0.5, row + 0.5, theme.INK, theme.DASHED, linewidth=1, zorder=1
            )
    axes.set_yticks(range(len(styles)), [theme.label(name) for name in styles])
    axes.set(xlabel="SINR (dB)", ylim=(len(styles) - 0.4, -0.6))
    axes.margins(x=0.07)
    axes.tick_params(axis="y", length=0)
    return figure


def sinr_over_time(
    aggregate: Aggregate, styles: Mapping[str, Style], size_in: tuple[float, float]
) -> Figure:
    """Draw each scheme's measured SINR. Frames that share a point are shaded from worst to best."""
    figure, (axes,) = new_figure(size_in=size_in)
    for name, series in aggregate.sinr.items():
        curve, style = sinr_curve(series), styles[name]
        time_s, mean_db, lowest_db, highest_db = curve
        marker = style.marker if len(time_s) <= MOST_MARKERS else ""
        axes.plot(time_s, mean_db, **style.line(marker=marker, label=None))
        if curve.has_spread:
            axes.fill_between(time_s, lowest_db, highest_db, color=style.color, alpha=0.13, lw=0)
    time_s, mean_db, *_ = sinr_curve(aggregate.optimum)
    axes.plot(time_s, mean_db, color=theme.INK, linestyle=theme.DASHED, linewidth=1)
    for stage in aggregate.stages[1:]:
        axes.axvline(stage.first.time_s, color=theme.FAINT, linewidth=1, zorder=1)
    if aggregate.lost:
        (lost_s,) = aggregate.lost.bins().means
        at_foot = axes.get_xaxis_transform()
        axes.plot(lost_s, np.full(len(lost_s), 0.025), "|", color=theme.TROUBLE, transform=at_foot)
    axes.set(xlabel=_TIME_LABEL, ylabel="measured SINR (dB)")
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
    """Draw each frame's spectrum, and across the block the level of interference plus noise."""
    figure, (axes,) = new_figure(size_in=theme.SIZE_IN)
    edges_khz = block_khz(manifest)
    axes.axvspan(*edges_khz, color=theme.BLOCK, zorder=0)
    for picture in pictures:
        color, level_dbfs = picture.color, [picture.disturbance_dbfs] * 2
        axes.plot(picture.offsets_khz, picture.spectrum_dbfs, color=color, linewidth=1.3)
        axes.plot(edges_khz, level_dbfs, color=color, linewidth=2.6, solid_capstyle="butt")
    axes.set(xlabel="from the carrier (kHz)", ylabel="power in a bin (dBFS)")
    axes.margins(x=0)
    return figure


def calibration_drift(curves: Mapping[str, Curve], colors: Mapping[str, str]) -> Figure:
    """Draw each BS's calibration phase, less its first."""
    figure, _ = _angles(curves, colors, "change in phase (°)")
    return figure


def phase_error(curves: Mapping[str, Curve], colors: Mapping[str, str]) -> Figure:
    """Draw the error that each BS reckons a phase of its own to have."""
    figure, axes = _angles(curves, colors, "standard deviation (°)")
    axes.set_ylim(bottom=0)
    return figure


def _angles(
    curves: Mapping[str, Curve], colors: Mapping[str, str], label: str
) -> tuple[Figure, Axes]:
    figure, (axes,) = new_figure(size_in=theme.SIZE_IN)
    for name, (time_s, angle_deg) in curves.items():
        # Lines between the samples of a phase that spins would only fill the frame.
        spins = len(time_s) > 2 and np.median(np.abs(np.diff(angle_deg))) > 20
        style = "." if spins or len(time_s) == 1 else "-"
        axes.plot(time_s, angle_deg, style, color=colors[name], linewidth=1.2, markersize=4)
    axes.set(xlabel=_TIME_LABEL, ylabel=label)
    return figure, axes
