"""Writes a record's tables as CSV files, and as one file for MATLAB."""

import math
import shutil
import struct
import sys
from array import array
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np

from controller.output.new_file import new_directory, new_file
from controller.output.spreadsheet import write_csv
from controller.record import mat
from controller.record.reader import Record
from controller.record.tables import Cells, ExportTable, tables

MAT = "run.mat"
_VARIABLE_BYTES = 2**31
"""MATLAB's limit for this version of the format, which can count twice as much."""


def export(record: Record, parent: Path | None = None) -> Path:
    """Fill a new directory under `parent`, or under the run's own, and return it."""
    directory = new_directory((parent or record.directory) / "export")
    try:
        _write(record, directory)
    except BaseException:
        # Half an export would pass for a whole one.
        shutil.rmtree(directory, ignore_errors=True)
        raise
    return directory


def _write(record: Record, directory: Path) -> None:
    with new_file(directory / MAT) as file:
        file.write(mat.HEADER)
        file.writelines(mat.text(msgspec.json.encode(record.manifest).decode(), "manifest_json"))
        for table in tables(record):  # so that only one is ever in memory
            gathered = _Columns(table)
            write_csv(directory / f"{table.name}.csv", table.columns, gathered.keep())
            file.writelines(_variable(table.name, gathered.columns()))


def _variable(name: str, columns: dict[str, mat.Column]) -> mat.Element:
    """Return a table, or else a note in its place."""
    with suppress(struct.error):
        pieces = mat.table(columns, name)
        if sum(map(len, pieces)) < _VARIABLE_BYTES:
            return pieces
    return mat.text(f"too large for MATLAB, which loads 2 GiB a variable; read {name}.csv", name)


class _Columns:
    """Gathers a table's columns, compactly, as its rows pass by."""

    def __init__(self, table: ExportTable) -> None:
        self._table = table
        self._numbers = {name: array("d") for name in table.columns}
        self._texts: dict[str, list[str]] = {name: [] for name in table.columns}

    def keep(self) -> Iterator[Cells]:
        """Yield the rows."""
        stores = list(zip(self._numbers.values(), self._texts.values(), strict=True))
        for row in self._table.rows:
            for (numbers, texts), cell in zip(stores, row, strict=True):
                if isinstance(cell, str):
                    texts.append(sys.intern(cell))
                else:
                    numbers.append(math.nan if cell is None else cell)
            yield row

    def columns(self) -> dict[str, mat.Column]:
        """Return each column's text or numbers, all of one height."""
        return {
            name: texts or np.asarray(self._numbers[name]) for name, texts in self._texts.items()
        }
