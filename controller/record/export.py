"""Writes a record's tables as CSV files, and as one file for MATLAB."""

import math
import shutil
import sys
from array import array
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
import numpy as np
from numpy.typing import NDArray
from scipy.io import savemat
from scipy.io.matlab import MatWriteError

from controller.output.new_file import new_directory, new_file
from controller.output.spreadsheet import write_csv
from controller.record.reader import Record
from controller.record.tables import Cells, ExportTable, tables

MAT = "run.mat"
_VARIABLE_BYTES = 2**31
"""MATLAB's limit for this version of the format. scipy writes twice as much."""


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
        savemat(file, {"manifest_json": msgspec.json.encode(record.manifest).decode()})
        for table in tables(record):
            columns = _Columns(table)
            write_csv(directory / f"{table.name}.csv", table.columns, columns.keep())
            _append(file, table.name, columns.arrays())


def _append(file: BinaryIO, name: str, arrays: dict[str, NDArray[Any]]) -> None:
    """Add a table, or else a note in its place. So only one table is ever in memory."""
    start = file.tell()
    with suppress(MatWriteError):
        savemat(file, {name: arrays}, long_field_names=True)
        if file.tell() - start < _VARIABLE_BYTES:
            return
    file.seek(start)
    file.truncate()
    savemat(file, {name: f"too large for MATLAB, which loads 2 GiB a variable; read {name}.csv"})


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

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Return a column vector or a character matrix for each column, all of one height."""
        return {
            name: _characters(texts) if texts else np.asarray(self._numbers[name]).reshape(-1, 1)
            for name, texts in self._texts.items()
        }


def _characters(texts: list[str]) -> NDArray[np.str_]:
    """Pad with spaces, as MATLAB does. scipy takes minutes over a long run's cell arrays."""
    return np.strings.ljust(np.array(texts), max(1, *map(len, set(texts))))
