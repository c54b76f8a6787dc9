"""Chooses a scheme's MCS on one resource block, from the UAV's reports and what fails there."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from statistics import NormalDist

from dsp import coding
from dsp.coding.mcs import HIGHEST, TABLE
from dsp.units import db_from_power

_WEIGHT, _SPREAD_WEIGHT = 0.7, 0.1
"""Of each new report, in the level and in its spread."""
_FIRST_SPREAD_DB, _LARGEST_ERROR_DB = 1.5, 8.0
_STEP_DB = 0.3
"""What a failed block adds to the margin."""
_MARGINS_DB = (-3.0, 10.0)
_LEVELS_DB = (-3.0, 8.0)
"""How far under the lowest threshold and over the highest a report still tells anything."""
_IN_RANGE_DB = 1.3
"""Over the lowest threshold. Near that, the reports themselves scatter by 0.7 dB."""


def thresholds_db(n_re: int) -> list[float]:
    """Return the SINR at which a tenth of each MCS's blocks fail.

    It is Shannon's limit plus a gap, which was fitted to this receiver. That grows with the
    constellation, and for short blocks.
    """
    return [
        float(db_from_power(2**row.efficiency - 1))
        + (0.85 + 0.25 * row.efficiency + 22 / math.sqrt(coding.block_bits(n_re, mcs)))
        for mcs, row in enumerate(TABLE)
    ]


class RateControl:
    """Aims at a `target` fraction of failed blocks. `guess_db` serves until the first report.

    The MCS must hold at the reported level, less two allowances. One is for how far the reports
    have lately strayed from that level. The other is a margin, which failed blocks raise and good
    ones lower, and which rests where their ratio is the target.
    """

    def __init__(self, thresholds: Sequence[float], target: float, guess_db: float) -> None:
        self._thresholds_db, self._target = thresholds, target
        self._spreads = NormalDist().inv_cdf(1 - target)
        self.level_db, self._reports = guess_db, 0
        self._variance, self._margin_db = _FIRST_SPREAD_DB**2, 0.0

    @property
    def highest(self) -> int | None:
        """The highest MCS that meets the aim, or else 0. None if even that would often fail."""
        if self.level_db < self._thresholds_db[0] + _IN_RANGE_DB:
            return None
        sure_db = self.level_db - self._spreads * math.sqrt(self._variance) - self._margin_db
        return max(bisect_right(self._thresholds_db, sure_db) - 1, 0)

    def learn(self, sinr_db: float, mcs: int, *, decoded: bool, at_limit: bool) -> None:
        """Take in a block's outcome. `at_limit` says that no higher MCS was allowed for it."""
        lowest_db, highest_db = self._thresholds_db[0], self._thresholds_db[-1]
        sinr_db = _within(sinr_db, lowest_db + _LEVELS_DB[0], highest_db + _LEVELS_DB[1])
        error_db, self._reports = sinr_db - self.level_db, self._reports + 1
        if self._reports == 1:
            self.level_db = sinr_db
        else:
            self.level_db += _WEIGHT * error_db
            square = min(abs(error_db), _LARGEST_ERROR_DB) ** 2
            self._variance += max(_SPREAD_WEIGHT, 1 / (self._reports + 1)) * (
                square - self._variance
            )
        # At either end of the table, the margin would only wind up.
        if not decoded and mcs > 0:
            self._margin_db += _STEP_DB
        elif decoded and at_limit and mcs < HIGHEST:
            self._margin_db -= _STEP_DB * self._target / (1 - self._target)
        self._margin_db = _within(self._margin_db, *_MARGINS_DB)


def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
