"""Rays that were traced or measured at some times, and their course in between.

A track is one ray over consecutive times. Its delay and its gain's phase follow cubics through
those times, so its Doppler shift has no step, and its amplitude follows straight lines. Over the
step before its first time and the one after its last, it fades at a steady Doppler shift.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Complexes, Integers, Mask, Reals
from dsp.network.propagation import Ray


@dataclass(frozen=True)
class RayTracks:
    """Each track's rows are consecutive, and in order of time."""

    times_s: Reals
    """Rising from 0. Before the first and after the last, the rays stand still."""
    stations: Integers
    """Of each track."""
    begins: Integers
    """The first row of each track, and then the number of rows."""
    steps: Integers
    """Of each row: the place of its time in `times_s`."""
    delay_s: Reals
    gain: Complexes

    @cached_property
    def tracks(self) -> Integers:
        """Of each row."""
        return np.repeat(np.arange(len(self.stations)), np.diff(self.begins))

    @cached_property
    def continues(self) -> Mask:
        """For each row but the last, whether the next is of the same track."""
        return np.asarray(np.diff(self.tracks) == 0)

    @property
    def instants(self) -> Integers:
        """Of each row: one number for its station and its time."""
        return np.asarray(self.stations[self.tracks] * len(self.times_s) + self.steps)

    def only(self, chosen: Mask) -> "RayTracks":
        """Return some of the tracks."""
        rows, begins = chosen[self.tracks], np.append(0, np.diff(self.begins)[chosen].cumsum())
        columns = self.steps[rows], self.delay_s[rows], self.gain[rows]
        return RayTracks(self.times_s, self.stations[chosen], begins, *columns)

    def responses(self, steps: Integers, count: int, frequency_hz: float) -> Complexes:
        """Return the sum of the rays of each of `count` stations, as (steps, count)."""
        wanted, places = np.unique(steps, return_inverse=True)
        rows = np.flatnonzero(np.isin(self.steps, wanted))
        sums = np.zeros((len(wanted), count), np.complex128)
        cells = np.searchsorted(wanted, self.steps[rows]), self.stations[self.tracks[rows]]
        turns = np.exp(-2j * np.pi * frequency_hz * self.delay_s[rows])
        np.add.at(sums, cells, self.gain[rows] * turns)
        return sums[places]

    def levels(self) -> tuple[Integers, Integers, Reals]:
        """Return each station and step that has a ray, and the root of the power of its rays."""
        instants, rows = np.unique(self.instants, return_inverse=True)
        stations, steps = np.divmod(instants, len(self.times_s))
        return stations, steps, np.sqrt(np.bincount(rows, np.abs(self.gain) ** 2))


class RayPlayer:
    """Gives the rays at any time."""

    def __init__(self, rays: RayTracks) -> None:
        self._rays = rays
        # With one time alone, a step of any length gives the same rays.
        self._times_s = rays.times_s if len(rays.times_s) > 1 else np.array([0.0, 1.0])
        self._amplitude = np.abs(rays.gain)
        self._values = np.array([rays.delay_s, np.unwrap(np.angle(rays.gain))])
        self._slopes = _slopes(self._values, rays.times_s[rays.steps], rays.continues)
        order = np.argsort(rays.steps, kind="stable")
        self._by_time = rays.tracks[order]
        self._time_begins = np.searchsorted(rays.steps[order], np.arange(len(self._times_s) + 1))

    def at(self, stations: Integers, time_s: Reals) -> list[Ray]:
        """Return the rays of a station at a time, for each pair of the two.

        Each entry of the list keeps to one track for each station. Where that has fewer, its gain
        is zero.
        """
        times_s = self._times_s
        time_s = np.clip(time_s, 0.0, self._rays.times_s[-1])
        steps = np.minimum(np.searchsorted(times_s, time_s, "right"), len(times_s) - 1) - 1
        tracks = self._present(stations, int(steps.min()), int(steps.max()) + 1)
        if not tracks.size:
            return []
        step_s = times_s[steps + 1] - times_s[steps]
        part = (time_s - times_s[steps]) / step_s

        exists, tracks = tracks >= 0, np.maximum(tracks, 0)
        first, last = self._rays.begins[tracks], self._rays.begins[tracks + 1] - 1
        row = first + steps - self._rays.steps[first]
        ends = np.array([row, row + 1])
        rows = np.clip(ends, first, last)
        has_row = (rows == ends) & exists
        before, after = self._amplitude[rows] * has_row
        eased = part * part * (3 - 2 * part)
        amplitude = before + (after - before) * np.where(has_row.all(axis=0), part, eased)

        # Hermite's cubic. An end that has no row lies on the tangent at the other.
        slopes = self._slopes[:, rows] * step_s
        values = self._values[:, rows] + slopes * np.clip(ends - rows, -1, 1)
        bend = part * (1 - part) * (slopes[:, 0] * (1 - part) - slopes[:, 1] * part)
        delay_s, phase_rad = values[:, 0] + (values[:, 1] - values[:, 0]) * eased + bend
        return list(map(Ray, amplitude * np.exp(1j * phase_rad), delay_s))

    def _present(self, stations: Integers, first: int, last: int) -> Integers:
        """Return each station's tracks from one time to another, as columns that end in −1."""
        tracks = np.unique(self._by_time[self._time_begins[first] : self._time_begins[last + 1]])
        owners, columns = np.unique(stations, return_inverse=True)
        own = [tracks[self._rays.stations[tracks] == owner] for owner in owners]
        table = np.full((max(map(len, own)), len(own)), -1)
        for column, each in enumerate(own):
            table[: len(each), column] = each
        return table[:, columns]


def _slopes(values: Reals, time_s: Reals, continues: Mask) -> Reals:
    """Return each row's slope: that of the parabola through three rows, if its track has them."""
    has_before, has_after = np.append(False, continues), np.append(continues, False)
    step_s = np.where(continues, np.diff(time_s), 1.0)
    chords = np.diff(values) / step_s * continues
    before, after = (np.pad(chords, ((0, 0), side))[:, : len(time_s)] for side in ((1, 0), (0, 1)))
    before_s, after_s = np.append(1.0, step_s), np.append(step_s, 1.0)
    curvature = (after - before) / (before_s + after_s) * (has_before & has_after)
    starting = after - after_s * np.roll(curvature, -1, axis=1) * has_after
    bending = np.where(has_after, curvature, np.roll(curvature, 1, axis=1))
    return np.asarray(np.where(has_before, before + before_s * bending, starting))
