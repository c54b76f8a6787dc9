"""Draws a map for the report."""

from typing import Any

from controller.output.drawing_library import Figure
from controller.output.plotting import new_figure
from controller.report import labels, theme
from controller.report.places import Map

_MARKERS = dict(zip("•●○★▲△▼■□◆✖", "ooo*^^vssDX", strict=True))


def draw_map(laid: Map) -> Figure:
    """Draw the lines, the marks over them, and the names over all."""
    figure, (axes,) = new_figure(size_in=(theme.SIZE_IN[0], 4.1))
    for lines in laid.lines:
        axes.plot(*lines.points, color=lines.color, alpha=lines.opacity, linewidth=1, zorder=1)
    if track := laid.track:
        (east_m, north_m, sinr_db), (low_db, high_db) = track
        dots = axes.scatter(east_m, north_m, 36, sinr_db, cmap="viridis", vmin=low_db, vmax=high_db)
        figure.colorbar(dots, label="SINR (dB)", aspect=30, pad=0.02)
    for marks in laid.marks:
        full: dict[str, Any] = {"mfc": marks.color, "mec": "white", "mew": 0.8}
        look = {"mfc": "none", "mec": marks.color, "mew": 1.4} if marks.is_hollow else full
        x, y = zip(*marks.places, strict=True)
        axes.plot(x, y, _MARKERS[marks.glyph], markersize=marks.size, **look)
    for text, place, shift, color in laid.labels():
        axes.annotate(
            text,
            place,
            shift,
            color=color,
            textcoords="offset points",
            horizontalalignment="center",
            verticalalignment="center",
            fontsize=labels.SIZE,
            bbox=theme.HALO,
            in_layout=False,
        )
    if laid.to_scale:
        axes.set(xlabel="east (m)", ylabel="north (m)")
    else:
        axes.set_axis_off()
    axes.ignore_existing_data_limits = True
    axes.update_datalim(laid.view)
    axes.margins(0)
    axes.set_aspect("equal", adjustable="datalim")
    return figure
