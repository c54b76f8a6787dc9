"""Joins the rows of a file of rays into tracks, each of which is one ray over consecutive times."""

from typing import NamedTuple

import numpy as np

from configs import limits
from configs.errors import InputError
from controller.field.positions import Reading
from dsp.arrays import Complexes, Integers, Mask, Reals
from dsp.network.rays import RayTracks
from dsp.units import SPEED_OF_LIGHT_MPS

_FASTEST = 2 * limits.FLIGHT_MPS / SPEED_OF_LIGHT_MPS
"""The most that a delay changes in a second: that of an echo, in the fastest flight."""
_MOST_UNNAMED = 100
"""Rays of one station at one time that are told apart by their delays."""


class RayRows(NamedTuple):
    """A file's rows, as columns."""

    lines: Integers
    stations: Integers
    paths: Integers
    """A number for each name of a path."""
    time_s: Reals
    delay_s: Reals
    gain: Complexes

    def only(self, chosen: Mask | Integers) -> "RayRows":
        """Return some of the rows."""
        return RayRows._make(column[chosen] for column in self)


def tracks(rows: RayRows, reading: Reading, *, has_paths: bool) -> RayTracks:
    """Return the tracks. A row with no gain only says that its time is one of the file's."""
    rows = rows.only(np.lexsort((rows.paths, rows.stations)))
    same_ray = (np.diff(rows.stations) == 0) & (np.diff(rows.paths) == 0)
    _check_order(rows, same_ray)
    times_s, steps = np.unique((rows.time_s - rows.time_s.min()).round(9), return_inverse=True)
    kept = rows.gain != 0
    if has_paths:
        kept &= ~_repeats(rows, same_ray & (np.diff(steps) == 0), reading)
    rows, steps = rows.only(kept), steps[kept]
    if not len(steps):
        raise InputError("expected a ray, and found no row with a gain")
    instants = rows.stations * len(times_s) + steps
    _check_crowds(rows, instants, limits.RAYS_AT_ONCE, "keep the strongest")
    if not has_paths and len(times_s) > 1:
        _check_crowds(rows, instants, _MOST_UNNAMED, "tell them apart in a column named path")
        rows = rows._replace(paths=_by_delay(rows.delay_s, instants))
        reading.assume("with no column named path, rays are followed by the order of their delays")
    elif not has_paths:
        rows = rows._replace(paths=np.arange(len(steps)))
    order = np.lexsort((steps, rows.paths, rows.stations))
    rows, steps = rows.only(order), steps[order]

    joined = (np.diff(rows.stations) == 0) & (np.diff(rows.paths) == 0) & (np.diff(steps) == 1)
    leaps = joined & (np.abs(np.diff(rows.delay_s)) > _FASTEST * np.diff(times_s[steps]))
    if leaps.any() and has_paths:
        reading.assume(
            f"a path's delay leaps faster than any flight could move it at line "
            f"{rows.lines[1:][leaps].min()}, and {leaps.sum()} times in all; each leap is played "
            "as one ray that goes and another that comes"
        )
    begins = np.flatnonzero(np.r_[True, ~joined | leaps, True])
    if len(times_s) > 2 and len(begins) - 1 > 0.9 * len(steps):
        reading.assume(
            "most rays last for just one of the file's times, and so have no Doppler shift; "
            "give every station the same times, and each ray the same path at each"
        )
    return RayTracks(times_s, rows.stations[begins[:-1]], begins, steps, rows.delay_s, rows.gain)


def _check_order(rows: RayRows, same_ray: Mask) -> None:
    if (back := np.flatnonzero(same_ray & (np.diff(rows.time_s) < 0))).size:
        at = back[rows.lines[back + 1].argmin()]
        raise InputError(
            f"line {rows.lines[at + 1]}: the time goes back, to {rows.time_s[at + 1]:.15g} s from "
            f"the {rows.time_s[at]:.15g} s of line {rows.lines[at]}"
        )


def _repeats(rows: RayRows, same_instant: Mask, reading: Reading) -> Mask:
    """Return the rows that only repeat the one before. One that contradicts it is refused."""
    alike = (np.diff(rows.delay_s) == 0) & (np.diff(rows.gain) == 0)
    if (clashes := np.flatnonzero(same_instant & ~alike)).size:
        at = clashes[rows.lines[clashes + 1].argmin()]
        raise InputError(
            f"line {rows.lines[at + 1]}: line {rows.lines[at]} has the same station, time and "
            "path; give each ray a path of its own"
        )
    if count := int(same_instant.sum()):
        reading.skip("repeated rows", f"line {rows.lines[1:][same_instant].min()}", count)
    return np.append(False, same_instant)


def _check_crowds(rows: RayRows, instants: Integers, most: int, advice: str) -> None:
    _, firsts, counts = np.unique(instants, return_index=True, return_counts=True)
    if counts.max() > most:
        raise InputError(
            f"line {rows.lines[firsts[counts.argmax()]]}: its station has {counts.max():,} rays at "
            f"that time, over the limit of {most:,}; {advice}"
        )


def _by_delay(delay_s: Reals, instants: Integers) -> Integers:
    """Return a path for each row. `instants` count on by one from a station's time to its next.

    Rays keep their order of delay. Where some come or go, those go on that have to move least.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    order = np.lexsort((delay_s, instants))
    delay_s = delay_s[order]
    found, begins, counts = np.unique(instants[order], return_index=True, return_counts=True)
    follows = np.append(False, np.diff(found) == 1)
    steady = follows & np.append(False, np.diff(counts) == 0)
    earlier = np.arange(len(order)) - np.repeat(counts * steady, counts)
    for at in np.flatnonzero(follows & ~steady).tolist():
        before, now = begins[at - 1], begins[at]
        apart_s = delay_s[before:now, None] - delay_s[now : now + counts[at]]
        old, new = linear_sum_assignment(apart_s * apart_s)
        earlier[now + new] = before + old
    while not np.array_equal(first := earlier[earlier], earlier):
        earlier = first
    paths: Integers = np.empty_like(earlier)
    paths[order] = earlier
    return paths
