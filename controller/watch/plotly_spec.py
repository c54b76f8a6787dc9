"""The pieces of a figure, in the JSON that plotly.js draws."""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controller.report import theme

GRID = "#e1e5eb"
MARGIN = {"l": 8, "r": 8, "t": 8, "b": 8}

Spec = dict[str, Any]
"""A figure, a trace or an axis, with the keys of plotly.js."""
Coordinates = Iterable[ArrayLike]
"""All x, and then all y."""


def figure(traces: Iterable[Spec], x: Spec, y: Spec, **layout: object) -> Spec:
    """Return a figure that fills its box, and leaves a finger's drag to scroll the page."""
    return {
        "data": list(traces),
        "layout": {
            "xaxis": x,
            "yaxis": y,
            "margin": MARGIN,
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": theme.INK},
            "showlegend": False,
            "dragmode": False,
            "hoverlabel": {"namelength": -1},
            **layout,
        },
    }


def axis(title: str = "", /, **more: object) -> Spec:
    """Return an axis."""
    return {
        "title": {"text": title, "standoff": 6},
        "automargin": True,
        "fixedrange": True,
        "zeroline": False,
        "gridcolor": GRID,
        "exponentformat": "none",
        **more,
    }


def color_bar(title: str) -> Spec:
    """Return the key to a scale of colours."""
    return {"title": {"text": title, "side": "right"}, "thickness": 9, "outlinewidth": 0}


def line(
    xy: Coordinates, color: str, width: float = 1.6, dash: str = "solid", **more: object
) -> Spec:
    """Return a line. Without a `name` it shows nothing under the pointer."""
    style = {"color": color, "width": width, "dash": dash}
    return _scatter(xy, {"mode": "lines", "line": style} | more)


def points(xy: Coordinates, marker: Spec, **more: object) -> Spec:
    """Return markers. Without a `name` or a `hovertext` they show nothing under the pointer."""
    return _scatter(xy, {"mode": "markers", "marker": marker} | more)


def words(content: str, color: str, size: float, **where: object) -> Spec:
    """Return an annotation of plain text, on a halo that lets it lie over lines."""
    look = {"font": {"color": color, "size": size}, "bgcolor": "rgba(255,255,255,0.75)"}
    return {
        "text": html.escape(content, quote=False),
        "showarrow": False,
        "borderpad": 0,
        **look,
        **where,
    }


def text(name: str) -> str:
    """Return a user's name as plain text. plotly.js would make links and styles of its tags."""
    return html.escape(theme.label(name), quote=False)


def numbers(values: ArrayLike) -> list[float]:
    """Return values to as many digits as a screen can show. NaN makes a break in a line."""
    rounded: list[float] = np.round(np.asarray(values, np.float64), 3).tolist()
    return rounded


def _scatter(xy: Coordinates, spec: Spec) -> Spec:
    x, y = xy
    hover = "text" if "hovertext" in spec else "x+y+name" if "name" in spec else "skip"
    return {"type": "scatter", "x": numbers(x), "y": numbers(y), "hoverinfo": hover} | spec
