"""Reads positions from tables: CSV with named columns, OpenCelliD exports and AERPAW logs."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain

from msgspec.structs import replace

from configs.errors import InputError
from configs.tables import Row, Table, find_table
from controller.field.formats.columns import Columns, are_units, is_header_or_total, with_units
from controller.field.formats.times import TIME_OF_DAY, TimeReader
from controller.field.positions import FileKind, GeoPoint, Positions, Reading, checked
from controller.field.tracks import assemble

_OPENCELLID = (
    "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"
)
_RADIOS = ("GSM", "UMTS", "CDMA", "LTE", "NR", "NBIOT")
_AERPAW = "AERPAW vehicle log"
_NO_FIX = -999
"""What AERPAW's logger writes for a coordinate that it does not know."""
_WITHOUT_FIX = ("0", "0.0", "none", "no", "no fix", "no_fix", "false")
_POSITIONAL = re.compile(r"alt|height|elev|time|lat|lon", re.IGNORECASE)
_WHOLE = re.compile(r"\d+([.,]0)?")
_SPREADSHEET_DAYS = (25_000, 75_000)


def read(text: str, reading: Reading) -> Positions:
    """Return a table's rows as a log if they have times, and else as a plan or as sites."""
    table = find_table(text, lambda cells: _has_position(cells) or bool(_implied_header(cells)))
    if table is None:
        raise InputError(
            "no usable position: not a known kind of plan, log or site list, nor a table with "
            "columns named lat and lon"
        )
    file_format, columns, rows = _layout(table, reading)
    kind = _kind(columns, reading)
    time = columns.get("time") if kind == "log" else None
    clock = TimeReader(reading, time.scale if time else None, table.decimal_mark)
    points = []
    for row in rows:
        where = f"line {row.line}"
        if is_header_or_total(row.cells, columns.names):
            reading.skip("repeated headers and totals", where)
            continue
        try:
            cells = _aerpaw_cells(row.cells) if file_format == _AERPAW else row.cells
            point = _point(cells, columns, table.decimal_mark, reading)
            if point and time:
                point = replace(point, time_s=clock.seconds(columns.text(cells, "time")))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if point:
            points.append(checked(point, where))
        else:
            reading.skip("rows with no fix" if kind == "log" else "rows with no position", where)
    if time and not time.scale:
        _refuse_spreadsheet_days(points)
    return assemble(kind, file_format, points, reading)


def _has_position(cells: Sequence[str]) -> bool:
    columns = Columns(cells[:1000])
    return bool(columns.get("lat") and columns.get("lon"))


def _implied_header(cells: Sequence[str]) -> tuple[str, list[str]] | None:
    """Return the format and the column names of a row of a file that has no header."""
    if len(cells) in (13, 14) and cells[0].upper() in _RADIOS and cells[1].isdecimal():
        return "OpenCelliD", _OPENCELLID.split()
    if _WHOLE.fullmatch(cells[0]) and _aerpaw_cells(cells) and _WHOLE.fullmatch(cells[-2]):
        return _AERPAW, ["lon", "lat", "relative_m", "time", "fix_type"]
    return None


def _aerpaw_cells(cells: Sequence[str]) -> list[str]:
    """Pick from: index, longitude, latitude, height, whatever else, time, fix, satellites."""
    if len(cells) < 8 or not TIME_OF_DAY.search(cells[-3][:100]):
        return []
    return [*cells[1:4], *cells[-3:-1]]


def _layout(table: Table, reading: Reading) -> tuple[str, Columns, Iterator[Row]]:
    """Return a table's format, its columns, and its rows of data."""
    names, rows = table.first.cells, table.rows
    if not _has_position(names) and (implied := _implied_header(names)):
        reading.assume(f"with no header, the columns are in {implied[0]} order: longitude first")
        return implied[0], Columns(implied[1]), chain([table.first], rows)
    second = next(rows, None)
    if second and are_units(second.cells):
        reading.assume(f"line {second.line} holds the columns' units")
        names = with_units(names, second.cells)
        second = None
    columns = Columns(names)
    for name in columns.unknown:
        if _POSITIONAL.search(name):
            reading.skip("columns that are not used", f"{name!r:.60}")
    file_format = "OpenCelliD" if columns.of_cells else "CSV"
    return file_format, columns, chain([second] if second else [], rows)


def _kind(columns: Columns, reading: Reading) -> FileKind:
    if columns.of_cells:
        return "sites"
    named = columns.get("name", "mast", "id")
    if columns.get("time") and not (reading.kind == "sites" and named):
        return "log"
    if reading.kind:
        return reading.kind
    flown = columns.get("altitude", "takeoff") and not columns.get("name", "mast")
    reading.assume(
        f"with no times, the rows are {'waypoints' if flown else 'sites'}; "
        f"{'network.sites' if flown else 'uav.path'} can take the file too"
    )
    return "plan" if flown else "sites"


def _point(
    cells: list[str], columns: Columns, decimal_mark: str, reading: Reading
) -> GeoPoint | None:
    columns.check_width(cells)
    lat, lon = (columns.value(cells, decimal_mark, role) for role in ("lat", "lon"))
    if lat is None or lon is None or lat == lon == 0 or lat == lon == _NO_FIX:
        return None
    return columns.point(lat, lon, cells, decimal_mark, reading) if _fixed(cells, columns) else None


def _fixed(cells: list[str], columns: Columns) -> bool:
    """To most loggers a fix of 1 is a fix. As MAVLink's fix type, which AERPAW logs, it is none."""
    column, fix = columns.get("fix"), columns.text(cells, "fix").lower()
    if column and fix in ("1", "1.0"):
        return not ("type" in column.name.lower() or _aerpaw_cells(cells))
    return fix not in _WITHOUT_FIX


def _refuse_spreadsheet_days(points: Sequence[GeoPoint]) -> None:
    times = [point.time_s for point in points if point.time_s is not None]
    first, last = _SPREADSHEET_DAYS
    if times and first < times[0] < last and 0 < abs(times[-1] - times[0]) < 0.5:
        raise InputError(
            "the times look like a spreadsheet's day numbers; format them as dates and times, "
            "or name the column time_s if they are seconds"
        )
