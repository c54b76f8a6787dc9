"""The live page's charts, from the same data as the report's."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from controller.output.plotting import Style
from controller.record.figures import Figures
from controller.record.schema import Manifest
from controller.report import theme
from controller.report.aggregate import Aggregate
from controller.report.curves import MOST_MARKERS, Curve, SinrCurve, sinr_curve
from controller.report.ground import UserRow, losses_under
from controller.report.pictures import SENT, Picture, block_khz
from controller.watch.plotly_spec import GRID, Spec, axis, figure, line, numbers, points, text
from dsp.arrays import Reals

_TIME = "time (s)"


def sinr_over_time(aggregate: Aggregate, styles: Mapping[str, Style]) -> Spec:
    """Return each scheme's measured SINR, the optimum, lost frames and changes of settings."""
    traces = [
        trace
        for name, series in aggregate.sinr.items()
        for trace in _sinr_traces(name, sinr_curve(series), styles[name].color)
    ]
    best = sinr_curve(aggregate.optimum)
    traces.append(line((best.time_s, best.mean_db), theme.INK, 1, dash="4px,3px", name="optimal"))
    (lost_s,) = aggregate.lost.bins().means
    tick = {"symbol": "line-ns-open", "color": theme.TROUBLE, "size": 9}
    traces.append(points((lost_s, np.full(len(lost_s), 0.025)), tick, yaxis="y2"))
    return figure(
        traces,
        axis(_TIME),
        axis("measured SINR (dB)"),
        yaxis2=axis(overlaying="y", range=[0, 1], visible=False),
        shapes=[_upright(stage.first.time_s, theme.FAINT) for stage in aggregate.stages[1:]],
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
    """Return each frame's spectrum, and across the block the level of interference plus noise."""
    low_khz, high_khz = edges_khz = block_khz(manifest)
    block = {"type": "rect", "x1": high_khz, "fillcolor": theme.BLOCK, "line": {"width": 0}}
    return figure(
        [
            *(line((p.offsets_khz, p.spectrum_dbfs), p.color, name=p.title) for p in pictures),
            *(line((edges_khz, [p.disturbance_dbfs] * 2), p.color, 3.5) for p in pictures),
        ],
        axis("from the carrier (kHz)"),
        axis("power in a bin (dBFS)"),
        shapes=[_upright(low_khz, theme.BLOCK) | block],
    )


def phase_error(curves: Mapping[str, Curve], colors: Mapping[str, str]) -> Spec:
    """Return the error that each BS reckons its downlink's phase to have."""
    return figure(
        [_curve(name, curve, colors[name]) for name, curve in curves.items()],
        axis(_TIME),
        axis("standard deviation (°)", rangemode="tozero"),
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
        marker = {"color": style.color, "size": 6}
        dots.append(points(([*each_db.values()], [row] * len(each_db)), marker, hovertext=labels))
    names = {"tickvals": rows, "ticktext": [text(name) for name in styles], "showgrid": False}
    return figure(
        [bars, *dots],
        axis("ground loss (dB)"),
        axis(range=[len(rows) - 0.4, -0.6], ticklabelstandoff=6, **names),
        shapes=[_upright(budget_db, theme.INK, "4px,3px")] if budget_db else [],
    )


def _sinr_traces(name: str, curve: SinrCurve, color: str) -> Iterator[Spec]:
    time_s, mean_db, lowest_db, highest_db = curve
    if curve.has_spread:
        known = np.isfinite(lowest_db)
        outline_s = np.concatenate([time_s[known], time_s[known][::-1]])
        outline_db = np.concatenate([lowest_db[known], highest_db[known][::-1]])
        yield line((outline_s, outline_db), color, 0, fill="toself", fillcolor=color, opacity=0.13)
    yield _curve(name, (time_s, mean_db), color)


def _curve(name: str, xy: tuple[Reals, Reals], color: str) -> Spec:
    mode = "lines+markers" if len(xy[0]) <= MOST_MARKERS else "lines"
    return line(xy, color, name=text(name), mode=mode, marker={"size": 4.5})


def _upright(x: float, color: str, dash: str = "solid") -> Spec:
    """Return a line from the foot of the axes to their top."""
    ends = {"x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper"}
    style = {"color": color, "width": 1, "dash": dash}
    return {"type": "line", "layer": "below", "line": style, **ends}
