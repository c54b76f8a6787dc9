"""The style of every figure. Nothing here touches pyplot, or leaves matplotlib changed."""

import io
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

from controller.output.drawing_library import Axes, Figure, Text, style
from controller.output.new_file import new_file, plot_files
from dsp.schemes.catalogue import CATALOGUE

RATE_LABEL = "rate (bps/Hz)"
_DOTS_PER_INCH = 110


@dataclass(frozen=True)
class Style:
    """How one scheme is drawn."""

    label: str
    color: str
    marker: str

    def line(self, **changes: Any) -> dict[str, Any]:
        """Return the keyword arguments for `Axes.plot` or `Axes.errorbar`."""
        own = {"label": self.label, "color": self.color, "marker": self.marker}
        return own | {"markersize": 4.5, "linewidth": 1.4} | changes


_COLORS = ("#777777", "#000000", "#E69F00", "#D55E00", "#009E73", "#CC79A7", "#0072B2", "#56B4E9")
"""Okabe and Ito's, which colour-blind readers can tell apart."""
_OWN_COLORS = ("#56B4E9", "#882255", "#999933", "#332288", "#44AA99", "#885522")
STYLES = {
    name: Style(scheme.label, color, marker)
    for (name, scheme), color, marker in zip(CATALOGUE.items(), cycle(_COLORS), cycle("xsv^DPo*<"))
}


def scheme_styles(schemes: Iterable[str]) -> dict[str, Style]:
    """Return the style of each scheme: the built-in ones in their order, and then a user's own."""
    names = list(schemes)
    own = zip((name for name in names if name not in STYLES), cycle(_OWN_COLORS), cycle("*<>pXh"))
    return {name: style for name, style in STYLES.items() if name in names} | {
        name: Style(name, color, marker) for name, color, marker in own
    }


@contextmanager
def own_settings(settings: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Draw on matplotlib's defaults and `settings`, and then put the user's settings back."""
    # Without a salt, an SVG's ids are random. Publishers refuse a PDF's default Type 3 fonts.
    own = {"svg.hashsalt": "skynull", "pdf.fonttype": 42}
    with style.context(["default", {**own, **(settings or {})}]):
        yield


def new_figure(
    rows: int = 1,
    columns: int = 1,
    size_in: tuple[float, float] = (7.0, 4.2),
    *,
    share_y: bool = False,
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its axes, row by row."""
    figure = Figure(figsize=size_in, layout="constrained")
    panels = list(figure.subplots(rows, columns, sharey=share_y, squeeze=False).flat)
    for axes in panels:
        axes.grid(color="#e4e4e4", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def add_legend(figure: Figure) -> None:
    """Put one legend beside all the axes, with each label once."""
    handles = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            handles[label] = handle
    figure.legend(handles.values(), handles, loc="outside right center", frameon=False, fontsize=9)


def render(figure: Figure, image_format: str = "png") -> bytes:
    """Return a figure as an image, with all its text as written: `$` starts no mathematics."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":  # whose own labels would be mathtext
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")
            axis.get_ticklabels()  # makes the labels now, so that the loop below finds them
    for text in figure.findobj(Text):
        text.set_parse_math(False)
    image, undated = io.BytesIO(), {"CreationDate" if image_format == "pdf" else "Date": None}
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which is warning enough.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(image, format=image_format, dpi=_DOTS_PER_INCH, metadata=undated)
    return image.getvalue()


def save(figure: Figure, path: Path) -> None:
    """Write a figure as a PNG and a PDF, but for one that is there already."""
    # Each rendering refines the layout, so both are always made, and in this order.
    images = {suffix: render(figure, suffix[1:]) for suffix in (".png", ".pdf")}
    for target in plot_files(path):
        if not target.exists():
            with new_file(target) as file:
                file.write(images[target.suffix])
