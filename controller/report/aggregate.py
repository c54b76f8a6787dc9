"""Sums up a record's frames, one at a time, for the report and the live page."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from controller.model import budget
from controller.record.schema import Frame, Quality
from controller.record.summary import Tally
from controller.record.tables import troubles
from controller.report.series import Series
from dsp.arrays import Reals
from dsp.schemes import optimum
from dsp.schemes.catalogue import BASELINE
from dsp.schemes.phases import UAV_STREAM
from dsp.schemes.problem import Problem, powers
from dsp.signal.channel import wrap
from dsp.units import db_or_none

MOST_STAGES = 40
MOST_PATH_POINTS = 1000
_WHILE_ACQUIRING = ("left out", "fallback", "unheard", "faint")
"""Kinds of trouble that are a matter of course until the channels are known."""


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
    """Its memory does not grow with the frames.

    Acquisition frames count only towards the troubles. Where one frame stands for a scheme, it is
    the first from `example_s` on, or else the last.
    """

    def __init__(self, frames: Iterable[Frame] = (), example_s: float = 0.0) -> None:
        self._example_s = example_s
        self.tally = Tally()
        self.statuses: Counter[str] = Counter()
        self.messages: Counter[str] = Counter()
        self.latest: Frame | None = None
        self.stations: set[str] = set()
        self.stages: list[Stage] = []
        """The first `MOST_STAGES` of `stage_count`."""
        self.stage_count = 0
        self.troubles: dict[tuple[str, str], Trouble] = {}
        """By node and kind."""
        self.examples: dict[str, Frame] = {}
        """A measured frame of each scheme."""
        self.pictures: dict[str, tuple[Frame, Frame | None]] = {}
        """A frame with a constellation in which a scheme cancelled, and the baseline's before."""
        self.has_cancelled = False
        self.sinr: dict[str, Series] = defaultdict(partial(Series, 3))
        """Signal, disturbance and their ratio, by scheme."""
        self.optimum = Series(3)
        """The same under the best weights: on the true channels, or else on the estimates."""
        self.drift_deg: dict[str, Series] = defaultdict(partial(Series, 1))
        """Each BS's calibration phase, less its first."""
        self.calibration_error_deg: dict[str, Series] = defaultdict(partial(Series, 1))
        self.phase_error_deg: dict[str, Series] = defaultdict(partial(Series, 1))
        """Of each BS's predicted downlink."""
        self.users: dict[str, dict[str, Series]] = defaultdict(partial(defaultdict, _means_of_two))
        """A ground user's SINR and loss in dB, by its cell and the scheme."""
        self.lost = Series(0)
        self.lost_in_a_row = 0
        self._rotations: deque[set[str]] = deque([set()], maxlen=2)
        self._path_m = Series(3, MOST_PATH_POINTS)
        self._optimum_by_scheme: dict[str, Series] = defaultdict(_means_of_two)
        self._first_phase_deg: dict[str, float] = {}
        self._last: Frame | None = None
        self._baseline: Frame | None = None
        for frame in frames:
            self.add(frame)

    @property
    def path_m(self) -> Reals:
        """Where the UAV has been, (3, points)."""
        return self._path_m.bins().last[1:]

    @property
    def playing(self) -> set[str]:
        """The schemes since the baseline's last frame but one."""
        return set().union(*self._rotations)

    def optimum_db(self) -> dict[str, float | None]:
        """Return the optimum over each scheme's own frames, as in a fade one can outweigh all."""
        means = {name: series.means() for name, series in self._optimum_by_scheme.items()}
        return {name: db_or_none(signal / rest) for name, (signal, rest) in means.items()}

    def add(self, frame: Frame) -> None:
        """Count in the next frame."""
        self.statuses[frame.status] += 1
        self.latest = frame
        self.stations.update(frame.turns, frame.stations)
        traffic = frame.traffic
        self.messages.update(lost=traffic.lost, late=traffic.late, dropped=traffic.dropped)
        self._add_troubles(frame)
        if frame.status == "acquisition":
            return
        self.tally.add(frame)
        self._add_stage(frame)
        if frame.scheme == BASELINE:
            self._rotations.append(set())
        self._rotations[-1].add(frame.scheme)
        if frame.position_m:
            self._path_m.add(frame.time_s, *frame.position_m)
        if frame.status == "lost" or not frame.measured:
            self.lost.add(frame.time_s)
            self.lost_in_a_row += 1
            return
        self.lost_in_a_row = 0
        self._add_example(frame)
        self._add_sinr(frame, frame.measured)
        self._add_phases(frame)
        for cell, user in frame.users.items():
            schemes = self.users[cell]
            if user.sinr_db is not None and user.loss_db is not None:
                schemes[frame.scheme].add(frame.time_s, user.sinr_db, user.loss_db)

    def _add_sinr(self, frame: Frame, measured: Quality) -> None:
        best = _optimum(frame)
        self.sinr[frame.scheme].add(
            frame.time_s, *_with_ratio(measured.signal, measured.disturbance)
        )
        self.optimum.add(frame.time_s, *_with_ratio(*best))
        self._optimum_by_scheme[frame.scheme].add(frame.time_s, *best)

    def _add_phases(self, frame: Frame) -> None:
        for name, station in frame.stations.items():
            if link := station.downlink:
                self.phase_error_deg[name].add(frame.time_s, link.phase_error_deg)
            if link := station.calibration:
                drift_deg = link.phase_deg - self._first_phase_deg.setdefault(name, link.phase_deg)
                self.drift_deg[name].add(frame.time_s, math.degrees(wrap(math.radians(drift_deg))))
                self.calibration_error_deg[name].add(frame.time_s, link.phase_error_deg)

    def _add_example(self, frame: Frame) -> None:
        scheme = frame.scheme
        if scheme not in self.examples or self.examples[scheme].time_s < self._example_s:
            self.examples[scheme] = frame
        cancels = any(bs.weights.keys() - {UAV_STREAM} for bs in frame.stations.values())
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

    def _add_stage(self, frame: Frame) -> None:
        if not (self._last and same_stage(self._last, frame)):
            self.stage_count += 1
            if self.stage_count <= MOST_STAGES:
                self.stages.append(Stage(frame))
        if self.stage_count <= MOST_STAGES:
            self.stages[-1].tally.add(frame)
        self._last = frame


def same_stage(one: Frame, other: Frame) -> bool:
    """Whether two frames have the same settings. A BS that drops out is a fault, not a change."""
    changed = one.estimates.occupied.keys() ^ other.estimates.occupied.keys()
    settings = {(f.power_dbm, f.cooperation_size, f.rounds) for f in (one, other)}
    return len(settings) == 1 and changed <= {*one.missing, *other.missing}


def _means_of_two() -> Series:
    return Series(2, most=1)


def _with_ratio(signal: float, disturbance: float) -> tuple[float, float, float]:
    """A frame in which no signal could be told from the noise has no place on a decibel scale."""
    return signal, disturbance, signal / disturbance if min(signal, disturbance) > 0 else math.nan


def _optimum(frame: Frame) -> tuple[float, float]:
    """Return the signal and the disturbance under the best weights."""
    available, occupied = _pooled(frame)
    problem = Problem(np.array([available]), np.array([occupied]), np.ones((1, 1), np.bool_))
    signal, disturbance = powers(problem, optimum.centralized(problem))
    return float(signal), float(disturbance)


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
