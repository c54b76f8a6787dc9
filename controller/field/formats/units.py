"""The words for units in columns' names, each with its factor to metres, seconds or degrees."""

from collections.abc import Mapping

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
