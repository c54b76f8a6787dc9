"""Draws a map for the live page."""

from controller.report import labels
from controller.report.places import Map, Marks, Track
from controller.watch.plotly_spec import (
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

_SYMBOLS = {
    "•": "circle",
    "●": "circle",
    "○": "circle",
    "★": "star",
    "✖": "x",
    "◆": "diamond",
    "▼": "triangle-down",
}
_SYMBOLS |= {"▲": "triangle-up", "△": "triangle-up", "■": "square", "□": "square"}
_STAR_SCALE = 1.4
"""Plotly draws a star so many times its size, and it would then reach the names."""


def live_map(laid: Map) -> Spec:
    """Return the lines, the marks over them, and the names over all."""
    east_m, north_m = map(numbers, laid.view.T)
    return figure(
        [
            *(line(each.points, each.color, 1, opacity=each.opacity) for each in laid.lines),
            *([_track(laid.track)] if laid.track else []),
            *map(_marks, laid.marks),
        ],
        axis("east (m)", range=east_m, visible=laid.to_scale),
        axis("north (m)", range=north_m, visible=laid.to_scale, scaleanchor="x"),
        annotations=[*map(_label, laid.labels())],
    )


def _track(track: Track) -> Spec:
    (*places, sinr_db), (low_db, high_db) = track
    bar = color_bar("SINR (dB)")
    scale = {"colorscale": "Viridis", "cmin": low_db, "cmax": high_db, "colorbar": bar}
    marker = {"color": numbers(sinr_db), "size": 8, **scale}
    return points(places, marker, hovertext=[f"{level_db:z.1f} dB" for level_db in sinr_db])


def _marks(marks: Marks) -> Spec:
    symbol = _SYMBOLS[marks.glyph] + "-open" * marks.is_hollow
    size = marks.size / _STAR_SCALE if symbol == "star" else marks.size
    rim = {"width": 1.6} if marks.is_hollow else {"color": "white", "width": 1}
    return points(
        zip(*marks.places, strict=True),
        {"symbol": symbol, "color": marks.color, "size": size, "line": rim},
        hovertext=[f"{text(name)}: {marks.meaning}" for name in marks.names]
        or [marks.meaning] * len(marks.places),
    )


def _label(label: labels.Label) -> Spec:
    (x, y), (right, up) = label.place, label.shift
    return words(label.text, label.color, labels.SIZE, x=x, y=y, xshift=right, yshift=up)
