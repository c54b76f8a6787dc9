"""Every drop's SINR and rate, for a sweep that keeps them."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from controller.output.spreadsheet import Cell, write_csv
from controller.studies.rows import SweepRow, outside_shares, varied_cells
from controller.studies.spec import Batch, SweepSpec
from controller.studies.tally import OUTSIDE, RATE, SINR, DropValues
from dsp.arrays import Reals


class KeptDrops:
    """Filled batch by batch."""

    def __init__(self, spec: SweepSpec) -> None:
        self._spec = spec
        shape = len(spec.points), len(spec.schemes), spec.drops
        self._values = {figure: np.empty(shape) for figure in (SINR, RATE)}

    def add(self, batch: Batch, values: DropValues) -> None:
        """Put a batch in its place."""
        start = batch.drops.start - self._spec.points[batch.point].config.run.drop
        for figure, stored in self._values.items():
            found = [values[figure][scheme] for scheme in self._spec.schemes]
            stored[batch.point, :, start : start + len(batch.drops)] = np.array(found, float)

    def rates(self, row: int) -> dict[str, Reals]:
        """Return each scheme's rate in each drop of a row."""
        return dict(zip(self._spec.schemes, self._values[RATE][row], strict=True))

    def write(self, path: Path, rows: Sequence[SweepRow]) -> None:
        """Write a CSV line for each row, drop and scheme. Any that is outside `shares` says so."""
        header = [*rows[0].vary, "drop", "scheme", *self._values]
        marks: dict[str, bool] = {}
        if outside := outside_shares(rows):
            header.append(OUTSIDE)
            marks = {name: name in outside for name in rows[0].figures[OUTSIDE]}
        write_csv(path, header, self._lines(marks))

    def _lines(self, marks: Mapping[str, bool]) -> Iterator[list[Cell]]:
        for row, point in enumerate(self._spec.points):
            varied = varied_cells(point.vary)
            drops = zip(*(stored[row].T for stored in self._values.values()), strict=True)
            for drop, figures in enumerate(drops, point.config.run.drop):
                for name, *cells in zip(
                    self._spec.schemes, *(f.tolist() for f in figures), strict=True
                ):
                    line = [*varied, drop, name, *cells]
                    yield [*line, marks.get(name)] if marks else line
