"""Draws a map for the report."""

from controller.output.drawing_library import Figure
from controller.output.plotting import new_figure
from controller.report import labels, theme
from controller.report.places import Map

_MARKERS = dict(zip("•●★▲△■□✖", "oo*^^ssX", strict=True))


def draw_map(laid: Map) -> Figure:
    """Draw the lines, the marks over them, and the names over all."""
    figure, (axes,) = new_figure(size_in=(theme.SIZE_IN[0], 4.1))
    for lines in laid.lines:
        axes.plot(*lines.points, color=lines.color, alpha=lines.opacity, linewidth=1)
    for marks in laid.marks:
        face, rim = ("white", marks.color) if marks.glyph in "△□" else (marks.color, "white")
        x, y = zip(*marks.places.values(), strict=True)
        axes.plot(x, y, _MARKERS[marks.glyph], markersize=marks.size, mfc=face, mec=rim, mew=0.8)
    for label in laid.labels:
        axes.annotate(
            *label,
            textcoords="offset points",
            horizontalalignment="center",
            verticalalignment="center",
            fontsize=labels.SIZE,
            bbox={"color": "white", "alpha": 0.7, "pad": 0.5, "linewidth": 0},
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
