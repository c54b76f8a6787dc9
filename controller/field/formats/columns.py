"""Gives the columns of a header their roles, and reads a row's cells by those roles."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, zip_longest

from configs.errors import InputError
from configs.tables import Row, parse_number
from controller.field.formats.angles import (
    MARKS,
    from_parts,
    is_signed,
    on_side,
    parse_angle,
    split_position,
)
from controller.field.formats.dialects import Column, Dialect, Header
from controller.field.formats.roles import AXES, PARTS, roles_of
from controller.field.formats.units import DEGREES, METRES, SECONDS, own_metres
from controller.field.positions import GeoPoint, Reading

HEIGHTS = ("takeoff", "height", "altitude")
SEA_LEVELS = ("amsl", "gps height")
NAMES = ("name", "mast", "id")
POSITIONS = ("geometry", "coordinates", "position")
"""Roles that stand for one another, best first."""
_TILTS = ("electrical tilt", "mechanical tilt")
_MOST_TIMES = 4


class Columns:
    """The columns of a header, by role. Of two with one role, the first counts.

    A dialect settles the roles that it lists, and the words of their names settle the rest.
    """

    def __init__(self, names: Sequence[str], dialect: Dialect | None = None) -> None:
        self.names, self.header = names, Header(names)
        self.dialect = dialect or self.header.dialect()
        listed = self.dialect.roles if self.dialect else {}
        found = {role: list(self.header.find(columns)) for role, columns in listed.items()}
        taken = {column.at for columns in found.values() for column in columns}
        heights = {*HEIGHTS, *SEA_LEVELS}
        settled = (listed.keys() | (heights if heights & listed.keys() else set())) - {"time"}
        by_words = [
            (role, Column(index, names[index], scale))
            for index, (role, scale) in enumerate(roles_of(names))
            if role and role not in settled and index not in taken
        ]
        # Elapsed time, which has a unit, is finer than a date.
        by_words.sort(key=lambda pair: pair[0] == "time" and not pair[1].scale)
        for role, column in by_words:
            found.setdefault(role, []).append(column)
        self.times = found.get("time", [])[:_MOST_TIMES]
        """The columns that could give the time, best first."""
        self._roles = {role: columns[0] for role, columns in found.items() if columns}
        for part in PARTS:
            # Alone, `lat_min` is an edge of an area.
            if part != "hemisphere" and not all(self.get(f"{axis} {part}") for axis in AXES):
                self._roles = {r: c for r, c in self._roles.items() if not r.endswith(part)}
        if all(map(self.get, AXES)):
            self._roles = {r: c for r, c in self._roles.items() if r not in POSITIONS}
        name_parts = self.dialect.name_parts.replace(" ", ", ") if self.dialect else ""
        self.name_parts = list(self.header.find(name_parts))

    @property
    def unknown(self) -> dict[int, str]:
        """The names of the columns that have no role, by their places."""
        known = {column.at for column in self._roles.values()}
        return {index: name for index, name in enumerate(self.names) if index not in known}

    @property
    def tilts(self) -> list[str]:
        """The roles whose sum is an antenna's tilt."""
        return ["tilt"] if self.get("tilt") else [role for role in _TILTS if self.get(role)]

    def get(self, *roles: str) -> Column | None:
        """Return the column of the first of these roles that has one."""
        for role in roles:
            if role in self._roles:
                return self._roles[role]
        return None

    def check_width(self, cells: Sequence[str]) -> None:
        """Refuse a row with more values than there are columns."""
        if len(cells) > len(self.names):
            raise InputError(
                f"{len(cells)} values under {len(self.names)} column names; "
                "is a comma both separator and decimal mark?"
            )

    def text(self, cells: Sequence[str], *roles: str) -> str:
        """Return a row's cell for the first of these roles that has a column."""
        return cell_of(cells, self.get(*roles))

    def value(self, cells: Sequence[str], decimal_mark: str, *roles: str) -> float | None:
        """Return such a cell as a number in SI units."""
        return value_of(cells, self.get(*roles), decimal_mark)

    def place(self, cells: Sequence[str], decimal_mark: str) -> list[float | None]:
        """Return a row's latitude and longitude."""
        if column := self.get(*POSITIONS):
            halves = split_position(cell_of(cells, column), column.name)
            return _HALVES.place([half.replace(",", ".") for half in halves], ".")
        return [self._degrees(cells, decimal_mark, axis) for axis in AXES]

    def _degrees(self, cells: Sequence[str], decimal_mark: str, axis: str) -> float | None:
        """Return a row's `lat` or `lon`, from one cell or from several."""
        try:
            degrees = self.value(cells, decimal_mark, axis)
        except InputError:
            column, text = self.get(axis), self.text(cells, axis)
            if (column and column.scale not in (None, 1)) or re.fullmatch(r"[+-]?[\d.,]+", text):
                raise
            degrees = parse_angle(text, axis)
        if degrees is None:
            return None
        side = self.text(cells, f"{axis} hemisphere")
        if self.get(f"{axis} hemisphere") and not (side or is_signed(self.text(cells, axis))):
            return None
        if self.get(f"{axis} minutes") and not degrees % 1:
            bare = [cell.rstrip(MARKS) for cell in cells]
            minutes, seconds = (
                self.value(bare, decimal_mark, f"{axis} {part}") for part in ("minutes", "seconds")
            )
            if minutes is None:
                return None
            degrees = from_parts(degrees, minutes, seconds or 0.0)
        return on_side(degrees, side, axis) if side else degrees

    def point(self, lat: float, lon: float, cells: Sequence[str], decimal_mark: str) -> GeoPoint:
        """Return a position with its row's heights and name."""
        return GeoPoint(
            lat,
            lon,
            height_m=self._metres(cells, decimal_mark, *HEIGHTS),
            amsl_m=self._metres(cells, decimal_mark, *SEA_LEVELS),
            name=self._name(cells) or None,
        )

    def _metres(self, cells: Sequence[str], decimal_mark: str, *roles: str) -> float | None:
        """A cell's own unit counts before its column's."""
        try:
            return self.value(cells, decimal_mark, *roles)
        except InputError:
            if (length_m := own_metres(self.text(cells, *roles), decimal_mark)) is None:
                raise
            return length_m

    def _name(self, cells: Sequence[str]) -> str:
        if not self.name_parts:
            return self.text(cells, *NAMES)
        parts = (cell_of(cells, column) for column in self.name_parts)
        return self.text(cells, "name") or "-".join(filter(None, parts))


_HALVES = Columns(AXES)
"""Those of a position in one cell."""


def cell_of(cells: Sequence[str], column: Column | None) -> str:
    """Return a row's cell, which is empty if there is no such column or the row ends before it."""
    return cells[column.at] if column and column.at < len(cells) else ""


def value_of(cells: Sequence[str], column: Column | None, decimal_mark: str) -> float | None:
    """Return a row's cell as a number in SI units."""
    if column is None or column.at >= len(cells):
        return None
    try:
        value = parse_number(cells[column.at], decimal_mark)
    except InputError as error:
        raise InputError(f"{column.name:.60}: {error}") from None
    return None if value is None else value * (column.scale or 1)


def _are_units(cells: Sequence[str]) -> bool:
    """Tell whether a row gives the columns' units, as some loggers put under the header."""
    words = {cell.strip("()[]").lower() for cell in cells}
    has_unit = bool(words & {"°", *METRES, *SECONDS, *DEGREES})
    return has_unit and not any(word[:1].isdigit() or word[1:2].isdigit() for word in words)


def with_unit_row(
    names: Sequence[str], rows: Iterator[Row], reading: Reading
) -> tuple[Sequence[str], Iterator[Row]]:
    """Return the columns' names, each followed by any unit from the next row, and the data."""
    second = next(rows, None)
    if not (second and _are_units(second.cells)):
        return names, chain([second] if second else [], rows)
    reading.assume(f"line {second.line} holds the columns' units")
    return [" ".join(pair).strip() for pair in zip_longest(names, second.cells, fillvalue="")], rows


def is_header_or_total(cells: Sequence[str], names: Sequence[str]) -> bool:
    """Tell a row that repeats the header, or that a spreadsheet has added to sum the others."""
    return cells == names or cells[0].lower() in ("total", "totals")


def data_rows(
    rows: Iterable[Row], names: Sequence[str], reading: Reading, noun: str = "line"
) -> Iterator[Row]:
    """Yield the rows less repeated headers and totals, which are noted as skipped."""
    for row in rows:
        if is_header_or_total(row.cells, names):
            reading.skip("repeated headers and totals", f"{noun} {row.line}")
        else:
            yield row
