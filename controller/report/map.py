"""Draws the map: each BS's role, the ground users, who shares symbols with whom, and the flight."""

from collections.abc import Collection, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from configs.schema import UAV
from controller.output.plotting import new_figure
from controller.record.schema import Frame, Manifest
from controller.report import theme
from dsp.arrays import Reals

_MOST_LABELS = 24
_MOST_PATH_POINTS = 600
_MARGIN = 0.12

Places = Mapping[str, tuple[float, float]]


def draw_map(manifest: Manifest, frame: Frame, path_m: Reals) -> Figure:
    """Draw the roles of one frame. `path_m` is where the UAV was in every frame, (3, frames)."""
    figure, (axes,) = new_figure(size_in=(theme.SIZE_IN[0], 4.1))
    snapshot = frame.estimates
    active = [*snapshot.available, *snapshot.occupied, *frame.missing]
    if manifest.sites_m:
        places = {name: site[:2] for name, site in manifest.sites_m.items()}
        places |= {UAV: frame.position_m[:2]} if frame.position_m else {}
        users = {
            cell: manifest.users_m[cell][:2] for cell in frame.users if cell in manifest.users_m
        }
        in_view = _draw_flight(axes, manifest, path_m)
        axes.set(xlabel="east (m)", ylabel="north (m)")
    else:
        places = _columns(snapshot.occupied, [*snapshot.available, *frame.missing], [UAV])
        users = {
            cell: (places[cell][0] - 0.3, places[cell][1]) for cell in frame.users if cell in places
        }
        in_view = np.array([(-0.2, -0.5), (2.0, 0.5)])
        axes.set_axis_off()

    links = [
        (places[source], places[holder])
        for source, holders in snapshot.shares.items()
        for holder in holders
        if source in places and holder in places
    ]
    opacity = 0.55 if len(links) < 20 else min(0.3, 18 / len(links))
    axes.add_collection(LineCollection(links, colors=theme.OCCUPIED, linewidths=0.9, alpha=opacity))
    _mark(axes, places, places.keys() - {UAV, *active}, ".", theme.FAINT, 5)
    _mark(axes, places, snapshot.available, "^", theme.AVAILABLE, 10)
    _mark(axes, places, snapshot.occupied, "s", theme.OCCUPIED, 8.5)
    _mark(axes, places, frame.missing, "X", theme.TROUBLE, 10)
    served = [(places[cell], place) for cell, place in users.items()]
    axes.add_collection(LineCollection(served, colors=theme.INK, linewidths=0.9))
    _mark(axes, users, users, "o", theme.INK, 5.5, zorder=4)
    _mark(axes, places, [UAV], "*", theme.UAV, 17)

    shown = [name for name in (*active, UAV) if name in places]
    named = (
        shown if len(shown) <= _MOST_LABELS else [n for n in shown if n not in snapshot.available]
    )
    for name in named if len(named) <= _MOST_LABELS else ():
        axes.annotate(
            "UAV" if name == UAV else theme.label(name),
            places[name],
            (0, 9 if name == UAV else -15),
            textcoords="offset points",
            horizontalalignment="center",
            fontsize="small",
            bbox={"color": "white", "alpha": 0.7, "pad": 0.5, "linewidth": 0},
            in_layout=False,
        )
    _frame_view(axes, np.vstack([in_view, *users.values(), *(places[name] for name in shown)]))
    return figure


def _draw_flight(axes: Axes, manifest: Manifest, path_m: Reals) -> Reals:
    """Draw the plan and the places that were measured, and return all their points."""
    plan = _thin(np.array([(w.x_m, w.y_m) for w in manifest.config.uav.waypoints]).reshape(-1, 2))
    flown = _thin(path_m[:2].T)
    # Without a plan, the measured places are all that is known of the way.
    axes.plot(*(plan if len(plan) else flown).T, color=theme.UAV, linewidth=1.2, alpha=0.6)
    axes.plot(*np.unique(flown.round(), axis=0).T, ".", color=theme.UAV, markersize=4.5)
    return np.concatenate([plan, flown])


def _thin(points: Reals) -> Reals:
    count = min(len(points), _MOST_PATH_POINTS)
    return points[np.linspace(0, len(points) - 1, count).astype(np.int64)]


def _columns(*groups: Collection[str]) -> dict[str, tuple[float, float]]:
    """A bench has no geometry, so its radios are put in a column for each role."""
    return {
        name: (float(column), 2 * (0.5 - (row + 0.5) / len(group)))
        for column, group in enumerate(groups)
        for row, name in enumerate(group)
    }


def _mark(
    axes: Axes,
    places: Places,
    names: Collection[str],
    marker: str,
    color: str,
    size: float,
    zorder: int = 3,
) -> None:
    points = np.array([places[name] for name in places if name in names]).reshape(-1, 2)
    edge = 0.0 if marker == "." else 0.8
    axes.plot(*points.T, marker, color=color, markersize=size, zorder=zorder, mec="white", mew=edge)


def _frame_view(axes: Axes, points: Reals) -> None:
    """Show these points on equal scales. Idle sites may lie outside."""
    axes.ignore_existing_data_limits = True
    if len(points):
        margin = _MARGIN * np.ptp(points, axis=0).max() or 1.0
        axes.update_datalim([points.min(axis=0) - margin, points.max(axis=0) + margin])
    axes.margins(0)
    axes.set_aspect("equal", adjustable="datalim")
