"""What the pages show of several resource blocks, and which block stands for the others."""

import math
from collections.abc import Hashable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from controller.record.blocks import per_block
from controller.record.figures import BlockFigures
from controller.record.schema import Frame
from controller.report import theme
from controller.report.aggregate import Aggregate
from controller.report.curves import Spans, absences_s
from dsp.arrays import Reals

_MOST_NUMBERS = 9
_LOST_ROW = 0.06
"""The height of the marks of lost frames, over that of all blocks."""


class BlockPlot(NamedTuple):
    """One scheme's SINR by block and time."""

    edges_s: Reals
    levels_db: Reals
    """The worst in each cell, (blocks, cells), but not under the floor. NaN where there is none."""
    scale_db: tuple[float, float]
    has_under: bool
    lost_s: Reals
    absences_s: Spans

    @property
    def foot(self) -> float:
        """Where the axis of the blocks begins. Any lost frames are marked under block 0."""
        return -0.5 - _LOST_ROW * len(self.levels_db) * bool(self.lost_s.size)


def block_plot(aggregate: Aggregate, scheme: str | None) -> BlockPlot | None:
    """Return the plot, or None if there is one block, or nothing was measured."""
    history, floor_db = aggregate.sinr, aggregate.sinr.block_floor_db
    if scheme not in history.by_block or floor_db is None:
        return None
    series = history.by_block[scheme]
    levels_db = np.maximum(series.bins().lowest[1:], floor_db)
    if not (known_db := levels_db[np.isfinite(levels_db)].tolist()):
        return None
    low_db, high_db = theme.scale_db(known_db)
    return BlockPlot(
        series.edges_s(),
        levels_db,
        (max(low_db, floor_db), high_db),
        floor_db in known_db,
        history.lost[scheme].bins().means[0],
        absences_s(aggregate),
    )


def numbered(count: int) -> range:
    """Return the blocks whose numbers fit on an axis."""
    return range(0, count, math.ceil(count / _MOST_NUMBERS))


def example_block(frame: Frame) -> int:
    """Return the first block on which something can be cancelled, or else the UAV served."""
    each = [(bool(b.estimates.available), bool(b.estimates.occupied)) for b in per_block(frame)]
    return each.index(max(each))


def roles(frame: Frame) -> list[Hashable]:
    """Return for each block what is equal wherever the roles are."""
    return [tuple(block.estimates.shares.items()) for block in per_block(frame)]


def with_same_roles(frame: Frame, block: int) -> str:
    """Name the blocks whose roles are those of one, if there are several."""
    each = roles(frame)
    return _named([own == each[block] for own in each]) if frame.blocks else ""


def limited_blocks(blocks: Sequence[BlockFigures], cause: str) -> str:
    """Name the blocks whose null a cause limits, if any."""
    return _named([block.limited_by == cause for block in blocks])


def _named(chosen: Sequence[bool]) -> str:
    if not any(chosen):
        return ""
    if all(chosen):
        return "every block"
    runs = [[*run] for wanted, run in groupby(range(len(chosen)), chosen.__getitem__) if wanted]
    spans = (f"{run[0]}–{run[-1]}" if run[1:] else str(run[0]) for run in runs)
    return f"block{'s' * (sum(chosen) > 1)} {', '.join(spans)}"
