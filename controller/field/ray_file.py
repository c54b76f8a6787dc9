"""Reads a table of the rays between the BSs and the UAV."""

import hashlib
import math
import re
import unicodedata
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np

from configs import limits
from configs.errors import InputError, unknown
from configs.schema import RayFile
from configs.tables import Table, find_table
from configs.text import decode, read_bytes
from controller.field.formats.columns import (
    NAMES,
    Columns,
    cell_of,
    data_rows,
    value_of,
    with_unit_row,
)
from controller.field.formats.dialects import Column
from controller.field.positions import Reading
from controller.field.ray_tracking import RayRows, tracks
from dsp.network.rays import RayTracks

_HEAD_CHARACTERS = 2**16
_LONGEST_DELAY_S = 1e-3
_ANTENNA = re.compile(r"\s*((uav|rx)[ _-]?)?ant(enna)?([ _-]?(id|index|number))?\s*", re.IGNORECASE)
_WANTED = "station, delay_s, re and im"


@dataclass(frozen=True)
class RayTable:
    """A file, as it was read. The tracks number the stations in the order of `first_lines`."""

    sha256: str
    antennas: tuple[RayTracks, ...]
    """The tracks to each of the UAV's antennas."""
    first_lines: dict[str, int]
    """Where each station is first named."""
    last_line: int
    """The last of the latest time."""
    assumed: tuple[str, ...]
    skipped: tuple[str, ...]
    columns: dict[str, tuple[str, ...]]

    @property
    def tracks(self) -> RayTracks:
        """Those to the first antenna."""
        return self.antennas[0]

    @property
    def rays(self) -> int:
        """The rows that have a gain."""
        return sum(len(each.steps) for each in self.antennas)

    def described(self, file: str) -> RayFile:
        """Return what a configuration keeps of it."""
        duration_s = float(self.tracks.times_s[-1]) or None
        return RayFile(file, self.sha256, self.rays, duration_s, self.last_line)


_IN_MEMORY: WeakValueDictionary[str, RayTable] = WeakValueDictionary()
"""By digest. While anything holds a table, its file is not parsed again, and need not exist."""


def hold(table: RayTable) -> RayTable:
    """Let `table_of` find a table that came from another process."""
    return _IN_MEMORY.setdefault(table.sha256, table)


def read_rays(path: Path) -> RayTable:
    """Return a file's rays, or raise InputError."""
    data = read_bytes(path, limits.FIELD_FILE_BYTES)
    sha256 = hashlib.sha256(data).hexdigest()
    if known := _IN_MEMORY.get(sha256):
        return known
    reading, (text, assumption) = Reading(), decode(data, path)
    del data
    if assumption:
        reading.assume(assumption)
    try:
        if not (table := _find(text)):
            raise InputError(f"expected a table with columns named {_WANTED}, found none")
        del text
        rows, first_lines = _rows(table, reading)
        found = _by_antenna(tracks(rows, reading, has_paths="path" in reading.columns))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if start_s := rows.time_s.min():
        reading.assume(f"the file's first time, {start_s:.15g} s, is the run's start")
    last_line = int(rows.lines[rows.time_s == rows.time_s.max()].max())
    remarks = reading.assumed, reading.skipped, reading.columns
    return hold(RayTable(sha256, found, first_lines, last_line, *remarks))


def table_of(file: RayFile) -> RayTable:
    """Return the rays that a localized configuration names."""
    table = _IN_MEMORY.get(file.sha256) or read_rays(Path(file.file))
    if table.sha256 != file.sha256:
        raise InputError(f"{file.file} has changed; to use it as it is, set channel.paths to it")
    return table


def tracks_among(file: RayFile, names: Sequence[str], antennas: int) -> list[RayTracks]:
    """Return the tracks to so many antennas, with each station numbered by its place in `names`."""
    table, places = table_of(file), {name: place for place, name in enumerate(names)}
    for name, line in table.first_lines.items():
        if name not in places:
            raise InputError(f"{file.file}: line {line}: {unknown('station', name, names)}")
    numbers = np.array([places[name] for name in table.first_lines])
    if antennas > (found := len(table.antennas)):
        has = f"has the rays of {found}" if "antenna" in table.columns else "has no directions"
        raise InputError(
            f"uav.antennas is {antennas}, and {file.file} {has}; give each antenna its own rows, "
            f"numbered from 0 in a column named antenna, or set uav.antennas = {found}"
        )
    return [replace(each, stations=numbers[each.stations]) for each in table.antennas[:antennas]]


def recognises(text: str) -> bool:
    """Tell whether a text is meant as a table of rays."""
    return _find(text[:_HEAD_CHARACTERS]) is not None


def _find(text: str) -> Table | None:
    def is_header(cells: Sequence[str]) -> bool:
        if not any(word in cell.lower() for cell in cells[:1000] for word in ("delay", "tau")):
            return False
        columns = Columns(cells[:1000])
        return bool(columns.get("delay") and columns.get("re", "im"))

    return find_table(text, is_header)


def _by_antenna(found: RayTracks) -> tuple[RayTracks, ...]:
    """Split tracks that are numbered as `_rows` does it."""
    stations, antennas = np.divmod(found.stations, limits.ANTENNAS)
    if lacking := sorted({*range(antennas.max())} - {*antennas.tolist()}):
        raise InputError(f"antenna {lacking[0]} has no ray; number the UAV's antennas from 0")
    found = replace(found, stations=stations)
    return tuple(found.only(antennas == antenna) for antenna in range(antennas.max() + 1))


def _rows(table: Table, reading: Reading) -> tuple[RayRows, dict[str, int]]:
    """Return the rows, and the line on which each station is first named.

    Each pair of a station and an antenna counts as a station of its own.
    """
    first_lines: dict[str, int] = {}
    stations: dict[str, int] = {}
    paths: dict[str, int] = {}
    integers, reals = array("q"), array("d")
    for line, station, antenna, path, values in _values(table, reading):
        if station not in stations:
            first_lines.setdefault(name := unicodedata.normalize("NFC", station), line)
            stations[station] = [*first_lines].index(name)
            if len(first_lines) > limits.SITES:
                raise InputError(f"line {line}: more stations than the limit of {limits.SITES:,}")
        link = stations[station] * limits.ANTENNAS + antenna
        integers.extend((line, link, paths.setdefault(path, len(paths))))
        reals.extend(values)
    if not first_lines:
        raise InputError("expected a row for each ray, found none")
    time_s, delay_s, real, imaginary = np.frombuffer(reals).reshape(-1, 4).T
    lines, numbers, path_numbers = np.frombuffer(integers, np.int64).reshape(-1, 3).T
    return RayRows(
        lines, numbers, path_numbers, time_s, delay_s, real + 1j * imaginary
    ), first_lines


def _values(table: Table, reading: Reading) -> Iterator[tuple[int, str, int, str, Sequence[float]]]:
    """Yield each row's line, station, antenna and path, and then its time, delay, re and im."""
    names, rows = with_unit_row(table.first.cells, table.rows, reading)
    columns, mark = Columns(names), table.decimal_mark
    station, antenna, path, time, *ray = _chosen(columns, table.first.line, reading)
    for line, cells in data_rows(rows, table.first.cells, reading):
        try:
            columns.check_width(cells)
            time_s = value_of(cells, time, mark) if time else 0.0
            name = cell_of(cells, station)
            if time_s is None or not name:
                raise InputError(f"the row has no {'time' if name else 'station'}")
            number = _antenna(cells, antenna, mark) if antenna else 0
            values = _checked(*[value_of(cells, column, mark) for column in ray])
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        if not any(values):
            reading.skip("rows with no gain, whose ray is absent then", f"line {line}")
        yield line, name, number, cell_of(cells, path), (time_s, *values)


def _chosen(columns: Columns, line: int, reading: Reading) -> list[Column | None]:
    """Return the columns of the station, antenna, path, time, delay, re and im."""
    # In a list of masts the word means another thing, so it is no role of every table.
    antennas = (Column(at, n, 1) for at, n in columns.unknown.items() if _ANTENNA.fullmatch(n))
    chosen = {"station": columns.get("mast", *NAMES), "antenna": next(antennas, None)}
    chosen |= {"path": columns.get("path")}
    chosen |= {"time_s": columns.get("time"), "delay_s": columns.get("delay")}
    chosen |= {"re": columns.get("re"), "im": columns.get("im")}
    for key, column in chosen.items():
        if column is None and key not in ("antenna", "path", "time_s"):
            raise InputError(f"line {line}: no column is named {key}; expected {_WANTED}")
        if column and key.endswith("_s") and column.scale is None:
            raise InputError(f"line {line}: {column.name!r:.60} has no known unit; name it {key}")
    reading.columns = {key: (column.name,) for key, column in chosen.items() if column}
    used = {column.at for column in chosen.values() if column}
    reading.unused_columns = {n: None for at, n in enumerate(columns.names) if n and at not in used}
    return [*chosen.values()]


def _antenna(cells: Sequence[str], column: Column, decimal_mark: str) -> int:
    number = value_of(cells, column, decimal_mark)
    if number is None or number not in range(limits.ANTENNAS):
        raise InputError(
            f"expected an antenna of 0 to {limits.ANTENNAS - 1}, "
            f"found {cell_of(cells, column)!r:.60}"
        )
    return int(number)


def _checked(
    delay_s: float | None, real: float | None, imaginary: float | None
) -> tuple[float, float, float]:
    """Return zeros for a ray that is absent. Sionna gives that a delay of −1 and no gain."""
    if (real is None) == (imaginary is None) and not (real or imaginary):
        return 0.0, 0.0, 0.0
    if delay_s is None or real is None or imaginary is None:
        raise InputError("a ray needs its delay, re and im, and the row lacks one")
    if not 0 <= delay_s <= _LONGEST_DELAY_S:
        raise InputError(
            f"expected a delay of 0 to {_LONGEST_DELAY_S:g} s, found {delay_s:g} s; "
            "if it is in another unit, end the column's name in _us or _ns"
        )
    if (amplitude := math.hypot(real, imaginary)) > 1:
        raise InputError(
            f"the ray's amplitude gain is {amplitude:g}, and no path has over 1; "
            "re and im are linear, with the path loss"
        )
    return delay_s, real, imaginary
