"""Imports matplotlib for all of skynull, whichever backend the user has chosen for it.

That import fails on an MPLBACKEND which is not installed, such as the one that a notebook passes on
to its commands. Figures that only go into files need no backend.
"""

import os
import sys
from contextlib import suppress

_backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
try:
    from matplotlib import rcParams, style
    from matplotlib.axes import Axes
    from matplotlib.colors import to_rgb
    from matplotlib.figure import Figure
    from matplotlib.text import Text
finally:
    if _backend is not None:
        os.environ["MPLBACKEND"] = _backend
if _backend:
    with suppress(ValueError):
        rcParams["backend"] = _backend  # as the import would have, for the user's own plots

__all__ = ["Axes", "Figure", "Text", "style", "to_rgb"]
