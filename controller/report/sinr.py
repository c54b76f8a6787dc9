"""Keeps what the pages draw of the SINR: over time, along the flight, and as a distribution."""

import math
from collections import defaultdict
from collections.abc import Set
from functools import partial
from typing import NamedTuple

from controller.record import floor
from controller.record.blocks import per_block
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
    """All by scheme, but for `optimum` and `absent`. `measured` has no level under the floor."""

    def __init__(self) -> None:
        self.floor_db: float | None = None
        self.measured: dict[str, Series] = defaultdict(partial(Series, 3))
        """East, north and the level in dB."""
        self.lost: dict[str, Series] = defaultdict(partial(Series, 2))
        """East and north."""
        self.by_block: dict[str, Series] = {}
        """Each block's level in dB, if there are several. NaN while the scheme has none."""
        self.block_floor_db: float | None = None
        """A block has fewer symbols than its frame, and so a higher floor."""
        self.absent = Series(2)
        """East and north in the frames that lacked an interferer, which count nowhere else."""
        self.optimum = Series(1)
        self.predicted: dict[str, Distribution] = defaultdict(Distribution)
        self.ideal: dict[str, Distribution] = defaultdict(Distribution)
        self.optimal: dict[str, Distribution] = defaultdict(Distribution)

    def add(self, frame: Frame, playing: Set[str]) -> None:
        """Count in a frame that was not for acquisition, when some schemes are being played."""
        place_m = (frame.position_m or (math.nan, math.nan))[:2]
        if frame.blocks:
            self._add_blocks(frame, playing)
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
        series = self.measured, self.lost, self.by_block
        for each in (*series, self.predicted, self.ideal, self.optimal):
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

    def _add_blocks(self, frame: Frame, playing: Set[str]) -> None:
        blocks = per_block(frame)
        floors_db = (floor.floor_db(block) for block in blocks)
        self.block_floor_db = self.block_floor_db or next(filter(None, floors_db), None)
        if frame.scheme not in self.by_block:
            self.by_block[frame.scheme] = Series(len(blocks))
        for name, series in self.by_block.items():
            if name == frame.scheme and frame.measured and not frame.absent_interferers:
                levels_db = map(floor.sinr_db, blocks)
                series.add(frame.time_s, *(-math.inf if db is None else db for db in levels_db))
            elif name == frame.scheme or name not in playing:
                series.add(frame.time_s, *[math.nan] * len(blocks))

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
