"""Chooses one scheme's MCS, from the SINRs that the UAV reports and the blocks that fail."""

import math
from bisect import bisect_right
from statistics import NormalDist

from dsp.coding.mcs import HIGHEST, TABLE
from dsp.units import db_from_power

THRESHOLDS_DB = [
    float(db_from_power(2**m.efficiency - 1)) + 1.15 + 0.23 * m.efficiency for m in TABLE
]
"""Where a tenth of the blocks fail: Shannon's limit, and a gap that was fitted to the decoder."""
_HEADROOM_DB = 8.0
_WEIGHT, _SPREAD_WEIGHT = 0.5, 0.1
_FIRST_SPREAD_DB = 1.0
_STEP_DB = 0.5
_MARGINS_DB = (-3.0, 10.0)


class RateControl:
    """Aims at a share of failed blocks."""

    def __init__(self, target: float) -> None:
        self._target, self._spreads = target, NormalDist().inv_cdf(1 - target)
        self._level_db: float | None = None
        self._variance = _FIRST_SPREAD_DB**2
        self._margin_db = 0.0

    def highest(self, guess_db: float) -> int:
        """Return the highest MCS that should meet the aim. The guess serves until a report."""
        level_db = guess_db if self._level_db is None else self._level_db
        sure_db = level_db - self._spreads * math.sqrt(self._variance) - self._margin_db
        return max(bisect_right(THRESHOLDS_DB, sure_db) - 1, 0)

    def learn(self, sinr_db: float, mcs: int, *, decoded: bool, at_limit: bool) -> None:
        """Take in a block's outcome. `at_limit` says that no higher MCS was allowed for it."""
        sinr_db = min(max(sinr_db, THRESHOLDS_DB[0]), THRESHOLDS_DB[-1] + _HEADROOM_DB)
        if self._level_db is None:
            self._level_db = sinr_db
        error_db = sinr_db - self._level_db
        self._level_db += _WEIGHT * error_db
        self._variance += _SPREAD_WEIGHT * (error_db**2 - self._variance)
        if not decoded and mcs:
            self._margin_db += _STEP_DB
        elif decoded and at_limit and mcs < HIGHEST:
            self._margin_db -= _STEP_DB * self._target / (1 - self._target)
        self._margin_db = min(max(self._margin_db, _MARGINS_DB[0]), _MARGINS_DB[1])
