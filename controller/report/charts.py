"""Draws the SINR, the received signal and the calibration."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.output.plotting import Style, new_figure
from controller.record.schema import Manifest, Receiver
from controller.record.summary import Figures
from controller.record.tables import spectrum_offsets_hz
from controller.report import theme
from controller.report.aggregate import Aggregate, Series
from dsp.arrays import Integers, Reals
from dsp.signal.channel import wrap
from dsp.signal.waveform import BLOCK_HZ
from dsp.units import db_from_power

_TIME_BINS = 240
_MOST_MARKERS = 60
_TIME_LABEL = "time (s)"
_MARKS: tuple[dict[str, Any], ...] = (
    {"marker": "|", "markersize": 19, "markeredgewidth": 1.6},
    {"marker": "o", "markersize": 12, "fillstyle": "none"},
    {"marker": "o", "markersize": 7.5},
)
"""Ideal, predicted and measured. They nest, so that all three show where they agree."""


class Picture(NamedTuple):
    """What the UAV received in one frame."""

    title: str
    color: str
    receiver: Receiver
    disturbance: float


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
        time_s, mean_db, lowest_db, highest_db = _binned_sinr(series.columns())
        style = styles[name]
        marker = style.marker if len(time_s) <= _MOST_MARKERS else ""
        axes.plot(time_s, mean_db, **style.line(marker=marker, label=None))
        if np.any(lowest_db < highest_db):
            axes.fill_between(time_s, lowest_db, highest_db, color=style.color, alpha=0.13, lw=0)
    time_s, mean_db, *_ = _binned_sinr(aggregate.optimum())
    axes.plot(time_s, mean_db, color=theme.INK, linestyle=theme.DASHED, linewidth=1)
    for stage in aggregate.stages[1:]:
        axes.axvline(stage.first.time_s, color=theme.FAINT, linewidth=1, zorder=1)
    if aggregate.lost_s:
        (lost_s,) = aggregate.lost_s.columns()
        lost_s = lost_s[_bins(lost_s)]
        at_foot = axes.get_xaxis_transform()
        axes.plot(lost_s, np.full(len(lost_s), 0.025), "|", color=theme.TROUBLE, transform=at_foot)
    axes.set(xlabel=_TIME_LABEL, ylabel="measured SINR (dB)")
    axes.margins(x=0.015)
    return figure


def constellations(pictures: Sequence[Picture]) -> Figure:
    """Draw the UAV's equalized symbols in each of some frames, side by side on one scale."""
    figure, panels = new_figure(1, len(pictures), theme.SIZE_IN, share_y=True)
    points = [np.array(picture.receiver.constellation) for picture in pictures]
    reach = max(1.25, 1.15 * float(np.percentile(np.abs(np.concatenate(points)), 99)))
    sent = np.sqrt(0.5) * np.array([[1, 1, -1, -1], [1, -1, 1, -1]])
    for axes, (title, color, *_), symbols in zip(panels, pictures, points, strict=True):
        axes.plot(*sent, "+", color=theme.FAINT, markersize=15, markeredgewidth=1)
        axes.plot(*symbols.T, "o", color=color, markersize=3, alpha=0.55, markeredgewidth=0)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="in phase")
        axes.set_title(title, fontsize="medium")
    panels[0].set_ylabel("quadrature")
    return figure


def spectra(manifest: Manifest, pictures: Sequence[Picture]) -> Figure:
    """Draw each frame's spectrum, and across the block the level of interference plus noise."""
    figure, (axes,) = new_figure(size_in=theme.SIZE_IN)
    radio = manifest.config.radio
    block_khz = (radio.if_hz - BLOCK_HZ / 2) / 1e3, (radio.if_hz + BLOCK_HZ / 2) / 1e3
    axes.axvspan(*block_khz, color="#eef1f5", zorder=0)
    for _, color, receiver, disturbance in pictures:
        bins = len(receiver.spectrum_dbfs)
        offsets_khz = np.array(spectrum_offsets_hz(manifest, bins)) / 1e3
        axes.plot(offsets_khz, receiver.spectrum_dbfs, color=color, linewidth=1.3)
        level_db = db_from_power(np.full(2, disturbance) * radio.sample_rate_hz / bins / BLOCK_HZ)
        axes.plot(block_khz, level_db, color=color, linewidth=2.6, solid_capstyle="butt")
    axes.set(xlabel="from the carrier (kHz)", ylabel="power in a bin (dBFS)")
    axes.margins(x=0)
    return figure


def calibration_drift(series: Mapping[str, Series], colors: Mapping[str, str]) -> Figure:
    """Draw each BS's calibration phase, less its first."""
    figure, (axes,) = new_figure(size_in=theme.SIZE_IN)
    for name, values in series.items():
        time_s, phase_deg, _ = values.columns()
        _plot_extremes(axes, time_s, drift_deg(phase_deg), colors[name])
    axes.set(xlabel=_TIME_LABEL, ylabel="change in phase (°)")
    return figure


def calibration_error(series: Mapping[str, Series], colors: Mapping[str, str]) -> Figure:
    """Draw the error that each BS reckons its calibration phase to have."""
    figure, (axes,) = new_figure(size_in=theme.SIZE_IN)
    for name, values in series.items():
        time_s, _, error_deg = values.columns()
        _plot_extremes(axes, time_s, error_deg, colors[name])
    axes.set(xlabel=_TIME_LABEL, ylabel="standard deviation (°)")
    axes.set_ylim(bottom=0)
    return figure


def drift_deg(phase_deg: Reals) -> Reals:
    """Return each phase less the first, within half a turn."""
    return np.asarray(np.degrees(wrap(np.radians(phase_deg - phase_deg[0]))))


def _plot_extremes(axes: Axes, time_s: Reals, values: Reals, color: str) -> None:
    """Keep the largest value of each bin, so that no jump is averaged away."""
    starts = _bins(time_s)
    parts = np.split(np.abs(values), starts[1:])
    kept = [start + int(part.argmax()) for start, part in zip(starts, parts, strict=True)]
    # Lines between the samples of a phase that spins would only fill the frame.
    spins = len(kept) > 2 and np.median(np.abs(np.diff(values[kept]))) > 20
    style = "." if spins or len(kept) == 1 else "-"
    axes.plot(time_s[kept], values[kept], style, color=color, linewidth=1.2, markersize=4)


def _binned_sinr(columns: Reals) -> tuple[Reals, Reals, Reals, Reals]:
    """Return each bin's time, and its mean, lowest and highest SINR in dB."""
    time_s, signal, disturbance = columns
    starts = _bins(time_s)
    times, signals, disturbances = np.add.reduceat(columns, starts, axis=1)
    sinr = signal / disturbance
    # A frame in which no signal could be told from the noise has no place on a decibel scale.
    sinr[sinr <= 0] = np.nan
    return (
        times / np.diff(starts, append=len(time_s)),
        db_from_power(signals / disturbances),
        db_from_power(np.fmin.reduceat(sinr, starts)),
        db_from_power(np.fmax.reduceat(sinr, starts)),
    )


def _bins(time_s: Reals) -> Integers:
    """Return the first row of each equal stretch of time that has any."""
    width_s = np.ptp(time_s) / _TIME_BINS or 1.0
    stretch = np.minimum((time_s - time_s[0]) // width_s, _TIME_BINS - 1)
    return np.flatnonzero(np.diff(stretch, prepend=-1))
