"""Chooses the scheme that has a page's tiles and its constellation."""

from collections.abc import Collection, Mapping

from controller.record.figures import Figures
from dsp.schemes.catalogue import BASELINE, cancels

USUAL = "closed_loop"
_NEAR = 0.9


def headline(
    schemes: Mapping[str, Figures], playing: Collection[str] = (), kept: str = USUAL
) -> str | None:
    """Return the best scheme that cancels, of those `playing` if there are any.

    `kept` stays while its rate is near the best, or noise would choose.
    """
    rates = {name: each.measured_rate_bps_hz for name, each in schemes.items() if cancels(name)}
    rates = {name: rate for name, rate in rates.items() if name in playing} or rates
    if not rates:
        return BASELINE if BASELINE in schemes else next(iter(schemes), None)
    best = max(rates, key=rates.__getitem__)
    return kept if rates.get(kept, -1.0) >= _NEAR * rates[best] else best
