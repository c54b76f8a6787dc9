"""Mends a log's clock: rows out of order, wild stamps and steps."""

import numpy as np

from configs.errors import InputError
from controller.field.fixes import AIRBORNE_M, NOISE_M, Fixes, Flags
from controller.field.positions import Reading

_WILD_ROWS = 5
"""More wrong stamps in a row than this are kept, as a clock that steps and steps back."""
_GAP_STEPS, _GAP_S = 10, 10.0
"""A gap is longer than both so many usual steps and this time."""
_ZONE_S = 1_800
"""Time zones and summer time differ by multiples of this."""
_LONGEST_PAUSE_S = 7_200
_DAY_S = 86_400
_MOVING_MPS, _JITTER_M = 1.0, 0.1
_MOST_STEPS = 0.1
"""The share of rows at which a clock may step and still be one clock."""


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
    steps_s = fixes.steps_s
    gaps = steps_s > max(_GAP_STEPS * usual_s, _GAP_S)
    stepped = (steps_s < 0) | (gaps & _steps_forward(fixes, usual_s))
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


def _without_repeats(fixes: Fixes, reading: Reading) -> Fixes:
    repeated = np.concatenate([[False], fixes.steps_s == 0])
    return fixes.without(repeated, "positions no later than the one before", reading)


def _sorted_if_shuffled(fixes: Fixes, reading: Reading) -> Fixes:
    """The rows are at fault, and not the clock, if sorting shortens the path and opens no gap."""
    if (fixes.steps_s >= 0).all():
        return fixes
    in_order = fixes.rows(np.argsort(fixes.times_s, kind="stable"))
    shorter = in_order.steps_m.sum() < fixes.steps_m.sum() - NOISE_M
    if shorter and in_order.steps_s.max() <= fixes.steps_s.max():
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


def _steps_forward(fixes: Fixes, usual_s: float) -> Flags:
    """Tell, of each step that is a gap, whether the clock jumped or the time really passed."""
    steps_s, steps_m = fixes.steps_s, fixes.steps_m
    reach_m = np.pad(steps_m / np.maximum(steps_s / usual_s, 1), 1)
    before_m, after_m = reach_m[:-2], reach_m[2:]
    # In a true gap, a vehicle that moves gets further than it does from row to row.
    moving = np.minimum(before_m, after_m) > max(_MOVING_MPS * usual_s, _JITTER_M)
    went_on = moving & (steps_m < 1.5 * np.maximum(before_m, after_m))

    up_m = fixes.places_m[:, 2]
    airborne = np.abs(up_m[:-1] - up_m[0]) > AIRBORNE_M
    zones = np.abs((steps_s + _ZONE_S / 2) % _ZONE_S - _ZONE_S / 2) <= 2 * usual_s
    at_an_end = np.isin(np.arange(len(steps_s)), (0, len(steps_s) - 1))
    stayed = (steps_m < NOISE_M + 2 * np.maximum(before_m, after_m)) & (steps_s > _ZONE_S - 1)
    no_pause = stayed & (airborne | zones | at_an_end | (steps_s > _LONGEST_PAUSE_S))

    extra = np.round(steps_s / usual_s - 1)
    undone = np.isin(extra, -extra[steps_s < 0])
    stepped: Flags = went_on | no_pause | undone | (steps_s > _DAY_S)
    return stepped
