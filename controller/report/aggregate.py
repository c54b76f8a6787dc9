"""Boils a record's frames down, in one pass, to what the page shows."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from controller.model import budget
from controller.record.schema import Frame
from controller.record.summary import Tally
from controller.record.tables import troubles
from dsp.arrays import Reals
from dsp.schemes import optimum
from dsp.schemes.catalogue import BASELINE
from dsp.schemes.problem import Problem, powers

MOST_STAGES = 40
_WHILE_ACQUIRING = ("left out", "fallback", "unheard", "faint")
"""Kinds of trouble that are a matter of course until the channels are known."""


class Series:
    """Rows of numbers, at eight bytes each."""

    def __init__(self, width: int) -> None:
        self._width, self._values = width, array("d")

    def __bool__(self) -> bool:
        return bool(self._values)

    def add(self, *row: float) -> None:
        """Append a row."""
        self._values.extend(row)

    def columns(self) -> Reals:
        """Return the values, shaped (width, rows)."""
        return np.array(self._values).reshape(-1, self._width).T


@dataclass
class Stage:
    """Consecutive frames with the same P, M, L and occupied cells."""

    first: Frame
    tally: Tally = field(default_factory=Tally)


@dataclass
class Trouble:
    """One kind of trouble at one node. The cause is that of the first frame."""

    cause: str
    first_s: float
    last_s: float = 0.0
    frames: int = 0


class Aggregate:
    """Acquisition frames count only towards the troubles.

    Where one frame stands for a scheme, it is the first from `example_s` on, or else the last.
    """

    def __init__(self, frames: Iterable[Frame], example_s: float = 0.0) -> None:
        self._example_s = example_s
        self.tally = Tally()
        self.statuses: Counter[str] = Counter()
        self.messages: Counter[str] = Counter()
        self.end_s = 0.0
        self.stages: list[Stage] = []
        """The first `MOST_STAGES` of `stage_count`."""
        self.stage_count = 0
        self.troubles: dict[tuple[str, str], Trouble] = {}
        """By node and kind."""
        self.examples: dict[str, Frame] = {}
        """A measured frame of each scheme."""
        self.pictures: dict[str, tuple[Frame, Frame | None]] = {}
        """A frame of each scheme with a constellation, and the baseline's last before it."""
        self.sinr: dict[str, Series] = defaultdict(lambda: Series(3))
        """Time, signal and disturbance, by scheme."""
        self.calibration: dict[str, Series] = defaultdict(lambda: Series(3))
        """Time, phase and its error, by BS."""
        self.users: dict[str, dict[str, Series]] = defaultdict(partial(defaultdict, _pairs))
        """A ground user's SINR and loss in dB, by its cell and the scheme."""
        self.lost_s = Series(1)
        self.path_m = Series(3)
        self._channels: dict[str, Series] = defaultdict(lambda: Series(3))
        self._last: Frame | None = None
        self._baseline: Frame | None = None
        for frame in frames:
            self._add(frame)

    def optimum(self, scheme: str | None = None) -> Reals:
        """Return time, signal and disturbance under the best weights, in all frames or a scheme's.

        The channels are the true ones where the record has them, and otherwise the estimates.
        """
        columns = np.hstack([s.columns() for n, s in self._channels.items() if scheme in (None, n)])
        time_s, available, occupied = columns[:, columns[0].argsort()]
        shares = np.ones((len(time_s), 1, 1), np.bool_)
        problem = Problem(available[:, None], occupied[:, None], shares)
        return np.stack([time_s, *powers(problem, optimum.centralized(problem))])

    def _add(self, frame: Frame) -> None:
        self.statuses[frame.status] += 1
        self.end_s = frame.time_s
        traffic = frame.traffic
        self.messages.update(lost=traffic.lost, late=traffic.late, dropped=traffic.dropped)
        self._add_troubles(frame)
        if frame.status == "acquisition":
            return
        self.tally.add(frame)
        self._add_stage(frame)
        if frame.position_m:
            self.path_m.add(*frame.position_m)
        if frame.status == "lost" or not frame.measured:
            self.lost_s.add(frame.time_s)
            return
        self._add_example(frame)
        self.sinr[frame.scheme].add(frame.time_s, frame.measured.signal, frame.measured.disturbance)
        self._channels[frame.scheme].add(frame.time_s, *_pooled(frame))
        for cell, user in frame.users.items():
            schemes = self.users[cell]
            if user.sinr_db is not None and user.loss_db is not None:
                schemes[frame.scheme].add(user.sinr_db, user.loss_db)
        for name, station in frame.stations.items():
            if link := station.calibration:
                self.calibration[name].add(frame.time_s, link.phase_deg, link.phase_error_deg)

    def _add_example(self, frame: Frame) -> None:
        scheme = frame.scheme
        if scheme not in self.examples or self.examples[scheme].time_s < self._example_s:
            self.examples[scheme] = frame
        if frame.receiver and frame.receiver.constellation:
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

    def _add_stage(self, frame: Frame) -> None:
        if not (self._last and _same_stage(self._last, frame)):
            self.stage_count += 1
            if self.stage_count <= MOST_STAGES:
                self.stages.append(Stage(frame))
        if self.stage_count <= MOST_STAGES:
            self.stages[-1].tally.add(frame)
        self._last = frame


def _same_stage(one: Frame, other: Frame) -> bool:
    """A BS that drops out or comes back is a fault, and not a change of settings."""
    changed = one.estimates.occupied.keys() ^ other.estimates.occupied.keys()
    settings = {(f.power_dbm, f.cooperation_size, f.rounds) for f in (one, other)}
    return len(settings) == 1 and changed <= {*one.missing, *other.missing}


def _pairs() -> Series:
    return Series(2)


def _pooled(frame: Frame) -> tuple[float, float]:
    """Return Σ h_n a_n and √(Σ g_j²): the optimum depends on the channels through these alone."""
    snapshot = frame.truth or frame.estimates
    if snapshot.ground:
        # The estimates lack a user who had no price, so there the BSs' own allowances stand in.
        used = {name: station.allowance for name, station in frame.stations.items()}
        snapshot = budget.within(snapshot, budget.allowances(snapshot) if frame.truth else used)
    scale = math.sqrt(max(snapshot.power_w / snapshot.noise_w, 0.0)) if snapshot.noise_w else 0.0
    available = sum(math.hypot(*pair) for pair in snapshot.available.values())
    occupied = math.hypot(*(part for pair in snapshot.occupied.values() for part in pair))
    return scale * available, scale * occupied
