"""The words for units, each with its factor to metres, seconds or degrees."""

import re
from collections.abc import Mapping

from configs.tables import parse_number

FOOT_M = 0.3048


def _spellings(table: Mapping[str, float]) -> dict[str, float]:
    return {word: scale for words, scale in table.items() for word in words.split()}


METRES = _spellings(
    {"m meter meters metre metres": 1, "ft feet foot": FOOT_M, "cm": 0.01, "mm": 1e-3, "km": 1e3}
)
SECONDS = _spellings(
    {
        "s sec secs second seconds": 1,
        "ms msec millis millisecond milliseconds": 1e-3,
        "us μs usec microsecond microseconds": 1e-6,
        "ns nanosecond nanoseconds": 1e-9,
        "min minutes": 60,
    }
)
DEGREES = _spellings({"deg degree degrees dd decimal": 1, "e7": 1e-7, "rad": 57.29577951308232})
SPEEDS = _spellings({"mps": 1, "kmh kph": 1 / 3.6, "mph": 0.44704})
UNITS = METRES | SECONDS | DEGREES | SPEEDS

_LENGTH = re.compile(
    rf"""(?P<number>.*\d)\s*(?:(?P<unit>{"|".join(METRES)})|['’′](?: ?(?P<inches>\d\d?)["”″])?)""",
    re.IGNORECASE,
)


def own_metres(cell: str, decimal_mark: str) -> float | None:
    """Return the length in a cell that names its unit, such as `42 m`, `100ft` or `7'4"`."""
    match = _LENGTH.fullmatch(cell[:100])
    if match is None or (number := parse_number(match["number"], decimal_mark)) is None:
        return None
    if match["unit"]:
        return number * METRES[match["unit"].casefold()]
    return (number + int(match["inches"] or 0) / 12) * FOOT_M
