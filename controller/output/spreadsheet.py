"""Writes CSV in which text stays text when a spreadsheet opens it."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from controller.output.new_file import new_file

Cell = str | float | int | bool | None

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Write a new UTF-8 file, row by row. None, NaN and the infinities become empty cells."""
    with new_file(path) as file, io.TextIOWrapper(file, "utf-8", "replace", newline="") as text:
        writer = csv.writer(text)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: Cell) -> Cell:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str):
        is_formula = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
        return f"'{cell}" if is_formula else cell
    if isinstance(cell, bool):
        return str(cell).lower()
    return None if cell is None or not math.isfinite(cell) else cell
