"""Draws a map for the live page."""

import html

from configs.schema import UAV
from controller.report import labels
from controller.report.places import Map, Marks
from controller.watch.plotly_spec import Spec, axis, figure, line, numbers, points, text

_SYMBOLS = {"•": "circle", "●": "circle", "★": "star", "✖": "x"}
_SYMBOLS |= {"▲": "triangle-up", "△": "triangle-up-open", "■": "square", "□": "square-open"}


def live_map(laid: Map) -> Spec:
    """Return the lines, the marks over them, and the names over all."""
    east_m, north_m = map(numbers, laid.view.T)
    return figure(
        [
            *(line(each.points, each.color, 1, opacity=each.opacity) for each in laid.lines),
            *map(_marks, laid.marks),
        ],
        axis("east (m)", range=east_m, visible=laid.to_scale),
        axis("north (m)", range=north_m, visible=laid.to_scale, scaleanchor="x"),
        annotations=[*map(_label, laid.labels)],
    )


def _marks(marks: Marks) -> Spec:
    symbol = _SYMBOLS[marks.glyph]
    rim = {"width": 1.6} if symbol.endswith("-open") else {"color": "white", "width": 1}
    return points(
        zip(*marks.places.values(), strict=True),
        {"symbol": symbol, "color": marks.color, "size": marks.size, "line": rim},
        hovertext=["UAV" if n == UAV else f"{text(n)}: {marks.meaning}" for n in marks.places],
    )


def _label(label: labels.Label) -> Spec:
    where = dict(zip(("x", "y", "xshift", "yshift"), (*label.place, *label.shift), strict=True))
    look = {"font": {"size": labels.SIZE}, "bgcolor": "rgba(255,255,255,0.7)", "borderpad": 0}
    return {"text": html.escape(label.text, quote=False), "showarrow": False, **where, **look}
