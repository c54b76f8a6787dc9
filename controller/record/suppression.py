"""Suppression: each frame's disturbance against that of the nearest comparable baseline frame."""

import math
from collections import defaultdict, deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.record.blocks import occupied_by_block
from controller.record.distribution import Distribution
from controller.record.schema import Frame, Point
from dsp.schemes.catalogue import BASELINE
from dsp.units import db_or_none

NEAR_S = 5.0
NEAR_M = 20.0
"""A UAV in flight is never in one place twice, so frames this close count as sharing a position."""


class _Reading(NamedTuple):
    scheme: str
    time_s: float
    position_m: Point | None
    disturbance: float
    counts: bool
    """Whether every interferer was on the air."""

    def is_near(self, other: "_Reading") -> bool:
        here_m, there_m = self.position_m, other.position_m
        apart_m = math.dist(here_m, there_m) if here_m and there_m else 0.0
        return abs(self.time_s - other.time_s) <= NEAR_S and apart_m <= NEAR_M


@dataclass
class _Stage:
    """Frames that differ in nothing but their scheme, their time and the flight in between."""

    last_s: float = 0.0
    baseline: _Reading | None = None
    """The latest."""
    waiting: deque[_Reading] = field(default_factory=deque)
    """Those since then, for which the next baseline may yet be the nearer."""


class Suppression:
    """Running sums over frames that come in order of time. It holds only the last NEAR_S."""

    def __init__(self) -> None:
        self._stages: dict[Hashable, _Stage] = {}
        self._without: dict[str, float] = defaultdict(float)
        self._under: dict[str, float] = defaultdict(float)
        self._depths: dict[str, Distribution] = defaultdict(Distribution)

    def add(self, frame: Frame) -> None:
        """Count a frame in, unless it is spoiled, or every interferer may be lost."""
        occupied = occupied_by_block(frame)
        if not frame.measured or (frame.missing and not any(occupied)):
            return
        self._settle_old(frame.time_s)
        on_air = frozenset((*frame.turns, *frame.foreign)).difference(
            frame.absent_interferers or ()
        )
        conditions = frame.power_dbm, frame.moves, on_air, occupied
        stage = self._stages.setdefault(conditions, _Stage())
        disturbance, counts = frame.measured.disturbance, not frame.absent_interferers
        reading = _Reading(frame.scheme, frame.time_s, frame.position_m, disturbance, counts)
        stage.last_s = frame.time_s
        stage.waiting.append(reading)
        if frame.scheme == BASELINE:
            while stage.waiting:
                self._settle(stage.waiting.popleft(), stage.baseline, reading)
            stage.baseline = reading

    def forget(self, scheme: str) -> None:
        """Drop a scheme's frames so far."""
        for sums in (self._without, self._under, self._depths):
            sums.pop(scheme, None)
        for stage in self._stages.values():
            stage.waiting = deque(each for each in stage.waiting if each.scheme != scheme)

    def db(self, scheme: str) -> float | None:
        """Return a scheme's suppression so far, or None if no frame of it has a baseline."""
        without, under = self._without[scheme], self._under[scheme]
        for reading, baseline in self._unsettled(scheme):
            without += baseline.disturbance
            under += reading.disturbance
        return db_or_none(without / under) if under else None

    def median_db(self, scheme: str) -> float | None:
        """Return the median over the pairs of frames that had every interferer."""
        depths_db = (_depth_db(*pair) for pair in self._unsettled(scheme))
        return self._depths[scheme].plus(db for db in depths_db if db is not None).quantile(0.5)

    def _unsettled(self, scheme: str) -> Iterator[tuple[_Reading, _Reading]]:
        """Yield a scheme's waiting frames, each with the baseline that it has so far."""
        for stage in self._stages.values():
            for reading in stage.waiting:
                if reading.scheme == scheme and (baseline := _nearest(reading, stage.baseline)):
                    yield reading, baseline

    def _settle_old(self, time_s: float) -> None:
        """Finish with the frames that no baseline from now on can be near."""
        for conditions, stage in list(self._stages.items()):
            while stage.waiting and abs(time_s - stage.waiting[0].time_s) > NEAR_S:
                self._settle(stage.waiting.popleft(), stage.baseline)
            if not stage.waiting and abs(time_s - stage.last_s) > NEAR_S:
                del self._stages[conditions]

    def _settle(self, reading: _Reading, *baselines: _Reading | None) -> None:
        if baseline := _nearest(reading, *baselines):
            self._without[reading.scheme] += baseline.disturbance
            self._under[reading.scheme] += reading.disturbance
            if (depth_db := _depth_db(reading, baseline)) is not None:
                self._depths[reading.scheme].add(depth_db)


def _depth_db(reading: _Reading, baseline: _Reading) -> float | None:
    counts = reading.counts and baseline.counts and reading.disturbance
    return db_or_none(baseline.disturbance / reading.disturbance) if counts else None


def _nearest(reading: _Reading, *baselines: _Reading | None) -> _Reading | None:
    near = (baseline for baseline in baselines if baseline and baseline.is_near(reading))
    return min(near, key=lambda baseline: abs(baseline.time_s - reading.time_s), default=None)
