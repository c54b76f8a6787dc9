"""Reads latitudes and longitudes that are not plain numbers: in parts, or both in one cell."""

import math
import re

from configs.errors import InputError
from configs.tables import is_missing

SIDES = {"lat": ("N", "S"), "lon": ("E", "W")}
_SPELLINGS = {
    "N": "NORTH NORTE NORD",
    "S": "SOUTH SUR SUD SUL SÜD",
    "E": "EAST ESTE LESTE EST OST L",
    "W": "WEST OESTE OUEST OVEST",
}
_NAMES = {name: side for side, names in _SPELLINGS.items() for name in (side, *names.split())}
_WEST_OR_EAST = "O"
_NUMBER = r"\d+(?:[.,]\d+)?"
_DEGREE_MARKS, _MINUTE_MARKS, _SECOND_MARKS = "°º˚ᵒ*\ufffd", "'’‘′ʹ´`", '"”“″ʺ'
MARKS = _DEGREE_MARKS + _MINUTE_MARKS + _SECOND_MARKS
_BETWEEN = re.compile(rf"[\s:_{MARKS}-]*")
_LETTER_MARKS = re.compile(
    rf"(?<=\d)\s*(?:deg|d|°)(?:(\s*{_NUMBER})\s*(?:min|m)(?:(\s*{_NUMBER})\s*(?:sec|s))?)?"
)
"""As in 35d43m12s. Only in lower case, or the last letter could be south."""
_SIDE = re.compile("|".join(sorted([*_NAMES, _WEST_OR_EAST], key=len, reverse=True)), re.IGNORECASE)
_WKT = r"(?:SRID=(?:4326|4979);)?(?:MULTI)?POINT ?Z?M? ?\(+ ?"
_PAIRS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_WKT}(?P<lon>[^ ,]+) (?P<lat>[^ ,)]+)(?: [^ ,)]+){{0,2}} ?\)+",
        rf"\(?(?P<lat>[+-]?{_NUMBER})(?: ?[;/] ?|,? )(?P<lon>[+-]?{_NUMBER})\)?",
        r"\(?(?P<lat>[+-]?\d+\.\d+)°? ?, ?(?P<lon>[+-]?\d+\.\d+)°?\)?",
        r"(?P<lat>\d[^a-z]*[NS])[,;/]? ?(?P<lon>\d[^a-z]*[EW])",
        r"(?P<lat>[NS][^a-z]*?)[,;/]? ?(?P<lon>[EW][^a-z]*)",
    )
]
"""The ways to write a position in one cell. Well-known text (WKT) has its longitude first."""


def split_position(cell: str, column: str) -> tuple[str, str]:
    """Return the latitude and longitude in a cell, as they are written."""
    text = " ".join(cell[:200].replace("\u2212", "-").split())
    if is_missing(text) or text.upper() == "POINT EMPTY":
        return "", ""
    match = next(filter(None, (pair.fullmatch(text) for pair in _PAIRS)), None)
    if match is None:
        advice = "; give a line as GeoJSON or KML" if "LINESTRING" in text.upper() else ""
        raise InputError(
            f"{column:.60}: expected a WGS84 position such as '47.5, 8.5' or 'POINT (8.5 47.5)', "
            f"found {cell!r:.40}{advice}"
        )
    if re.search("(lon|lng).*lat", column[:200].lower()) and not re.search("[a-zA-Z]", text):
        return match["lon"], match["lat"]
    return match["lat"], match["lon"]


def parse_angle(cell: str, axis: str) -> float:
    """Return the degrees of such as `35°43'12.4"N`, `W 78 41.43`, `-35:43:12` or `354312N`."""
    text = _LETTER_MARKS.sub(r" \1 \2 ", re.sub("[\u2212\u2013]", "-", cell[:100]))
    sides = _SIDE.findall(text)
    text = _SIDE.sub(" ", text).strip()
    numbers = re.findall(_NUMBER, text, re.ASCII)
    marks = re.split(_NUMBER, text.lstrip("+-"), flags=re.ASCII)
    seconds_alone = len(numbers) == 2 and re.search(
        f"[{_SECOND_MARKS}]|[{_MINUTE_MARKS}]{{2}}", text
    )
    if (
        not 1 <= len(numbers) <= 3
        or len(sides) > 1
        or seconds_alone
        or marks[0].strip()
        or (not sides and ("-" in marks[-1] or re.search(f"[{MARKS}] ?-", cell[:100])))
        or not all(map(_BETWEEN.fullmatch, marks))
        or re.fullmatch(r"\d+\s*[eE]\d+", cell)
    ):
        raise InputError(f"expected degrees such as 35.72 or 35°43'12\"N, found {cell!r:.40}")
    if sides and len(numbers) == 1:
        numbers = _unpacked(numbers[0], axis)
    degrees, *rest = (float(number.replace(",", ".")) for number in numbers)
    degrees = from_parts(-degrees if text.startswith("-") else degrees, *rest)
    return on_side(degrees, sides[0], axis) if sides else degrees


def from_parts(degrees: float, minutes: float = 0.0, seconds: float = 0.0) -> float:
    """Join an angle's parts. The sign is that of the degrees, even of −0."""
    # Lists that round their seconds have 60 of them.
    in_range = 0 <= minutes < 60 and 0 <= seconds <= 60
    if not in_range or (degrees % 1 and (minutes or seconds)) or (minutes % 1 and seconds):
        raise InputError(
            "expected whole degrees, and minutes and seconds under 60, "
            f"found {degrees:g}° {minutes:g}′ {seconds:g}″"
        )
    return math.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees)


def on_side(degrees: float, hemisphere: str, axis: str) -> float:
    """Give an angle the sign of its hemisphere."""
    side = _NAMES.get(hemisphere.upper(), hemisphere.upper())
    positive, negative = SIDES[axis]
    if side == _WEST_OR_EAST and axis == "lon":
        raise InputError("'O' is west in Spanish or French, and east in German; write W or E")
    if side not in (positive, negative):
        swapped = "; are latitude and longitude swapped?" if side in _NAMES.values() else ""
        raise InputError(f"expected {positive} or {negative}, found {hemisphere!r:.40}{swapped}")
    if side == positive and degrees < 0:
        raise InputError(f"{degrees:g}° {side} has two signs that differ; remove one")
    return -abs(degrees) if side == negative else degrees


def side_of(cell: str) -> str | None:
    """Return N, S, E or W for a cell that holds only a hemisphere. An O could be west."""
    return "W" if cell.upper() == _WEST_OR_EAST else _NAMES.get(cell.upper())


def is_signed(cell: str) -> bool:
    """Tell whether an angle's cell has a sign or a hemisphere of its own."""
    return cell.startswith(("+", "-", "\u2212", "\u2013")) or bool(
        _SIDE.search(_LETTER_MARKS.sub("", cell[:100]))
    )


def _unpacked(number: str, axis: str) -> list[str]:
    """Split DDMM or DDMMSS, where a longitude may have three digits of degrees."""
    width = 3 if axis == "lon" and len(re.split("[.,]", number)[0]) != 6 else 2
    packed = re.fullmatch(rf"(\d{{{width}}})(\d\d)?(\d\d(?:[.,]\d+)?)", number)
    return [part for part in packed.groups() if part] if packed else [number]
