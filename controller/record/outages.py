"""Finds where one scheme's frames fall short of a SINR: how often, for how long, and why."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from msgspec import Struct

from controller.record import floor
from controller.record.causes import Cause, Causes
from controller.record.schema import Frame

MOST_OUTAGES = 200


class Outage(Struct, frozen=True):
    """From the first frame that fell short to the next that did not. The place is its worst's."""

    start_s: float
    end_s: float
    x_m: float | None
    y_m: float | None
    worst_sinr_db: float | None
    """None if a frame was lost, or lay under the receiver's floor."""
    cause: Cause
    missing: tuple[str, ...]
    """The BSs that were out of reach in its worst frame."""


def length_s(outage: Outage) -> float:
    """Return how long an outage lasted."""
    return outage.end_s - outage.start_s


def longest_by_number(outages: Sequence[Outage], most: int) -> dict[int, Outage]:
    """Return the longest of some outages, by their numbers in order of time."""
    numbered = heapq.nlargest(most, enumerate(outages, start=1), key=lambda each: length_s(each[1]))
    return dict(sorted(numbered))


def shown_cause(outage: Outage) -> str:
    """Return an outage's cause, with any BSs whose loss may lie behind it."""
    return outage.cause + (f", with {', '.join(outage.missing)} missing" if outage.missing else "")


@dataclass
class _Open:
    start_s: float
    worst: Frame
    paused_s: float | None = None
    """Since when the frames are not judged."""
    causes: Causes = field(default_factory=Causes)

    def until(self, end_s: float) -> Outage:
        x_m, y_m, _ = self.worst.position_m or (None, None, None)
        end_s = end_s if self.paused_s is None else self.paused_s
        worst_db, cause = floor.sinr_db(self.worst), self.causes.largest() or "unknown"
        return Outage(self.start_s, end_s, x_m, y_m, worst_db, cause, self.worst.missing)


class Outages:
    """Takes frames in order of time, and keeps the longest MOST_OUTAGES of `count` outages."""

    def __init__(self, least_db: float) -> None:
        self.count = self.good_frames = 0
        self._least_db = least_db
        self._open: _Open | None = None
        self._longest: list[tuple[float, int, Outage]] = []

    def add(self, frame: Frame) -> None:
        """Judge the next frame."""
        if _level_db(frame) >= self._least_db:
            self.good_frames += 1
            self._close(frame.time_s)
            return
        if not self._open:
            self._open = _Open(frame.time_s, frame)
            self.count += 1
        self._open.worst = min(self._open.worst, frame, key=_level_db)
        self._open.paused_s = None
        self._open.causes.add(frame)

    def pause(self, time_s: float) -> None:
        """End any outage at a time, unless the next frame that is judged falls short too."""
        if self._open and self._open.paused_s is None:
            self._open.paused_s = time_s

    @property
    def is_open(self) -> bool:
        """Whether the last frame fell short."""
        return self._open is not None

    def found(self, next_s: float) -> tuple[Outage, ...]:
        """Return the outages so far, in order of time. One that is open lasts until `next_s`."""
        outages = [outage for _, _, outage in self._longest]
        if self._open:
            outages.append(self._open.until(next_s))
        longest = heapq.nlargest(MOST_OUTAGES, outages, key=length_s)
        return tuple(sorted(longest, key=lambda outage: outage.start_s))

    def _close(self, end_s: float) -> None:
        if self._open:
            outage, self._open = self._open.until(end_s), None
            keep = heapq.heappush if len(self._longest) < MOST_OUTAGES else heapq.heappushpop
            keep(self._longest, (length_s(outage), -self.count, outage))


def _level_db(frame: Frame) -> float:
    level_db = floor.sinr_db(frame)
    return -math.inf if level_db is None else level_db
