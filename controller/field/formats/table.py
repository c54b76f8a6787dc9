"""Reads positions from tables: CSV with named columns, known exports and AERPAW logs."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain

from configs.errors import InputError
from configs.tables import Row, Table, find_table
from controller.field.formats import litchi
from controller.field.formats.columns import NAMES, POSITIONS, Columns, with_unit_row
from controller.field.formats.dialects import LITCHI, REFUSALS, without_header
from controller.field.formats.roles import roles_of
from controller.field.formats.rows import RowReader
from controller.field.formats.times import TIME_OF_DAY
from controller.field.positions import FileKind, Positions, Reading
from controller.field.tracks import assemble

_AERPAW = "AERPAW vehicle log"
_AERPAW_COLUMNS = ("lon", "lat", "relative_m", "time", "fix_type")
_ROWS_ALIKE = 10
_HEAD_CHARACTERS = 8_192
_WHOLE = re.compile(r"\d+([.,]0)?")


def read(text: str, reading: Reading) -> Positions:
    """Return a table's rows as a log if they have times, and else as a plan or as sites."""
    for pattern, cause in REFUSALS.items():
        if re.search(pattern, text[:_HEAD_CHARACTERS], re.MULTILINE):
            raise InputError(cause)
    table = find_table(
        text, lambda cells: _has_position(cells) or bool(without_header(cells)) or _is_aerpaw(cells)
    ) or find_table(text, _has_position_in_one, separators=",;\t|")
    if table is None:
        raise InputError(
            "no usable position: not a known kind of plan, log or site list, nor a table with "
            "columns named lat and lon"
        )
    file_format, columns, rows = _layout(table, reading)
    if column := columns.get(*POSITIONS):
        reading.assume(
            f"{column.name!r:.60} gives no height, and has latitude first unless it holds a POINT "
            "or is named like lon_lat"
        )
    if columns.dialect is LITCHI:
        return litchi.read(columns, rows, table.decimal_mark, reading)
    kind = _kind(columns, reading)
    if kind == "log" and not text.endswith("\n"):
        rows = _without_torn_end(rows, reading)
    if file_format == _AERPAW:
        rows = (Row(line, _aerpaw_cells(cells) or [""]) for line, cells in rows)
    elif columns.dialect and columns.dialect.landmark:
        rows = _realigned(rows, columns, *columns.dialect.landmark, reading)
    points = RowReader(columns, reading, table.decimal_mark).points(rows, kind)
    return assemble(kind, file_format, points, reading)


def _has_position(cells: Sequence[str]) -> bool:
    if not any("lat" in cell.lower() for cell in cells[:1000]):
        return False
    columns = Columns(cells[:1000])
    return bool(columns.get("lat") and columns.get("lon"))


def _has_position_in_one(cells: Sequence[str]) -> bool:
    """A lone word such as `GPS` is a title, unless it heads a list of shapes."""
    roles = POSITIONS if len(cells) > 1 else ("geometry",)
    return any(role in roles for role, _ in roles_of(cells[:1000]))


def _is_aerpaw(cells: Sequence[str]) -> bool:
    return bool(_WHOLE.fullmatch(cells[0]) and _aerpaw_cells(cells) and _WHOLE.fullmatch(cells[-2]))


def _aerpaw_cells(cells: Sequence[str]) -> list[str]:
    """Pick from: index, longitude, latitude, height, whatever else, time, fix, satellites."""
    if len(cells) < 8 or not TIME_OF_DAY.search(cells[-3][:100]):
        return []
    return [*cells[1:4], *cells[-3:-1]]


def _layout(table: Table, reading: Reading) -> tuple[str, Columns, Iterator[Row]]:
    """Return a table's format, its columns, and its rows of data."""
    names: Sequence[str] = table.first.cells
    rows = table.rows
    if not _has_position(names):
        if dialect := without_header(names):
            reading.assume(f"with no header, the columns are in the order of {dialect.format}")
            names = dialect.header.split()
            cut = (Row(line, cells[: len(names)]) for line, cells in chain([table.first], rows))
            return dialect.format, Columns(names, dialect), cut
        if _is_aerpaw(names):
            reading.assume(f"with no header, the columns are in {_AERPAW} order: longitude first")
            return _AERPAW, Columns(_AERPAW_COLUMNS), chain([table.first], rows)
    names, rows = with_unit_row(names, rows, reading)
    columns = Columns(names)
    file_format = columns.dialect.format if columns.dialect else "CSV"
    return file_format, columns, rows


def _kind(columns: Columns, reading: Reading) -> FileKind:
    if columns.dialect and columns.dialect.kind:
        return columns.dialect.kind
    # A log may have a gimbal's tilt, but it does not name each row.
    if (
        reading.kind is None
        and columns.tilts
        and (columns.get("name", "mast") or not columns.times)
    ):
        return "sites"
    if columns.times and not (reading.kind == "sites" and columns.get(*NAMES)):
        return "log"
    if reading.kind:
        return reading.kind
    flown = columns.get("altitude", "takeoff") and not columns.get("name", "mast")
    reading.assume(
        f"with no times, the rows are {'waypoints' if flown else 'sites'}; "
        f"{'network.sites' if flown else 'uav.path'} can take the file too"
    )
    return "plan" if flown else "sites"


def _without_torn_end(rows: Iterator[Row], reading: Reading) -> Iterator[Row]:
    """Leave out a last row with fewer cells or decimals than those before, as a crash leaves it."""
    before: deque[Row] = deque(maxlen=_ROWS_ALIKE)
    last = next(rows, None)
    for row in rows:
        if last:
            yield last
            before.append(last)
        last = row
    if last and before and _is_torn(last.cells, [row.cells for row in before]):
        reading.skip("a last row that is cut off", f"line {last.line}")
    elif last:
        yield last


def _is_torn(last: Sequence[str], before: Sequence[Sequence[str]]) -> bool:
    if len(last) != len(before[-1]):
        return len(last) < len(before[-1])
    *usual, decimals = (len(re.sub(r"^[^.,]*", "", cells[-1])) for cells in (*before, last))
    return len(usual) == _ROWS_ALIKE and decimals < min(usual) == max(usual)


def _realigned(
    rows: Iterator[Row], columns: Columns, landmark: str, pattern: str, reading: Reading
) -> Iterator[Row]:
    """Remove the values that the header lacks, which stand before the position."""
    lat, mark = columns.get("lat"), next(columns.header.find(landmark), None)
    fits = re.compile(pattern).fullmatch
    for line, cells in rows:
        surplus = len(cells) - len(columns.names)
        if lat and surplus > 0:
            reading.assume("some rows have values that the header lacks, which are left out")
            if mark:
                shifts = (n for n in range(surplus + 1) if fits(cells[mark.at + n]))
                surplus = next(shifts, surplus)
            cells = (cells[: lat.at] + cells[lat.at + surplus :])[: len(columns.names)]
        yield Row(line, cells)
