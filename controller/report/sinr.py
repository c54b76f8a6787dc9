"""Keeps what the pages draw of the SINR: over time, along the flight, and as a distribution."""

import math
from collections import defaultdict
from collections.abc import Set
from functools import partial
from typing import NamedTuple

from controller.record import floor
from controller.record.distribution import Distribution
from controller.record.schema import Frame
from controller.report.optimum import optimum_db
from controller.report.series import Series


class Medians(NamedTuple):
    """One scheme's median SINRs. Any may lie under the floor, and one that is not known is None."""

    measured_db: float | None
    predicted_db: float | None
    ideal_db: float | None


class SinrHistory:
    """All by scheme, but for `optimum` and `absent`. A series holds no level under the floor."""

    def __init__(self) -> None:
        self.floor_db: float | None = None
        self.measured: dict[str, Series] = defaultdict(partial(Series, 3))
        """East, north and the level in dB."""
        self.lost: dict[str, Series] = defaultdict(partial(Series, 2))
        """East and north."""
        self.absent = Series(2)
        """East and north in the frames that lacked an interferer, which count nowhere else."""
        self.optimum = Series(1)
        self.predicted: dict[str, Distribution] = defaultdict(Distribution)
        self.ideal: dict[str, Distribution] = defaultdict(Distribution)
        self.optimal: dict[str, Distribution] = defaultdict(Distribution)

    def add(self, frame: Frame, playing: Set[str]) -> None:
        """Count in a frame that was not for acquisition, when some schemes are being played."""
        place_m = (frame.position_m or (math.nan, math.nan))[:2]
        for name, series in self.measured.items():
            if frame.absent_interferers or name not in playing:
                series.interrupt()
        if frame.absent_interferers:
            self.absent.add(frame.time_s, *place_m)
            self.optimum.interrupt()
            return
        self.absent.interrupt()
        self.floor_db = self.floor_db or floor.floor_db(frame)
        if not frame.measured:
            self.lost[frame.scheme].add(frame.time_s, *place_m)
            self.measured[frame.scheme].interrupt()
        elif self.floor_db is not None:
            level_db = floor.sinr_db(frame)
            level_db = self.floor_db if level_db is None else level_db
            self.measured[frame.scheme].add(frame.time_s, *place_m, level_db)
            self._add_computed(frame, self.floor_db)

    def forget(self, scheme: str) -> None:
        """Drop a scheme's frames so far."""
        for each in (self.measured, self.lost, self.predicted, self.ideal, self.optimal):
            each.pop(scheme, None)

    def medians(self, scheme: str, measured_db: float | None) -> Medians:
        """Return a scheme's medians, given the measured one of its figures."""
        measured_db = -math.inf if measured_db is None else measured_db
        predicted_db, ideal_db = (_median_db(each[scheme]) for each in (self.predicted, self.ideal))
        return Medians(None if self.floor_db is None else measured_db, predicted_db, ideal_db)

    def optimal_db(self) -> float | None:
        """Return the median of the optimum, over the frames of the scheme for which it is highest.

        Over all frames together it would be no bound on a scheme that had better channels.
        """
        medians_db = (_median_db(levels) for levels in self.optimal.values())
        return max((each for each in medians_db if each is not None), default=None)

    def _add_computed(self, frame: Frame, floor_db: float) -> None:
        for levels, quality in ((self.predicted, frame.predicted), (self.ideal, frame.ideal)):
            if quality:
                levels[frame.scheme].add(quality.sinr_db)
        if (best_db := optimum_db(frame)) is None:
            self.optimum.interrupt()
        else:
            self.optimal[frame.scheme].add(best_db)
            self.optimum.add(frame.time_s, max(best_db, floor_db))


def _median_db(levels: Distribution) -> float | None:
    median_db = levels.quantile(0.5)
    return -math.inf if median_db is None and len(levels) else median_db
