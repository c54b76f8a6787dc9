"""The distribution of a figure in dB over frames, in memory that does not grow with them."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate

_STEP_DB = 0.05
_WIDEST_DB = 300.0


class Distribution:
    """Levels in narrow bins, each of which stands for the mean of those in it.

    So a percentile is right to within one bin, and exact while no two levels share one. A level of
    None, such as a lost frame's, lies under all others.
    """

    def __init__(self) -> None:
        self._bins: dict[float, tuple[int, float]] = {}
        """The count and the sum of each."""

    def __len__(self) -> int:
        return sum(count for count, _ in self._bins.values())

    def add(self, level_db: float | None) -> None:
        """Count a level in."""
        level_db = -math.inf if level_db is None else min(max(level_db, -_WIDEST_DB), _WIDEST_DB)
        place = level_db // _STEP_DB if math.isfinite(level_db) else level_db
        count, total_db = self._bins.get(place, (0, 0.0))
        self._bins[place] = count + 1, total_db + level_db

    def plus(self, levels_db: Iterable[float | None]) -> "Distribution":
        """Return a copy that has some more levels."""
        copy = Distribution()
        copy._bins = self._bins.copy()
        for level_db in levels_db:
            copy.add(level_db)
        return copy

    def steps(self) -> tuple[list[float], list[int]]:
        """Return the rising levels, with −inf for None, and how many lie at or under each."""
        bins = [self._bins[place] for place in sorted(self._bins)]
        return [total / count for count, total in bins], [*accumulate(count for count, _ in bins)]

    def quantile(self, fraction: float, floor_db: float = -math.inf) -> float | None:
        """Return the level as `numpy.quantile` would, or None if it is under a floor."""
        levels_db, counts = self.steps()
        if not counts:
            return None
        rank = fraction * (counts[-1] - 1)
        low, high = (
            levels_db[bisect_right(counts, r)] for r in (math.floor(rank), math.ceil(rank))
        )
        level_db = low + (high - low) * (rank % 1)
        return level_db if level_db >= floor_db and math.isfinite(level_db) else None
