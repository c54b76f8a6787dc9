"""Finds a free spot for each name on a map."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dsp.arrays import Reals

SIZE = 9.5
"""Of the font. This and all other lengths here are in a figure's own points or pixels."""
_LEAST_AXES = np.array([260.0, 230.0])
_ZOOMS = np.array([1.0, 1.2, 1.5])
"""A larger figure moves the marks apart, while each name stays as near to its own."""
_SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1)])
_GAPS = (7.0, 11.0, 17.0)

Place = tuple[float, float]


class Label(NamedTuple):
    """A name, whose centre lies `shift` to the right of and above its place."""

    text: str
    place: Place
    shift: Place
    color: str


def place_labels(
    names: Iterable[tuple[str, Place, str]], marks: Iterable[tuple[Place, float]], view: Reals
) -> list[Label]:
    """Put each name on the side where it covers least of the marks, each of a size, and of others.

    Each name has a place and a colour. `view` holds two opposite corners of the map.
    """
    scales = (_LEAST_AXES / np.ptp(view, axis=0)).min() * _ZOOMS[:, None, None, None]
    taken = np.array([(*place, 0, 0, size / 2, size / 2) for place, size in marks]).reshape(-1, 6)
    labels = []
    for text, place, color in names:
        half = np.array([0.33 * SIZE * len(text), 0.62 * SIZE])
        shifts = np.vstack([_SIDES * (half + gap / np.hypot(*_SIDES.T)[:, None]) for gap in _GAPS])
        apart = scales * (place - taken[:, :2]) + shifts[:, None] - taken[:, 2:4]
        covered = np.maximum(half + taken[:, 4:] - np.abs(apart), 0).prod(axis=-1).sum(axis=(0, 2))
        centres = scales.min() * (place - view.mean(axis=0)) + shifts
        outside = np.maximum(np.abs(centres) + half - _LEAST_AXES / 2, 0).sum(axis=-1)
        x, y = shifts[np.argmin(covered + SIZE * outside * (outside.min() == 0))].tolist()
        labels.append(Label(text, place, (x, y), color))
        taken = np.vstack([taken, (*place, x, y, *half)])
    return labels
