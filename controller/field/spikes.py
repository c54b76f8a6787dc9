"""Finds the positions of a log at which the vehicle cannot have been."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.field.fixes import NOISE_M, Fixes, Flags, furthest_m
from controller.field.positions import Reading
from dsp.arrays import Integers, Reals

_ANY_VEHICLE_MPS = 30.0
"""A speed that is never a fault."""
_SWERVE_MPS2 = 20.0
_SURGE = 5
"""A jump is so many times as long as the moves around it."""
_MOVES_AROUND = 5
_SHORT_SPIKE_ROWS = 5
_LONGEST_SPIKE_S = 60.0
_MOST_JUMPS = 10
"""In one spike."""
_STRAY_S = 10.0
"""How long a false start or end lasts, unless the jump is one that no vehicle could make."""
_MOST_FAULTY = 0.4
"""A larger fraction shows a wrong unit or a second vehicle, and is left to be refused."""
_OFF_TRACK = "positions far off the track"


def without_spikes(fixes: Fixes, reading: Reading) -> Fixes:
    """Leave out spikes, false starts and ends, and stale positions. Times must rise."""
    if len(fixes.indices) < 3:
        return fixes
    # Short ones first, or the good rows between a false start and a spike would pass for a spike.
    for most_rows in (_SHORT_SPIKE_ROWS, len(fixes.indices)):
        fixes = fixes.without(_Jumps(fixes).spikes(most_rows), _OFF_TRACK, reading)
    fixes = fixes.without(_Jumps(fixes).stray_ends(), _OFF_TRACK, reading)
    fixes = fixes.without(_lone(fixes), _OFF_TRACK, reading)
    fixes = fixes.without(_Jumps(fixes).stale(), "positions that were not updated", reading)
    if (rows := _Jumps(fixes).rows).size:
        worst = rows[fixes.steps_m[rows].argmax()]
        reading.assume(
            f"jumps that do not return are flown as logged; the longest is "
            f"{fixes.steps_m[worst]:,.0f} m, to position {fixes.where(worst + 1)}"
        )
    return fixes


def _lone(fixes: Fixes) -> Flags:
    """Find single rows that lie further off their neighbours' line than any swerve could take."""
    times_s, places_m = fixes.times_s, fixes.places_m
    if not fixes.is_logged:
        return np.zeros(len(times_s), bool)
    before_s, after_s = fixes.steps_s[:-1], fixes.steps_s[1:]
    along = (before_s / (before_s + after_s))[:, None]
    line_m = places_m[:-2] + along * (places_m[2:] - places_m[:-2])
    off_m = np.pad(np.linalg.norm(places_m[1:-1] - line_m, axis=1), 1, mode="edge")
    swerve_m = _SWERVE_MPS2 / 2 * np.maximum(before_s, after_s) ** 2
    most_m = NOISE_M + np.maximum(swerve_m, 2 * _usual_moves_m(fixes.steps_m)[1:])
    # Its neighbours seem half as far off. At a corner or a jump that stays, two rows are alike.
    alone = off_m[1:-1] > 1.5 * np.maximum(off_m[:-2], off_m[2:])
    return np.pad(alone & (off_m[1:-1] > most_m), 1)


class _Jumps:
    """The steps that are too long for their time. Step i leads from row i to row i + 1."""

    def __init__(self, fixes: Fixes) -> None:
        self._times_s, self._steps_m = fixes.times_s, fixes.steps_m
        self._moves_m, self._is_logged = np.diff(fixes.places_m, axis=0), fixes.is_logged
        self._usual_s, self._usual_m = fixes.usual_step_s, _usual_moves_m(self._steps_m)
        self.rows = np.flatnonzero(self._steps_m > self._reach_m(fixes.steps_s))
        # A logger repeats the last position while it gets no other, and then catches up at once.
        self._ground_m = ground_m = np.hypot(*self._moves_m[:, :2].T)
        self._held_from = _unchanged_from(ground_m)
        ground_s = self._times_s[1:] - self._times_s[self._held_from]
        all_axes_s = self._times_s[1:] - self._times_s[_unchanged_from(self._steps_m)]
        self._sudden = (ground_m > self._reach_m(ground_s)) | (
            np.abs(self._moves_m[:, 2]) > self._reach_m(all_axes_s)
        )
        self._impossible = self._steps_m > furthest_m(fixes.steps_s)

    def spikes(self, most_rows: int) -> Flags:
        """Find the rows between a jump and those that undo it."""
        found = np.zeros(len(self._times_s), bool)
        done = -1
        for number, out in enumerate(self.rows):
            jumps = self.rows[number : number + _MOST_JUMPS]
            if out > done and (back := self._return(jumps[jumps <= out + most_rows])):
                found[out + 1 : back + 1], done = True, back
        return found if found.mean() < _MOST_FAULTY else np.zeros_like(found)

    def stray_ends(self) -> Flags:
        """Find the rows before a jump near the start, and after one near the end."""
        count = len(self._times_s)
        first, end = 0, count
        for row in self.rows.tolist():
            before, after = row + 1, count - row - 1
            most = count / 3 if self._impossible[row] else min(count / 10, _STRAY_S / self._usual_s)
            # A first position that never changed may be left from the flight before.
            if before <= most and (self._sudden[row] or self._held_from[row] == 0):
                first = before
            elif after <= most and (self._sudden[row] or after <= _SHORT_SPIKE_ROWS):
                end = min(end, before)
        found = np.ones(count, bool)
        found[first:end] = False
        return found if found.mean() < _MOST_FAULTY else np.zeros_like(found)

    def stale(self) -> Flags:
        """Find the repeats of a position before a jump that the time since then explains."""
        found = np.zeros(len(self._times_s), bool)
        for row in self.rows[~self._sudden[self.rows]]:
            held = self._held_from[row]
            # One that was under way neither before nor after did hover, and a climb is no repeat.
            if (
                self._ground_m[max(held - 1, 0) : row].any()
                or self._ground_m[row + 1 :][:_MOVES_AROUND].any()
            ):
                found[held + 1 : row + 1] = self._steps_m[held:row] == 0
        return found

    def _return(self, jumps: Integers) -> int | None:
        """Return the first of these jumps that ends where the first began, if one does."""
        astray_m = np.linalg.norm(np.cumsum(self._moves_m[jumps], axis=0), axis=1)
        for count, back in enumerate(jumps.tolist(), start=1):
            lasts_s = self._times_s[back] - self._times_s[jumps[0]]
            if lasts_s > _LONGEST_SPIKE_S and not self._impossible[back]:
                return None
            if astray_m[count - 1] < astray_m[0] / 2 and self._sudden[jumps[:count]].any():
                return int(back)
        return None

    def _reach_m(self, within_s: Reals) -> Reals:
        if not self._is_logged:
            return furthest_m(within_s)
        surge_m = _SURGE * self._usual_m * np.maximum(within_s / self._usual_s, 1)
        likely_m = NOISE_M + np.maximum(surge_m, _ANY_VEHICLE_MPS * within_s)
        reach_m: Reals = np.minimum(likely_m, furthest_m(within_s))
        return reach_m


def _usual_moves_m(steps_m: Reals) -> Reals:
    """Return the median, around each step, of the steps that change the position."""
    usual_m, moves = np.zeros_like(steps_m), steps_m > 0
    if moves.any():
        around_m = sliding_window_view(np.pad(steps_m[moves], _MOVES_AROUND), 2 * _MOVES_AROUND + 1)
        usual_m[moves] = np.median(around_m, axis=1)
    return usual_m


def _unchanged_from(steps_m: Reals) -> Integers:
    """Return, for each step, the first row that has the position from which it starts."""
    arrivals = np.where(steps_m > 0, np.arange(1, len(steps_m) + 1), 0)
    return np.maximum.accumulate(np.concatenate([[0], arrivals]))[:-1]
