"""Draws the map: each BS's role, the ground users, who shares symbols with whom, and the flight."""

from collections.abc import Collection, Mapping

import numpy as np

from configs.schema import UAV
from controller.output.drawing_library import Axes, Figure, LineCollection
from controller.output.plotting import new_figure
from controller.record.schema import Frame, Manifest
from controller.report import theme
from controller.report.places import Place, lay_out
from dsp.arrays import Reals


def draw_map(manifest: Manifest, frame: Frame, path_m: Reals) -> Figure:
    """Draw the roles of one frame. `path_m` is where the UAV has been, (3, points)."""
    figure, (axes,) = new_figure(size_in=(theme.SIZE_IN[0], 4.1))
    laid = lay_out(manifest, frame, path_m)
    places = laid.places
    if laid.to_scale:
        axes.plot(*laid.route.T, color=theme.UAV, linewidth=1.2, alpha=0.6)
        axes.plot(*np.unique(laid.flown.round(), axis=0).T, ".", color=theme.UAV, markersize=4.5)
        axes.set(xlabel="east (m)", ylabel="north (m)")
    else:
        axes.set_axis_off()

    axes.add_collection(
        LineCollection(
            laid.sharing, colors=theme.OCCUPIED, linewidths=0.9, alpha=laid.sharing_opacity
        )
    )
    _mark(axes, places, laid.idle, ".", theme.FAINT, 5)
    _mark(axes, places, frame.estimates.available, "^", theme.AVAILABLE, 10)
    _mark(axes, places, frame.estimates.occupied, "s", theme.OCCUPIED, 8.5)
    _mark(axes, places, frame.missing, "X", theme.TROUBLE, 10)
    axes.add_collection(LineCollection(laid.serving, colors=theme.INK, linewidths=0.9))
    _mark(axes, laid.users, laid.users, "o", theme.INK, 5.5, zorder=4)
    _mark(axes, places, [UAV], "*", theme.UAV, 17)
    for name in laid.labelled:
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
    axes.ignore_existing_data_limits = True
    axes.update_datalim(laid.view)
    axes.margins(0)
    axes.set_aspect("equal", adjustable="datalim")
    return figure


def _mark(
    axes: Axes,
    places: Mapping[str, Place],
    names: Collection[str],
    marker: str,
    color: str,
    size: float,
    zorder: int = 3,
) -> None:
    points = np.array([places[name] for name in places if name in names]).reshape(-1, 2)
    edge = 0.0 if marker == "." else 0.8
    axes.plot(*points.T, marker, color=color, markersize=size, zorder=zorder, mec="white", mew=edge)
