"""The difference between two schemes' rates on the same drops, gathered in constant memory."""

from collections.abc import Mapping
from itertools import combinations

from msgspec import Struct

from controller.studies.tally import Moments
from dsp.arrays import Reals

_TIE_BPS_HZ = 1e-6
"""Schemes that choose the same weights by different formulas differ by less."""


class Difference(Struct, frozen=True):
    """One scheme's rate less another's."""

    mean_bps_hz: float
    interval_bps_hz: tuple[float, float] | None
    """Student's 95% interval of that mean. It needs two drops."""
    fraction_below: float
    """Of the drops, those in which the scheme's rate is under the other's."""


class Pair(Struct, frozen=True, array_like=True):
    """What is kept of `scheme`'s rate less `other`'s, and how often that is under and over 0."""

    scheme: str
    other: str
    moments: Moments
    below: int
    above: int

    def merged(self, more: "Pair") -> "Pair":
        """Return the tally of both batches."""
        counts = self.below + more.below, self.above + more.above
        return Pair(self.scheme, self.other, self.moments.merged(more.moments), *counts)


def paired(rates: Mapping[str, Reals]) -> list[Pair]:
    """Tally a batch for every two of its schemes."""
    pairs = []
    for scheme, other in combinations(rates, 2):
        gain = rates[scheme] - rates[other]
        below, above = (int((side > _TIE_BPS_HZ).sum()) for side in (-gain, gain))
        pairs.append(Pair(scheme, other, Moments.of(gain), below, above))
    return pairs


def differences(pairs: list[Pair]) -> dict[str, dict[str, Difference]]:
    """Return each pair's result both ways round, by scheme and then by the one subtracted."""
    from scipy.special import stdtrit  # slow to import, and no worker needs it

    found: dict[str, dict[str, Difference]] = {}
    for pair in pairs:
        count, error = pair.moments.count, pair.moments.statistic().standard_error
        reach = None if error is None else float(stdtrit(count - 1, 0.975)) * error
        for scheme, other, mean, below in (
            (pair.scheme, pair.other, pair.moments.mean, pair.below),
            (pair.other, pair.scheme, -pair.moments.mean, pair.above),
        ):
            interval = None if reach is None else (mean - reach, mean + reach)
            found.setdefault(scheme, {})[other] = Difference(mean, interval, below / count)
    return found
