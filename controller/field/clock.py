"""Mends a log's clock: rows out of order, wild stamps and steps."""

import numpy as np

from configs.errors import InputError
from controller.field.fixes import AIRBORNE_M, NOISE_M, Fixes, Flags, furthest_m
from controller.field.positions import Reading

_WILD_ROWS = 5
"""More wrong stamps in a row than this are kept, as a clock that steps and steps back."""
_GAP_STEPS, _GAP_S = 10, 10.0
"""A gap is longer than both so many usual steps and this time."""
_ZONE_S = 1_800
"""Time zones and summer time differ by multiples of this."""
_LONGEST_PAUSE_S, _LONGEST_HOVER_S, _LONGEST_END_S = 7_200, 900, 60
"""How long a logger may be silent: on the ground, in the air, and beside its first or last row."""
_DAY_S = 86_400
_YEAR_S = 365 * _DAY_S
_SHORT_STEPS, _SHORT_S = 5, 3.0
"""A step of the clock shows from both so many usual steps and this time, if the vehicle moves."""
_MOVING_MPS, _JITTER_M = 1.0, 0.1
_MOST_STEPS = 0.1
"""The fraction of rows at which a clock may step and still be one clock."""


def on_one_clock(fixes: Fixes, reading: Reading) -> Fixes:
    """Return the fixes that have usable times, with times that rise from 0."""
    count = len(fixes.indices)
    fixes = fixes.without(np.isnan(fixes.times_s), "positions without a time", reading)
    fixes = _without_repeats(_sorted_if_shuffled(fixes, reading), reading)
    if len(fixes.indices) == 1 < count:
        raise InputError("no two positions have different times; give times to the second or finer")
    if np.sum(fixes.steps_s < 0) > np.sum(fixes.steps_s > 0):
        raise InputError("most times run backwards; sort the log, and keep one flight to a file")
    usual_s = fixes.usual_step_s
    fixes = fixes.without(_wild(fixes, usual_s), "positions with a wild time", reading)
    fixes = fixes.without(_before_a_fix(fixes), "positions from before the clock was set", reading)
    steps_s = fixes.steps_s
    gaps = steps_s > _gap_s(usual_s)
    stepped = (steps_s < 0) | _steps_forward(fixes, gaps, usual_s)
    if stepped.sum() > max(2, _MOST_STEPS * len(steps_s)):
        raise InputError(
            f"expected times from one clock, found {stepped.sum()} jumps among {len(steps_s) + 1} "
            "positions; sort the log, and keep one vehicle to a file"
        )
    if stepped.any():
        at, more = stepped.argmax(), stepped.sum() - 1
        reading.assume(
            f"the clock steps by {steps_s[at] - usual_s:+,.1f} s at position {fixes.where(at + 1)}"
            f"{f' and {more} more times' if more else ''}; the flight goes on without a break"
        )
    steps_s = np.where(stepped, usual_s, steps_s)
    if (gaps & ~stepped).any():
        reading.assume(
            f"gaps are flown straight; the longest is {steps_s.max():,.1f} s, "
            f"before position {fixes.where(steps_s.argmax() + 1)}"
        )
    times_s = np.concatenate([[0.0], np.cumsum(steps_s)]).round(6)
    return _without_repeats(fixes._replace(times_s=times_s), reading)


def _gap_s(usual_s: float) -> float:
    return max(_GAP_STEPS * usual_s, _GAP_S)


def _before_a_fix(fixes: Fixes) -> Flags:
    """A receiver that has yet to learn the date may also still give its last flight's position."""
    unset = np.zeros(len(fixes.indices), bool)
    for row in np.flatnonzero(fixes.steps_s > _YEAR_S)[:1]:
        elsewhere = fixes.steps_m[row] > furthest_m(fixes.usual_step_s)
        unset[: row + 1] = elsewhere and row + 1 < len(unset) - _WILD_ROWS
    return unset


def _without_repeats(fixes: Fixes, reading: Reading) -> Fixes:
    repeated = np.concatenate([[False], fixes.steps_s == 0])
    return fixes.without(repeated, "positions no later than the one before", reading)


def _sorted_if_shuffled(fixes: Fixes, reading: Reading) -> Fixes:
    """The rows are at fault, and not the clock, if sorting shortens the path and opens no gap."""
    if (fixes.steps_s >= 0).all():
        return fixes
    in_order = fixes.rows(np.argsort(fixes.times_s, kind="stable"))
    shorter = in_order.steps_m.sum() < fixes.steps_m.sum() - NOISE_M
    # One garbled row would be sorted to an end, far from all the others.
    whole = in_order.steps_s[[0, -1]].max() <= _gap_s(in_order.usual_step_s)
    if shorter and whole and in_order.steps_s.max() <= fixes.steps_s.max():
        reading.assume("the positions are out of order, and are sorted by their times")
        return in_order
    return fixes


def _wild(fixes: Fixes, usual_s: float) -> Flags:
    """Find the few rows, at each step back, without which the clock runs on as usual."""
    times_s = fixes.times_s.tolist()
    wild = np.zeros(len(times_s), bool)
    for row in (np.flatnonzero(fixes.steps_s < 0) + 1).tolist():
        if wild[row - 1] or wild[row]:
            continue
        runs = [
            (first, first + length)
            for length in range(1, _WILD_ROWS + 1)
            for first in (row - length, row)
            if 0 < first < len(times_s) - length and not wild[first - 1]
        ]
        for first, after in runs:
            across_s = times_s[after] - times_s[first - 1]
            if 0.75 <= across_s / ((after - first + 1) * usual_s) <= _GAP_STEPS:
                wild[first:after] = True
                break
    return wild


def _steps_forward(fixes: Fixes, gaps: Flags, usual_s: float) -> Flags:
    """Find the steps at which the clock jumped ahead, though the time did not pass."""
    steps_s = fixes.steps_s
    extra = np.round(steps_s / usual_s - 1)
    undone = np.isin(extra, -extra[steps_s < 0])
    stepped: Flags = gaps & (undone | (steps_s > _DAY_S))
    if fixes.is_logged:
        stepped |= _went_on(fixes, usual_s) | (gaps & _no_pause(fixes, usual_s))
    return stepped


def _went_on(fixes: Fixes, usual_s: float) -> Flags:
    """Find the long steps across which a moving vehicle made just its usual move."""
    steps_s, moves_m = fixes.steps_s, np.diff(fixes.places_m, axis=0)
    # After a link has stalled, rows come in a rush. The time then did pass.
    usual = np.abs(steps_s / usual_s - 1) < 0.5
    around_m = np.pad(moves_m * usual[:, None], ((1, 1), (0, 0)))
    sides_m = np.stack([around_m[:-2], around_m[2:]])
    lengths_m = np.linalg.norm(sides_m, axis=2)
    moving = lengths_m.min(axis=0) > max(_MOVING_MPS * usual_s, _JITTER_M)
    alike = (np.linalg.norm(sides_m - moves_m, axis=2) < lengths_m / 2).all(axis=0)
    went_on: Flags = moving & alike & (steps_s > max(_SHORT_STEPS * usual_s, _SHORT_S))
    return went_on


def _no_pause(fixes: Fixes, usual_s: float) -> Flags:
    """Tell, of each step that is a gap, whether it is too long or too round for a pause."""
    steps_s, steps_m, up_m = fixes.steps_s, fixes.steps_m, fixes.places_m[:, 2]
    around_m = np.pad(steps_m / np.maximum(steps_s / usual_s, 1), 1)
    stayed = steps_m < NOISE_M + 2 * np.maximum(around_m[:-2], around_m[2:])
    airborne = np.abs(up_m[:-1] - up_m[0]) > AIRBORNE_M
    longest_s = np.where(airborne, _LONGEST_HOVER_S, _LONGEST_PAUSE_S)
    zones = np.abs((steps_s + _ZONE_S / 2) % _ZONE_S - _ZONE_S / 2) <= 2 * usual_s
    no_pause: Flags = stayed & ((steps_s > longest_s) | (zones & (steps_s > _ZONE_S / 2)))
    no_pause[[0, -1]] |= steps_s[[0, -1]] > _LONGEST_END_S
    return no_pause
