"""Chooses the scheme that has a page's tiles, its flight map and its constellation."""

import math
from collections.abc import Collection, Mapping

from configs.schema import Config, has_requirement
from controller.record.figures import Figures
from dsp.schemes.catalogue import BASELINE, cancels

USUAL = "closed_loop"
_NEAR_DB = 3.0


def headline(
    config: Config, schemes: Mapping[str, Figures], playing: Collection[str] = (), kept: str = USUAL
) -> str | None:
    """Return the scheme that is judged, or else the best that cancels, of any that are `playing`.

    `kept` stays while its median is near the best, or noise would choose.
    """
    if has_requirement(config) and config.require.scheme in schemes:
        return config.require.scheme
    medians_db = {
        name: -math.inf if figures.median_sinr_db is None else figures.median_sinr_db
        for name, figures in schemes.items()
        if cancels(name)
    }
    medians_db = {name: db for name, db in medians_db.items() if name in playing} or medians_db
    if not medians_db:
        return BASELINE if BASELINE in schemes else next(iter(schemes), None)
    best = max(medians_db, key=medians_db.__getitem__)
    return kept if kept in medians_db and medians_db[kept] >= medians_db[best] - _NEAR_DB else best
