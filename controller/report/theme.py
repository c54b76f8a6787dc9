"""The colours and names of the page, and how a figure gets into it."""

import base64
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import product

import numpy as np

from controller.output.drawing_library import Figure, to_rgb
from controller.output.plotting import render
from controller.output.text import printable
from dsp.schemes.phases import UAV_STREAM

SIZE_IN = (5.0, 3.3)
"""Half of a desktop's page, and still legible at a phone's width."""
WIDE_IN = (10.6, 3.5)
AVAILABLE, OCCUPIED, UAV, INK, FAINT = "#0072B2", "#D55E00", "#009E73", "#1c2430", "#aab2bd"
OWN_SYMBOLS, TROUBLE, BLOCK = "#d5dbe3", "#c0392b", "#eef1f5"
SOFT, ABSENCE, FOREIGN = "#5b6675", "#dfe3e9", "#882255"
DASHED = (0, (4, 3))
HALO = {"color": "white", "alpha": 0.75, "pad": 0.5, "linewidth": 0}
"""Behind words that lie over a plot."""

_PALETTE = ("#4477AA", "#EE6677", "#228833", "#CCBB44", "#66CCEE", "#AA3377", "#EE8833", "#332288")
_LUMA = np.array([0.3, 0.59, 0.11])
_LONGEST_LABEL = 18
_LEAST_SCALE_DB = 10.0
"""A narrower scale of colours would make much of the scatter between frames."""

SETTINGS = {
    # The browser then sets the text, in any script that it has a font for.
    "svg.fonttype": "none",
    "font.family": ["DejaVu Sans", "sans-serif"],
    "font.size": 10.2,
    "text.parse_math": False,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": FAINT,
    "axes.formatter.useoffset": False,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}


def station_colors(names: Iterable[str]) -> dict[str, str]:
    """Give each BS a colour of its own, and one to the UAV's symbols."""
    stations = sorted(set(names))
    return dict(zip(stations, _palette(len(stations)), strict=True)) | {UAV_STREAM: OWN_SYMBOLS}


@cache
def _palette(count: int) -> list[str]:
    """Extend the palette as Glasbey does: by the colour that is furthest from all so far."""
    colors = list(_PALETTE)
    choices = np.array([*product(range(0, 256, 17), repeat=3)])
    choices = choices[(choices @ _LUMA > 45) & (choices @ _LUMA < 195)]
    nearest = np.full(len(choices), np.inf)
    for index in range(count):
        if index == len(colors):
            colors.append("#{:02X}{:02X}{:02X}".format(*choices[nearest.argmax()]))
        apart = choices - 255 * np.array(to_rgb(colors[index]))
        nearest = np.minimum(nearest, apart**2 @ _LUMA)
    return colors[:count]


def scale_db(levels_db: Sequence[float]) -> tuple[float, float]:
    """Return the ends of a scale of colours for some levels."""
    spare_db = max(0.0, _LEAST_SCALE_DB - (max(levels_db) - min(levels_db))) / 2
    return min(levels_db) - spare_db, max(levels_db) + spare_db


def is_light(color: str) -> bool:
    """Whether dark text reads better on a colour than white."""
    return bool(_LUMA @ to_rgb(color) > 0.52)


def label(name: str) -> str:
    """Return a user's name in a form that fits in a figure, and that XML allows."""
    text = printable(name).replace("\n", " ")
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"


def minus(text: str) -> str:
    """Return a text of numbers with true minus signs."""
    return text.replace("-", "−")


def image(figure: Figure) -> str:
    """Return a figure as a URL. In an `img`, nothing in an SVG can run or reach the page."""
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()
