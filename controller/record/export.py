"""Writes a record's tables as CSV files, and as one file for MATLAB."""

import math
import shutil
import sys
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray
from scipy.io import savemat
from scipy.io.matlab import MatWriteError

from configs.errors import RunError
from controller.output.new_file import new_directory, new_file
from controller.output.spreadsheet import write_csv
from controller.record.reader import Record
from controller.record.tables import Cells, ExportTable, tables

MAT = "run.mat"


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
            try:
                # On an open file this appends, so only one table is ever in memory.
                savemat(file, {table.name: columns.arrays()}, long_field_names=True)
            except MatWriteError as error:
                raise RunError(f"the table {table.name} does not fit in {MAT}: {error}") from None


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
