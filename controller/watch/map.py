"""The live page's map: the report's, with each BS's lock."""

import math
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from configs.schema import UAV
from controller.record.schema import Frame, Manifest
from controller.report import theme
from controller.report.places import Line, Place, lay_out
from controller.watch.plotly_spec import Spec, axis, figure, line, numbers, points, text
from dsp.arrays import Reals

_RIM = {"color": "white", "width": 1}


def live_map(manifest: Manifest, frame: Frame, path_m: Reals) -> Spec:
    """Return the map of one frame. A BS without a lock is hollow."""
    laid = lay_out(manifest, frame, path_m)
    places = laid.places
    locked = {name for name, station in frame.stations.items() if station.lock != "none"}
    traces = [
        line(laid.route.T, theme.UAV, 1.4, opacity=0.6),
        line(_joined(laid.sharing), theme.OCCUPIED, 1, opacity=laid.sharing_opacity),
        line(_joined(laid.serving), theme.INK, 1),
        _mark(places, laid.idle, "silent", "circle", theme.FAINT, 5),
    ]
    for role, names, symbol, color, size in (
        ("available", frame.estimates.available.keys(), "triangle-up", theme.AVAILABLE, 12),
        ("occupied", frame.estimates.occupied.keys(), "square", theme.OCCUPIED, 10),
    ):
        traces += [
            _mark(places, names & locked, f"{role}, locked", symbol, color, size),
            _mark(places, names - locked, f"{role}, no lock", f"{symbol}-open", color, size),
        ]
    labels = ["UAV" if name == UAV else text(name) for name in laid.labelled]
    traces += [
        _mark(places, frame.missing, "missing", "x", theme.TROUBLE, 12),
        _mark(laid.users, laid.users, "its ground user", "circle", theme.INK, 7),
        _mark(places, [UAV], "the UAV", "star", theme.UAV, 19),
        points(
            _columns(places[name] for name in laid.labelled),
            {"opacity": 0, "size": 9},
            mode="markers+text",
            text=labels,
            textposition=["top center" if n == UAV else "bottom center" for n in laid.labelled],
            textfont={"size": 10},
            cliponaxis=False,
        ),
    ]
    return figure(
        traces,
        axis("east (m)", range=numbers(laid.view[:, 0]), visible=laid.to_scale),
        axis("north (m)", range=numbers(laid.view[:, 1]), visible=laid.to_scale, scaleanchor="x"),
    )


def _mark(
    places: Mapping[str, Place],
    names: Collection[str],
    what: str,
    symbol: str,
    color: str,
    size: float,
) -> Spec:
    shown = [name for name in places if name in names]
    rim = {"width": 1.6} if symbol.endswith("-open") else _RIM
    return points(
        _columns(places[name] for name in shown),
        {"symbol": symbol, "color": color, "size": size, "line": rim},
        hovertext=[f"{text(name)}: {what}" for name in shown],
    )


def _joined(lines: Iterable[Line]) -> Reals:
    """Return many lines as one, with breaks."""
    return _columns(end for ends in lines for end in (*ends, (math.nan, math.nan)))


def _columns(places: Iterable[Place]) -> Reals:
    return np.array(list(places)).reshape(-1, 2).T
