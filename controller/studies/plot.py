"""Draws a sweep's mean rates against its first varied key, and the CDFs of its drops."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.output.drawing_library import Axes, Figure
from controller.output.plotting import (
    RATE_LABEL,
    Style,
    add_legend,
    new_figure,
    own_settings,
    save,
    scheme_styles,
)
from controller.output.text import printable
from controller.studies.rows import SweepRow, grouped, label, outside_shares
from controller.studies.samples import IDEAL_RATE
from controller.studies.tally import IDEAL_SUM_RATE, RATE, SUM_RATE
from dsp.arrays import Reals

_MOST_PANELS = 12
_PANELS_ACROSS = 3
_LOG_SPAN = 100
"""Positive values that span this ratio get a logarithmic axis."""
_GROUP_WIDTH = 0.8
_CDF_STEPS = 1_000
"""More would not show, and would only swell the PDF."""


@own_settings()
def save_rates(
    path: Path,
    rows: Sequence[SweepRow],
    title: str = "Mean rate",
    key_names: Mapping[str, str] | None = None,
    measured: Sequence[SweepRow] = (),
    *,
    bars: bool = False,
) -> None:
    """Draw one panel for each combination of the varied keys after the first.

    `key_names` replaces keys in the labels. `measured` rows, which must each vary as one of
    `rows` does, are laid over them as open markers. `bars` keeps numbers from being joined.
    """
    key = next(iter(rows[0].vary), "")
    groups = grouped(rows, key)
    y_label = "rate, summed over the blocks (bps/Hz)" if SUM_RATE in rows[0].figures else RATE_LABEL
    figure, panels = _grid(title, rows[0], ", ± one standard error", len(groups), y_label)
    names = key_names or {}
    for axes, (others, group) in zip(panels, groups.items(), strict=False):
        panel = _Panel(axes, group, key, bars, _styles([*rows, *measured]))
        panel.draw()
        if overlay := grouped(measured, key).get(others):
            panel.overlay(overlay)
        axes.set_xlabel(names.get(key, key))
        _name(axes, [(names.get(name, name), value) for name, value in group[0].vary.items()][1:])
    panels[0].set_ylim(bottom=0)
    add_legend(figure)
    save(figure, path)


@own_settings()
def save_cdfs(
    path: Path, rows: Sequence[SweepRow], rates: Callable[[int], Mapping[str, Reals]]
) -> None:
    """Draw one panel for each row, from the `rates` of its drops. A marker is a median."""
    y_label = "fraction of drops at or below"
    figure, panels = _grid("CDF of the rate", rows[0], "; markers: medians", len(rows), y_label)
    styles = _styles(rows)
    fractions = np.linspace(0, 1, min(rows[0].drops, _CDF_STEPS) + 1)
    for index, axes in enumerate(panels):
        for scheme, values in rates(index).items():
            style = styles[scheme]
            ranks = np.maximum(np.rint(fractions * len(values)).astype(int) - 1, 0)
            axes.step(np.sort(values)[ranks], fractions, where="post", color=style.color, lw=1.4)
            axes.plot(rows[index].median_rate_bps_hz[scheme], 0.5, **style.line(zorder=3))
        axes.set_xlabel(RATE_LABEL)
        if index:
            axes.sharex(panels[0])
        _name(axes, [*rows[index].vary.items()])
    add_legend(figure)
    save(figure, path)


def _styles(rows: Sequence[SweepRow]) -> dict[str, Style]:
    styles = scheme_styles(dict.fromkeys(name for row in rows for name in row.mean_rate_bps_hz))
    marks = dict.fromkeys(outside_shares(rows), "\n(outside shares)")
    # A legend leaves out a label that begins with an underscore.
    return {
        name: replace(
            style, label=re.sub("^_", " _", _short(printable(style.label))) + marks.get(name, "")
        )
        for name, style in styles.items()
    }


def _grid(
    title: str, row: SweepRow, remark: str, wanted: int, y_label: str
) -> tuple[Figure, list[Axes]]:
    """Return a figure that says where its drops came from, with as many panels as fit."""
    count = min(wanted, _MOST_PANELS)
    across = min(count, _PANELS_ACROSS)
    down = math.ceil(count / across)
    figure, panels = new_figure(down, across, (4.6 + 2.4 * across, 1.2 + 2.8 * down), share_y=True)
    for axes in panels[count:]:
        axes.set_visible(False)
    for axes in panels[::across]:
        axes.set_ylabel(y_label)
    source = "from samples" if IDEAL_RATE in row.figures else "by the formulas"
    cut = f"; {count} of {wanted} panels" if count < wanted else ""
    figure.suptitle(f"{title}\n{row.drops:,} drops, {source}{remark}{cut}", fontsize=10)
    return figure, panels[:count]


def _name(axes: Axes, fixed: Sequence[tuple[str, object]]) -> None:
    axes.set_title("\n".join(f"{name} = {_short(value)}" for name, value in fixed), fontsize=9)


class _Panel:
    """Rows that differ in one key: curves against numbers, and otherwise groups of bars."""

    def __init__(
        self,
        axes: Axes,
        rows: Sequence[SweepRow],
        key: str,
        bars: bool,
        styles: Mapping[str, Style],
    ) -> None:
        self._axes, self._key, self._styles = axes, key, styles
        has_blocks = SUM_RATE in rows[0].figures
        self._rate, self._ideal = (SUM_RATE, IDEAL_SUM_RATE) if has_blocks else (RATE, IDEAL_RATE)
        self._schemes = list(rows[0].mean_rate_bps_hz)
        numeric = len(rows) > 1 and all(type(row.vary[key]) in (int, float) for row in rows)
        self._curves = numeric and not bars
        self._rows = sorted(rows, key=lambda row: row.vary[key]) if self._curves else list(rows)

    def draw(self) -> None:
        for scheme in self._schemes:
            x, style = self._places(self._rows, scheme), self._styles[scheme]
            means, errors = _series(self._rows, scheme, self._rate)
            if self._curves:
                self._axes.errorbar(x, means, errors, **style.line())
            else:
                width = 0.9 * _GROUP_WIDTH / len(self._schemes)
                self._axes.bar(
                    x, means, width, yerr=errors, label=style.label, color=style.color, ecolor="0.6"
                )
            self._draw_ideal(self._rows, scheme, joined=self._curves)
        self._mark_axis()

    def overlay(self, rows: Sequence[SweepRow]) -> None:
        for scheme in rows[0].mean_rate_bps_hz:
            style = self._styles[scheme]
            look = style.line(label=f"{style.label}, simulated radios (n = {rows[0].drops})")
            look |= {"linestyle": "none", "markersize": 8, "markerfacecolor": "white", "zorder": 3}
            self._axes.errorbar(
                self._places(rows, scheme), *_series(rows, scheme, self._rate), **look
            )
            self._draw_ideal(rows, scheme, joined=False)

    def _draw_ideal(self, rows: Sequence[SweepRow], scheme: str, *, joined: bool) -> None:
        means, _ = _series(rows, scheme, self._ideal)
        if np.isfinite(means).any():
            self._axes.plot(
                self._places(rows, scheme),
                means,
                "--" if joined else "_",
                color=self._styles[scheme].color if joined else "#B00020",
                label="ideal on the same drops",
                linewidth=1,
                markersize=14,
                zorder=4,
            )

    def _places(self, rows: Sequence[SweepRow], scheme: str) -> Reals:
        if self._curves:
            return np.array([row.vary[self._key] for row in rows], float)
        order = [row.vary for row in self._rows]
        fraction = (self._schemes.index(scheme) + 0.5) / len(self._schemes) - 0.5
        return np.array([order.index(row.vary) + _GROUP_WIDTH * fraction for row in rows])

    def _mark_axis(self) -> None:
        values = [row.vary.get(self._key, "") for row in self._rows]
        if not self._curves:
            names = [_short(value) for value in values]
            crowded = sum(map(len, names)) > 45
            self._axes.set_xticks(range(len(names)), names, rotation=30 if crowded else 0)
            self._axes.grid(visible=False, axis="x")
        elif values[0] > 0 and values[-1] >= _LOG_SPAN * values[0]:
            self._axes.set_xscale("log")
        elif all(isinstance(value, int) for value in values):
            self._axes.locator_params(axis="x", integer=True)


def _series(rows: Sequence[SweepRow], scheme: str, figure: str) -> tuple[Reals, Reals]:
    """Return a figure's means and standard errors along the rows, with NaN where it has none."""
    found = [row.figures.get(figure, {}).get(scheme) for row in rows]
    pairs = [(each.mean, each.standard_error) if each else (None, None) for each in found]
    means, errors = np.array(pairs, float).T
    return means, errors


def _short(value: object) -> str:
    """Keep the end of a long value, which for a path is the part that differs."""
    text = label(value)
    return text if len(text) <= 24 else "…" + text[-23:]
