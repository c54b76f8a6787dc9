"""The map of what was flown, zoomed to it, with one scheme's SINR and its outages."""

import math
from collections.abc import Mapping

import numpy as np

from controller.record.floor import shown_sinr
from controller.record.outages import Outage
from controller.report import theme
from controller.report.aggregate import Aggregate
from controller.report.labels import Place
from controller.report.places import SECTOR, Lines, Map, Marks, Track, around
from dsp.arrays import Reals

_LEAST_FLIGHT_M = 1.0
_SAME_SPOT = 0.03
"""Of the map's width."""


def flight_map(
    network: Map, aggregate: Aggregate, scheme: str, outages: Mapping[int, Outage]
) -> Map | None:
    """Return the network's map with the SINR on it, or None if the UAV has not moved."""
    flown, history = aggregate.path_m[:2], aggregate.sinr
    if not (network.to_scale and flown.size and np.ptp(flown, axis=1).max() >= _LEAST_FLIGHT_M):
        return None
    view, bins = around(flown.T), history.measured[scheme].bins()
    points = np.vstack([bins.last[1:3], bins.lowest[3]])
    is_under = points[2] == history.floor_db
    # The worst go on top.
    heard = points[:, ~is_under][:, np.argsort(-points[2, ~is_under])]
    spots = _spots(outages, _SAME_SPOT * np.ptp(view, axis=0).max())
    under = theme.minus(f"{shown_sinr(None, history.floor_db)} dB")
    masts = [_within(view, each) for each in network.marks if each.glyph in "▲△■□◆✖"]
    has_masts = any(each.places for each in masts)
    sectors = [each for each in network.lines if each.meaning == SECTOR]
    marks = [
        *masts,
        Marks("interferer absent", "●", theme.FAINT, 7, _places(history.absent.bins().last[1:])),
        Marks(under, "▼", theme.INK, 9, _places(points[:2, is_under])),
        Marks("lost frames", "✖", theme.TROUBLE, 8, _places(history.lost[scheme].bins().last[1:])),
        Marks("outage", "○", theme.TROUBLE, 15, [*spots.values()], [*spots], labelled=True),
    ]
    return Map(
        network.frame,
        to_scale=True,
        view=view,
        lines=[Lines("flown", theme.FAINT, 1, flown), *(sectors if has_masts else ())],
        marks=[each for each in marks if each.places],
        blocks=network.blocks if has_masts else "",
        is_flight=True,
        track=Track(heard, theme.scale_db(heard[2].tolist())) if heard.size else None,
    )


def _within(view: Reals, marks: Marks) -> Marks:
    """Keep those well inside the square around a view, so that none is cut by the map's edge."""
    reach_m = 0.45 * np.ptp(view, axis=0).max()
    kept = [i for i, xy in enumerate(marks.places) if np.abs(xy - view.mean(0)).max() < reach_m]
    return marks._replace(
        places=[marks.places[i] for i in kept], names=[marks.names[i] for i in kept]
    )


def _places(points: Reals) -> list[Place]:
    return [(x, y) for x, y in points.T.tolist()]


def _spots(outages: Mapping[int, Outage], near_m: float) -> dict[str, Place]:
    """Return the outages' places by their numbers. Those that would overlap share one."""
    numbers: dict[Place, list[str]] = {}
    for number, outage in outages.items():
        if outage.x_m is not None and outage.y_m is not None:
            place = outage.x_m, outage.y_m
            spot = next((each for each in numbers if math.dist(each, place) < near_m), place)
            numbers.setdefault(spot, []).append(str(number))
    return {", ".join(each): spot for spot, each in numbers.items()}
