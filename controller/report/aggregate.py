"""Sums up a record's frames, one at a time, for the report and the live page."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from configs.schema import Config
from controller.record.blocks import per_block
from controller.record.delivery import decoded_bytes
from controller.record.schema import Frame
from controller.record.stretches import Stretches, interferers
from controller.record.summary import Tally
from controller.record.tables import troubles
from controller.report.series import Series
from controller.report.sinr import SinrHistory
from dsp.arrays import Reals
from dsp.schemes.catalogue import BASELINE
from dsp.schemes.phases import UAV_STREAM
from dsp.signal.channel import wrap

MOST_PATH_POINTS = 1000
_WHILE_ACQUIRING = ("left out", "fallback", "unheard", "faint")
"""Kinds of trouble that are a matter of course until the channels are known."""


@dataclass
class Trouble:
    """One kind of trouble at one node. The cause is that of the first frame."""

    cause: str
    first_s: float
    last_s: float = 0.0
    frames: int = 0


class Aggregate:
    """Its memory does not grow with the frames.

    Acquisition frames count only towards the troubles, and those that lacked an interferer towards
    no SINR, rate or loss. Where one frame stands for a scheme, it is the first from `example_s` on,
    or else the last.
    """

    def __init__(
        self, frames: Iterable[Frame] = (), example_s: float = 0.0, config: Config | None = None
    ) -> None:
        self._example_s = example_s
        self.tally = Tally(config)
        self.statuses: Counter[str] = Counter()
        self.messages: Counter[str] = Counter()
        self.latest: Frame | None = None
        self.stations: set[str] = set()
        self.stretches = Stretches()
        self.ranges: dict[str, tuple[float, float]] = {}
        """The least and the most of P, M, L, and of a block's available and occupied BSs."""
        self.absent_frames = 0
        self.troubles: dict[tuple[str, str], Trouble] = {}
        """By node and kind."""
        self.examples: dict[str, Frame] = {}
        """A measured frame of each scheme."""
        self.pictures: dict[str, tuple[Frame, Frame | None]] = {}
        """A frame with a constellation in which a scheme cancelled, and the baseline's before."""
        self.has_cancelled = False
        self.sinr = SinrHistory()
        self.drift_deg: dict[str, Series] = defaultdict(partial(Series, 1))
        """Each BS's calibration phase, less its first."""
        self.calibration_error_deg: dict[str, Series] = defaultdict(partial(Series, 1))
        self.phase_error_deg: dict[str, Series] = defaultdict(partial(Series, 1))
        """Of each BS's predicted downlink."""
        self.users: dict[str, dict[str, Series]] = defaultdict(partial(defaultdict, _means_of_two))
        """A ground user's SINR and loss in dB, by its cell and the scheme."""
        self.carried: dict[str, Series] = defaultdict(partial(Series, 2))
        """By scheme, the bits of packets that each frame got through, and its length."""
        self.lost_in_a_row = 0
        self._rotations: deque[set[str]] = deque([set()], maxlen=2)
        self._path_m = Series(3, MOST_PATH_POINTS)
        self._first_phase_deg: dict[str, float] = {}
        self._baseline: Frame | None = None
        for frame in frames:
            self.add(frame)

    @property
    def path_m(self) -> Reals:
        """Where the UAV has been, (3, points)."""
        return self._path_m.bins().last[1:]

    @property
    def playing(self) -> set[str]:
        """The schemes of this rotation and the last."""
        return set().union(*self._rotations)

    def add(self, frame: Frame) -> None:
        """Count in the next frame."""
        self.statuses[frame.status] += 1
        self.latest = frame
        self.stations.update(frame.turns, frame.stations)
        traffic = frame.traffic
        self.messages.update(lost=traffic.lost, late=traffic.late, dropped=traffic.dropped)
        self._add_troubles(frame)
        if self.tally.replaces(frame):
            self._forget(frame.scheme)
        self.tally.add(frame)
        if frame.status == "acquisition":
            return
        self._add_settings(frame)
        if frame.scheme == BASELINE or frame.scheme in self._rotations[-1]:
            self._rotations.append(set())
        self._rotations[-1].add(frame.scheme)
        if frame.position_m:
            self._path_m.add(frame.time_s, *frame.position_m)
        self.sinr.add(frame, self.playing)
        self._add_phases(frame)
        self._add_carried(frame)
        self.lost_in_a_row = 0 if frame.measured else self.lost_in_a_row + 1
        if frame.absent_interferers:
            self.absent_frames += 1
        elif frame.measured:
            self._add_example(frame)
            self._add_users(frame)

    def _forget(self, scheme: str) -> None:
        self.sinr.forget(scheme)
        kept: list[dict[str, Any]] = [self.examples, self.pictures, self.carried]
        for each in (*kept, *self.users.values()):
            each.pop(scheme, None)

    def _add_settings(self, frame: Frame) -> None:
        self.stretches.add(frame)
        settings = [("P", frame.power_dbm), ("M", frame.cooperation_size), ("L", frame.rounds)]
        # A record does not say on which of several blocks a missing BS had which role.
        is_known = not (frame.blocks and frame.missing and self.ranges)
        for block in per_block(frame) if is_known else ():
            occupied = interferers(block)
            available = {*block.estimates.available, *frame.missing} - occupied - {*frame.foreign}
            settings += [("available", len(available)), ("occupied", len(occupied))]
        for name, value in settings:
            least, most = self.ranges.get(name, (value, value))
            self.ranges[name] = min(least, value), max(most, value)

    def _add_carried(self, frame: Frame) -> None:
        for name, series in self.carried.items():
            if frame.absent_interferers or name not in self.playing:
                series.interrupt()
        if (link := frame.link) and not frame.absent_interferers:
            self.carried[frame.scheme].add(frame.time_s, 8 * decoded_bytes(link), link.length_s)

    def _add_users(self, frame: Frame) -> None:
        for cell, user in frame.users.items():
            schemes = self.users[cell]
            if user.sinr_db is not None and user.loss_db is not None:
                schemes[frame.scheme].add(frame.time_s, user.sinr_db, user.loss_db)

    def _add_phases(self, frame: Frame) -> None:
        for name in self.stations:
            station = frame.stations.get(name)
            if station and (link := station.downlink):
                self.phase_error_deg[name].add(frame.time_s, link.phase_error_deg)
            else:
                self.phase_error_deg[name].interrupt()
            if station and (link := station.calibration):
                drift_deg = link.phase_deg - self._first_phase_deg.setdefault(name, link.phase_deg)
                self.drift_deg[name].add(frame.time_s, math.degrees(wrap(math.radians(drift_deg))))
                self.calibration_error_deg[name].add(frame.time_s, link.phase_error_deg)
            else:
                self.drift_deg[name].interrupt()
                self.calibration_error_deg[name].interrupt()

    def _add_example(self, frame: Frame) -> None:
        scheme = frame.scheme
        if scheme not in self.examples or self.examples[scheme].time_s < self._example_s:
            self.examples[scheme] = frame
        duties = (bs for block in per_block(frame) for bs in block.stations.values())
        cancels = any(bs.weights.keys() - {UAV_STREAM} for bs in duties)
        self.has_cancelled |= cancels
        if frame.receiver and frame.receiver.constellation and (cancels or scheme == BASELINE):
            self._baseline = frame if scheme == BASELINE else self._baseline
            if scheme not in self.pictures or self.pictures[scheme][0].time_s < self._example_s:
                self.pictures[scheme] = frame, self._baseline

    def _add_troubles(self, frame: Frame) -> None:
        found = list(troubles(frame))
        if frame.status == "acquisition":
            found = [trouble for trouble in found if trouble[1] not in _WHILE_ACQUIRING]
        else:
            unlocked = (name for name, bs in frame.stations.items() if bs.lock == "none")
            found += [(name, "no lock", "no estimate of its channel") for name in unlocked]
        causes = {(node, kind): cause for node, kind, cause in found}
        for key, cause in causes.items():
            trouble = self.troubles.setdefault(key, Trouble(cause, frame.time_s))
            trouble.last_s = frame.time_s
            trouble.frames += 1


def _means_of_two() -> Series:
    return Series(2, most=2)
