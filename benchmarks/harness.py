"""What a benchmark reports, and how it takes a time."""

import timeit
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One line of the table, as it is printed."""

    work: str
    ours: str
    baseline: str
    result: str
    target: str


def best_of(work: Callable[[], object], repeats: int) -> float:
    """Return the shortest of several wall times, in seconds. Other load only ever adds time."""
    return min(timeit.repeat(work, number=1, repeat=repeats))


def duration(seconds: float) -> str:
    """Format a time to three figures, in the unit that suits it."""
    for unit, size_s in (("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size_s:
            return f"{seconds / size_s:.3g} {unit}"
    return f"{seconds:.3g} s"
