"""Tells from their names which columns hold a position, a time or a phase, and in what units."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from configs.errors import InputError
from configs.tables import parse_number
from controller.field.positions import GeoPoint, Reading


def _spellings(table: Mapping[str, float]) -> dict[str, float]:
    return {word: scale for words, scale in table.items() for word in words.split()}


_METRES = _spellings(
    {"m meter meters metre metres": 1, "ft feet foot": 0.3048, "cm": 0.01, "mm": 1e-3, "km": 1e3}
)
_SECONDS = _spellings(
    {
        "s sec secs second seconds": 1,
        "ms msec millis millisecond milliseconds": 1e-3,
        "us μs usec microsecond microseconds": 1e-6,
        "ns nanosecond nanoseconds": 1e-9,
        "min minutes": 60,
    }
)
_DEGREES = _spellings({"deg degree degrees dd decimal": 1, "e7": 1e-7, "rad": 57.29577951308232})
_FILLER = "above over in of the level osd uav drone vehicle site position pos"


class _Role(NamedTuple):
    """A column has a role if its name has one of `words`, and no word but those listed."""

    words: str
    beside: str = ""
    units: Mapping[str, float] = {}


_HEIGHT = "height alt altitude"
_ROLES = {
    "lat": _Role("lat latitude", "gps wgs84 n north", _DEGREES),
    "lon": _Role("lon lng long longitude", "gps wgs84 e east", _DEGREES),
    "amsl": _Role(
        "amsl msl asl sea sealevel abs absolute", f"{_HEIGHT} ele elevation gps mean", _METRES
    ),
    "gps height": _Role("ele elev elevation gps", _HEIGHT, _METRES),
    "takeoff": _Role("takeoff take rel relative home", f"{_HEIGHT} off to", _METRES),
    "height": _Role("height agl", f"{_HEIGHT} antenna mast tower ground", _METRES),
    "altitude": _Role("alt altitude", "", _METRES),
    "time": _Role(
        "time timestamp datetime t ts utc elapsed epoch",
        "date stamp unix gps boot flight fly local iso",
        _SECONDS,
    ),
    "phase": _Role("phase", "wrapped unwrapped difference diff", _DEGREES),
    "fix": _Role("fix gpsfix", "gps type status"),
    "name": _Role("name label", "mast tower station cell bs"),
    "mast": _Role("site mast tower station bs", "id"),
    "id": _Role("id"),
}
"""The first that fits a column is its role."""
_CELL_IDENTITY = ("radio", "mcc", "net", "area", "cell")


class Column(NamedTuple):
    """Where a quantity is, and the factor to SI units if its name gives a unit."""

    at: int
    name: str
    scale: float | None


class Columns:
    """The columns of a header, by role. Of two with one role, the first counts."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._roles: dict[str, Column] = {}
        self.unknown: list[str] = []
        for index, name in enumerate(names):
            role, scale = _role(name[:200])
            known = self._roles.get(role or "")
            # Elapsed time, which has a unit, is finer than a date.
            if role and (known is None or (role == "time" and scale and not known.scale)):
                self._roles[role] = Column(index, name, scale)
            else:
                self.unknown.append(name)
        lower = [name.lower() for name in names]
        self._identity = [lower.index(key) for key in _CELL_IDENTITY if key in lower]

    def get(self, *roles: str) -> Column | None:
        """Return the column of the first of these roles that has one."""
        return next((self._roles[role] for role in roles if role in self._roles), None)

    @property
    def of_cells(self) -> bool:
        """Whether this is an OpenCelliD export."""
        return len(self._identity) == len(_CELL_IDENTITY)

    def check_width(self, cells: Sequence[str]) -> None:
        """Refuse a row with more values than there are columns."""
        if len(cells) > len(self.names):
            raise InputError(
                f"{len(cells)} values under {len(self.names)} column names; "
                "is a comma both separator and decimal mark?"
            )

    def text(self, cells: Sequence[str], *roles: str) -> str:
        """Return a row's cell for the first of these roles that has a column."""
        column = self.get(*roles)
        return cells[column.at] if column and column.at < len(cells) else ""

    def value(self, cells: Sequence[str], decimal_mark: str, *roles: str) -> float | None:
        """Return such a cell as a number in SI units."""
        column = self.get(*roles)
        if column is None or column.at >= len(cells):
            return None
        try:
            value = parse_number(cells[column.at], decimal_mark)
        except InputError as error:
            raise InputError(f"{column.name:.60}: {error}") from None
        return None if value is None else value * (column.scale or 1)

    def point(
        self, lat: float, lon: float, cells: Sequence[str], decimal_mark: str, reading: Reading
    ) -> GeoPoint:
        """Return a position with its row's heights and name."""
        height, amsl = ("takeoff", "height", "altitude"), ("amsl", "gps height")
        self._explain(self.get(*height) or self.get(*amsl), reading)
        return GeoPoint(
            lat,
            lon,
            height_m=self.value(cells, decimal_mark, *height),
            amsl_m=self.value(cells, decimal_mark, *amsl),
            name=self._name(cells) or None,
        )

    def _name(self, cells: Sequence[str]) -> str:
        if self.of_cells and not self.get("name"):
            return "-".join(cells[index] for index in self._identity if index < len(cells))
        return self.text(cells, "name", "mast", "id")

    def _explain(self, column: Column | None, reading: Reading) -> None:
        if column is None:
            return
        if column.scale != 1:
            unit = "is converted to" if column.scale else "names no unit, and is taken as"
            reading.assume(f"{column.name!r:.60} {unit} metres")
        if column is self.get("altitude"):
            reading.assume(
                f"{column.name!r:.60} is over the take-off point; "
                "if it is over sea level, name it amsl_m"
            )


def are_units(cells: Sequence[str]) -> bool:
    """Tell whether a row gives the columns' units, as some loggers put under the header."""
    words = {cell.strip("()[]").lower() for cell in cells}
    has_unit = bool(words & {"°", *_METRES, *_SECONDS, *_DEGREES})
    return has_unit and not any(word[:1].isdigit() or word[1:2].isdigit() for word in words)


def with_units(names: Sequence[str], units: Sequence[str]) -> list[str]:
    """Return the columns' names, each followed by its unit from the row below."""
    return [" ".join(pair).strip() for pair in zip_longest(names, units, fillvalue="")]


def is_header_or_total(cells: Sequence[str], names: Sequence[str]) -> bool:
    """Tell a row that repeats the header, or that a spreadsheet has added to sum the others."""
    return cells == names or cells[0].lower() in ("total", "totals")


@lru_cache(maxsize=1024)
def _role(name: str) -> tuple[str | None, float | None]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    words = set(re.findall(r"[^\W_]+", spaced.lower()))
    for role, (needed, beside, units) in _ROLES.items():
        scales = {units[word] for word in words & units.keys()}
        others = words - units.keys() - set(f"{needed} {beside} {_FILLER}".split())
        if words.intersection(needed.split()) and not others and len(scales) <= 1:
            return role, scales.pop() if scales else None
    return None, None
