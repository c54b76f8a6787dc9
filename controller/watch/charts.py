"""The live page's charts, from the same data as the report's."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from controller.output.plotting import Style
from controller.record.figures import Figures
from controller.record.schema import Manifest
from controller.report import theme
from controller.report.blocks import BlockPlot, numbered
from controller.report.curves import Curve, Level, SinrCurves, SinrPlot, Spans, joined
from controller.report.ground import UserRow, losses_under
from controller.report.pictures import SENT, Picture, edges_khz, numbers_khz
from controller.watch.plotly_spec import (
    GRID,
    MARGIN,
    Spec,
    axis,
    color_bar,
    figure,
    line,
    numbers,
    points,
    text,
    words,
)

_TIME = "time (s)"


def sinr_over_time(plot: SinrPlot, styles: Mapping[str, Style]) -> Spec:
    """Return each scheme's measured SINR, the optimum, lost frames and changes of settings."""
    traces = [
        trace
        for name, curves in plot.schemes.items()
        for trace in _sinr_traces(name, curves, styles[name].color)
    ]
    traces.append(line(plot.optimum, theme.INK, 1, dash="4px,3px", name="optimal"))
    tick = {"symbol": "line-ns-open", "color": theme.TROUBLE, "size": 9}
    traces.append(points((plot.lost_s, np.full(len(plot.lost_s), 0.025)), tick, yaxis="y2"))
    return figure(
        traces,
        axis(_TIME),
        axis("measured SINR (dB)"),
        yaxis2=axis(overlaying="y", range=[0, 1], visible=False),
        shapes=[
            *(_band(*span_s, theme.ABSENCE) for span_s in plot.absences_s),
            *(_upright(time_s, theme.FAINT) for time_s in plot.changes_s),
            *map(_across, plot.levels),
        ],
        annotations=[*map(_words, plot.levels)],
    )


def sinr_by_block(plot: BlockPlot) -> Spec:
    """Return a scheme's SINR as a row of colours for each block, over a row for the lost frames."""
    count, (low_db, high_db) = len(plot.levels_db), plot.scale_db
    cells = {
        "type": "heatmap",
        "x": plot.edges_s.tolist(),
        "z": [*map(numbers, plot.levels_db)],
        "zmin": low_db,
        "zmax": high_db,
        "colorscale": "Viridis",
        "colorbar": color_bar("measured SINR (dB)"),
        "hoverongaps": False,
        "hovertemplate": "block %{y}: %{z:.1f} dB<extra></extra>",
    }
    ticks = joined(np.array([[time_s] * 2, [plot.foot, -0.5]]) for time_s in plot.lost_s)
    rows = {"range": [plot.foot, count - 0.5], "tickvals": [*numbered(count)], "showgrid": False}
    return figure(
        [cells, line(ticks, theme.TROUBLE, 3)],
        axis(_TIME, range=plot.edges_s[[0, -1]].tolist(), showgrid=False),
        axis("resource block", **rows),
        shapes=[_band(*span_s, theme.ABSENCE) for span_s in plot.absences_s],
    )


def constellation(picture: Picture, reach: float) -> Spec:
    """Return the UAV's equalized symbols in one frame."""
    square = {"range": [-reach, reach], "constrain": "domain", "automargin": False}
    square |= {"showticklabels": False, "showgrid": False, "zeroline": True, "zerolinecolor": GRID}
    square |= {"showline": True, "mirror": True, "linecolor": GRID}
    sent = points(SENT, {"symbol": "cross-thin-open", "color": theme.FAINT, "size": 16})
    heard = points(picture.symbols, {"color": picture.color, "size": 4.5, "opacity": 0.55})
    return figure([sent, heard], axis(**square), axis(scaleanchor="x", **square))


def spectra(manifest: Manifest, pictures: Sequence[Picture]) -> Spec:
    """Return each frame's spectrum, and across each block the level of interference plus noise."""
    (low, *between, high), names = edges_khz(manifest).tolist(), numbers_khz(manifest)
    top = {"y": 1, "yref": "paper", "yanchor": "bottom"}
    return figure(
        [
            *(line((p.offsets_khz, p.spectrum_dbfs), p.color, name=p.title) for p in pictures),
            *(line(p.disturbance, p.color, 3.5) for p in pictures),
        ],
        axis("from the carrier (kHz)", showgrid=not between),
        axis("power in a bin (dBFS)"),
        shapes=[_band(low, high, theme.BLOCK), *(_upright(x, theme.OWN_SYMBOLS) for x in between)],
        annotations=[words(name, theme.SOFT, 11, x=x, **top) for name, x in names.items()],
        margin=MARGIN | {"t": 18} if names else MARGIN,
    )


def from_zero(
    curves: Mapping[str, Curve],
    colors: Mapping[str, str],
    label: str,
    absences_s: Spans,
) -> Spec:
    """Return some curves over time, on a scale that includes zero."""
    return figure(
        [_curve(name, curve, colors[name]) for name, curve in curves.items()],
        axis(_TIME),
        axis(label, rangemode="tozero"),
        shapes=[_band(*span_s, theme.ABSENCE) for span_s in absences_s],
    )


def ground_loss(
    schemes: Mapping[str, Figures],
    styles: Mapping[str, Style],
    users: Mapping[str, UserRow],
    budget_db: float | None,
) -> Spec:
    """Return each scheme's mean loss as a bar, with a dot for each user."""
    rows = list(range(len(styles)))
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": numbers([schemes[name].measured_ground_loss_db or 0.0 for name in styles]),
        "y": rows,
        "width": 0.6,
        "marker": {"color": [style.color for style in styles.values()], "opacity": 0.4},
        "hoverinfo": "x",
    }
    dots = []
    for row, (name, style) in enumerate(styles.items()):
        each_db = losses_under(name, users)
        labels = [f"{text(cell)}: {loss_db:z.2f} dB" for cell, loss_db in each_db.items()]
        over = [name in users[cell].over for cell in each_db]
        marker = {
            "color": [theme.TROUBLE if is_over else style.color for is_over in over],
            "symbol": ["x" if is_over else "circle" for is_over in over],
            "size": 7,
            "line": {"width": 0},
            "opacity": 1,
        }
        dots.append(points(([*each_db.values()], [row] * len(each_db)), marker, hovertext=labels))
    names = {"tickvals": rows, "ticktext": [text(name) for name in styles], "showgrid": False}
    return figure(
        [bars, *dots],
        axis("ground loss (dB)"),
        axis(range=[len(rows) - 0.4, -0.6], ticklabelstandoff=6, **names),
        shapes=[_upright(budget_db, theme.INK, "4px,3px")] if budget_db else [],
    )


def _sinr_traces(name: str, curves: SinrCurves, color: str) -> Iterator[Spec]:
    if curves.spreads:
        yield line(joined(curves.spreads), color, 0, fill="toself", fillcolor=color, opacity=0.13)
    yield _curve(name, curves.mean, color)
    if len(curves.under.time_s):
        yield points(curves.under, {"symbol": "triangle-down", "color": color, "size": 10})


def _curve(name: str, curve: Curve, color: str) -> Spec:
    sizes = [4.5 * is_marked for is_marked in curve.marked]
    marker = {"size": sizes, "opacity": 1, "line": {"width": 0}}
    mode = "lines+markers" if any(sizes) else "lines"
    return line(curve, color, name=text(name), mode=mode, marker=marker)


def _across(level: Level) -> Spec:
    ends = {"x1": 1, "xref": "paper", "y0": level.level_db, "y1": level.level_db, "yref": "y"}
    return _upright(0, level.color, "2px,2px") | ends


def _words(level: Level) -> Spec:
    where = {"x": 0, "xref": "paper", "xanchor": "left", "y": level.level_db, "yanchor": "top"}
    return words(level.words, level.color, 11, yshift=-3, **where)


def _band(low: float, high: float, color: str) -> Spec:
    """Return a band from the foot of the axes to their top. Its rim shows one of no width."""
    rim = {"color": color, "width": 3}
    return _upright(low, color) | {"type": "rect", "x1": high, "fillcolor": color, "line": rim}


def _upright(x: float, color: str, dash: str = "solid") -> Spec:
    """Return a line from the foot of the axes to their top."""
    ends = {"x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper"}
    style = {"color": color, "width": 1, "dash": dash}
    return {"type": "line", "layer": "below", "line": style, **ends}
