"""Means and standard errors, gathered batch by batch in constant memory."""

import math

import numpy as np
from msgspec import Struct

from dsp.arrays import Reals

RATE = "rate_bps_hz"
"""The one figure that every sweep has. Over several blocks it is their mean."""
SUM_RATE, IDEAL_SUM_RATE = "sum_rate_bps_hz", "ideal_sum_rate_bps_hz"
BEST_RATE = "best_block_rate_bps_hz"
OVER_BLOCKS = SUM_RATE, IDEAL_SUM_RATE, BEST_RATE
"""A sweep has these only if some row has several blocks."""
SINR = "sinr_db"
"""Given drop by drop only: a mean would leave out the drops in which no signal arrives."""

OUTSIDE = "outside_shares"
"""For a user's own scheme: 1 in a drop in which it sends symbols outside `shares`, and else 0."""

DropFigures = dict[str, dict[str, Reals]]
"""By figure and scheme, a value for each drop of a batch. It is NaN in a drop that has none."""
DropValues = dict[str, dict[str, list[float | None]]]
"""The SINR and the rate in that form, as JSON holds them."""


def over_blocks(rates: dict[str, Reals]) -> DropFigures:
    """Return the sum and the best of each scheme's rates, which are (blocks, drops)."""
    return {
        SUM_RATE: {scheme: each.sum(axis=0) for scheme, each in rates.items()},
        BEST_RATE: {scheme: each.max(axis=0) for scheme, each in rates.items()},
    }


class Statistic(Struct, frozen=True):
    """One figure of one scheme, over the `drops` in which it exists."""

    mean: float | None
    standard_error: float | None
    lowest: float | None
    highest: float | None
    drops: int


class Moments(Struct, frozen=True, array_like=True):
    """What is kept of some values. `spread` is the sum of their squared deviations."""

    count: int = 0
    mean: float = 0.0
    spread: float = 0.0
    lowest: float = 0.0
    highest: float = 0.0

    @classmethod
    def of(cls, values: Reals) -> "Moments":
        """Tally the finite values."""
        values = values[np.isfinite(values)]
        if not len(values):
            return cls()
        spread = values.var() * len(values)
        return cls(len(values), *map(float, (values.mean(), spread, values.min(), values.max())))

    def merged(self, other: "Moments") -> "Moments":
        """Return the tally of both, by the pairwise update of Chan, Golub and LeVeque."""
        if not self.count or not other.count:
            return self if self.count else other
        count, step = self.count + other.count, other.mean - self.mean
        return Moments(
            count,
            self.mean + step * other.count / count,
            self.spread + other.spread + step**2 * self.count * other.count / count,
            min(self.lowest, other.lowest),
            max(self.highest, other.highest),
        )

    def statistic(self) -> Statistic:
        """Return the result. A mean needs one value, and a standard error two."""
        if not self.count:
            return Statistic(None, None, None, None, 0)
        error = math.sqrt(self.spread / (self.count - 1) / self.count) if self.count > 1 else None
        return Statistic(self.mean, error, self.lowest, self.highest, self.count)


Tallies = dict[str, dict[str, Moments]]
"""By figure and scheme."""


def tallied(figures: DropFigures) -> Tallies:
    """Reduce a batch's values to their tallies."""
    return {
        figure: {scheme: Moments.of(values) for scheme, values in schemes.items()}
        for figure, schemes in figures.items()
        if figure != SINR
    }


def add_to(totals: Tallies, batch: Tallies) -> None:
    """Merge a batch's tallies into the totals."""
    for figure, schemes in batch.items():
        total = totals.setdefault(figure, {})
        for scheme, tally in schemes.items():
            total[scheme] = total.get(scheme, Moments()).merged(tally)
