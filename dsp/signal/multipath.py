"""Predicts a link of several rays over a whole burst: each subcarrier, and each symbol.

An echo makes the link differ between subcarriers, and rays with different Doppler shifts make it
fade from symbol to symbol. One gain, delay and frequency cannot follow that. But the link is a sum
of a few steady tones in time, however deep its fades are:

    H(t, f) = Σ_k G_k(f) exp(j2π ν_k t)

So each beacon is cut into parts, and each part is reduced to a polynomial over each block.
Sparse Bayesian learning (Wipf and Rao, 2007) finds the power at each Doppler shift ν from the last
few beacons. The Wiener filter of that spectrum then gives H at any time, and its error.

Several antennas have the same Doppler shifts, so each one's blocks count as further blocks.
"""

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyfit

from dsp.arrays import Complexes, Reals, mean_square
from dsp.signal.channel import Channel, Observation, wrap
from dsp.signal.grid import SUBCARRIERS, TONES_HZ, by_block, tones_hz
from dsp.signal.profile import over
from dsp.signal.ripple import TONE_TERMS, basis
from dsp.signal.waveform import symbol_times_s, turn

BEACONS = 6
"""How many a spectrum is fitted to."""
_PARTS = 4
_OVER_NOISE = 6.0
_WIDEST_HZ = 320.0
"""From the beacons' mean frequency. Two rays are at most so far apart at 24 m/s and 2 GHz."""
_STEP_HZ, _PERIOD_S, _FINEST = 2.0, 0.022, 4
"""Shifts lie a step apart for beacons up to a period apart, and closer for slower beacons."""
_LIKELY_HZ = 30.0
_PASSES = 4
_NEW = 1e-4
"""A fit starts from the last one's powers, and so much of the prior, from which a new ray grows."""
_JITTER, _AGEING_S = 3e-3, 0.036
"""No ray is quite steady. So a beacon is doubted by this part of its amplitude, by twice that at
this age, and by more with the square of its age."""
_ONE = np.ones(1, np.complex128)
_TONES = basis(SUBCARRIERS, TONE_TERMS)
_AT_CENTRE: Reals = polyfit(TONES_HZ / TONES_HZ[-1], _TONES, TONE_TERMS - 1)[0]
"""Each term's value at the middle of the block, where there is no subcarrier."""


def tone_terms(values: Complexes) -> Complexes:
    """Return the terms of (..., subcarriers), block after block."""
    return (by_block(values) @ _TONES / SUBCARRIERS).reshape(*values.shape[:-1], -1)


class Beacon(NamedTuple):
    """One beacon, cut into parts."""

    seen: Observation
    times_s: Reals
    """Of each part, from the beacon's middle."""
    parts: Complexes
    """(parts, subcarriers): the link, less the delay and frequency that were fitted to it."""
    noise: float
    """The variance of one part's mean over a block."""
    ratios: Complexes
    """Each antenna's mean gain over the link's."""

    @classmethod
    def cut(cls, seen: Observation, points: Complexes, antennas: int = 1) -> "Beacon":
        """Take the points of a beacon's `Fit`."""
        count = min(_PARTS, len(points))
        size, spare = divmod(len(points), count)
        rows = slice(spare // 2, spare // 2 + size * count)
        gain = cmath.rect(seen.amplitude, seen.phase_rad)
        parts = points[rows].reshape(count, size, -1).sum(axis=1)
        if antennas == 1:
            parts *= gain * points.size / (size * complex(points.sum()))
            ratios = _ONE
        else:
            parts /= size
            ratios = points.reshape(len(points), antennas, -1).mean(axis=(0, 2)) / gain
        times_s = symbol_times_s(len(points))[rows].reshape(count, -1).sum(axis=1) * (
            antennas / size
        )
        noise = mean_square(points[1:] - points[:-1]) / (2 * size * SUBCARRIERS)
        return cls(seen, times_s, parts, noise, ratios)

    def unevenness(self, profile: Complexes | None = None) -> float:
        """Return the part of its power by which its amplitude varies within the blocks.

        That is 0 if noise explains it. What its `profile` holds does not count.
        """
        parts = self.parts
        if profile is not None:
            each = profile.reshape(len(self.ratios), -1)
            sizes = np.sqrt(np.vecdot(each, each).real / each.shape[1]) if len(each) > 1 else _ONE
            parts = over(parts, (each / (sizes[:, None] + 1e-30)).ravel())
        rows = basis(len(parts), min(3, len(parts)))
        terms = by_block(rows.T @ np.abs(parts)) @ _TONES[:, :3] / (len(parts) * SUBCARRIERS)
        terms[0, :, 0] = 0.0
        power = float(np.vdot(terms, terms)) / terms.shape[1]
        by_chance = (3 * len(terms) - 1) * self.noise / (2 * len(parts))
        return power / mean_square(parts) if power > _OVER_NOISE * by_chance else 0.0

    def over(self, wave: Channel, centre_hz: float) -> tuple[Reals, Complexes]:
        """Return its parts' times after a wave's, and their terms less its delay and frequency."""
        seen, since_s = self.seen, self.seen.time_s - wave.time_s
        late_s = seen.delay_s - wave.delay_s + wave.frequency_hz / centre_hz * since_s
        times_s = since_s + self.times_s
        cycles = seen.frequency_hz * self.times_s - wave.frequency_hz * times_s
        antennas = len(self.ratios)
        offsets_hz = np.tile(tones_hz(self.parts.shape[1] // SUBCARRIERS // antennas), antennas)
        return times_s, tone_terms(self.parts * turn(cycles)[:, None] * turn(-late_s * offsets_hz))


class Spectrum:
    """The rays that explain some beacons. `centre_hz` is the band's radio frequency."""

    def __init__(
        self, beacons: Sequence[Beacon], centre_hz: float, before: "Spectrum | None"
    ) -> None:
        self._centre_hz = centre_hz
        self._wave = _mean_wave([beacon.seen for beacon in beacons], centre_hz)
        self._shifts_hz = _shifts_hz([beacon.seen.time_s for beacon in beacons])
        cut = [beacon.over(self._wave, centre_hz) for beacon in beacons]
        times_s, terms = map(np.concatenate, zip(*cut, strict=True))
        level, blocks = mean_square(terms) * TONE_TERMS, terms.shape[1] // TONE_TERMS
        ratios = beacons[-1].ratios
        self._at_centres = np.kron(ratios.conj().repeat(blocks // len(ratios)), _AT_CENTRE / blocks)
        noise = np.concatenate([np.full(len(beacon.parts), beacon.noise) for beacon in beacons])
        doubt = np.diag(noise + level * (_JITTER * (1 + (times_s / _AGEING_S) ** 2)) ** 2)
        steering = np.concatenate([self._steering(beacon) for beacon in beacons])
        adjoint, prior = steering.conj().T, 1 / (1 + (self._shifts_hz / _LIKELY_HZ) ** 2)
        powers = level * prior / prior.sum()
        if before:
            powers = _NEW * powers + before._powers_at(self._wave.frequency_hz + self._shifts_hz)
        for remaining in reversed(range(_PASSES)):
            self._covariances = steering * powers
            self._inverse = np.linalg.inv(self._covariances @ adjoint + doubt)
            matched = adjoint @ (self._inverse @ terms)
            if remaining:
                by_chance = np.vecdot(steering.T, (self._inverse @ steering).T).real * blocks
                powers = powers * np.vecdot(matched, matched).real / by_chance + 1e-9 * level
        self._powers, self._gains = powers, powers[:, None] * matched

    def predict(self, time_s: float) -> Channel:
        """Return the link's mean over the blocks' centres, with the variance that it claims."""
        wave, since_s = self._wave, time_s - self._wave.time_s
        shifts = turn(self._shifts_hz * since_s)
        amplitude, phase_rad = cmath.polar(complex(shifts @ self._gains @ self._at_centres))
        return Channel(
            time_s,
            amplitude,
            wrap(phase_rad + math.tau * wave.frequency_hz * since_s),
            wave.delay_s - wave.frequency_hz / self._centre_hz * since_s,
            wave.frequency_hz,
            phase_variance=self._variance(shifts) / (2 * amplitude**2),
        )

    def ripple(self, time_s: float, symbols: int) -> Complexes:
        """Return the link over a burst about a time, over what `predict` gives for that time."""
        gains = turn(self._shifts_hz * (time_s - self._wave.time_s))[:, None] * self._gains
        terms = _over_burst(symbols, len(gains)) @ gains
        values = (terms.reshape(-1, TONE_TERMS) @ _TONES.T).reshape(symbols, -1)
        return np.asarray(values / (gains.sum(axis=0) @ self._at_centres))

    def error(self, beacon: Beacon) -> tuple[float, float]:
        """Return the power by which a later beacon is not as foreseen, and the power claimed."""
        _, terms = beacon.over(self._wave, self._centre_hz)
        error = mean_square(terms - self._steering(beacon) @ self._gains) * TONE_TERMS
        shifts = turn(self._shifts_hz * (beacon.seen.time_s - self._wave.time_s))
        return error, self._variance(shifts) + beacon.noise * TONE_TERMS

    def _powers_at(self, frequencies_hz: Reals) -> Reals:
        """Return the powers at some frequencies, blurred as the rays may drift."""
        shifts_hz = frequencies_hz - self._wave.frequency_hz
        powers = np.interp(shifts_hz, self._shifts_hz, self._powers, left=0.0, right=0.0)
        return np.asarray(np.convolve(powers, (0.25, 0.5, 0.25), "same"))

    def _steering(self, beacon: Beacon) -> Complexes:
        """Return what a ray at each shift adds to each part of a beacon. A part is a mean."""
        seen, wave = beacon.seen, self._wave
        apart_hz = self._shifts_hz + wave.frequency_hz - seen.frequency_hz
        shifts = turn(np.outer(seen.time_s - wave.time_s + beacon.times_s, self._shifts_hz))
        return np.asarray(shifts * np.sinc(apart_hz * seen.span_s / len(beacon.parts)))

    def _variance(self, shifts: Complexes) -> float:
        covariances = self._covariances @ shifts.conj()
        explained = np.vdot(covariances, self._inverse @ covariances).real
        return max(float(self._powers.sum() - explained), 0.0)


def _shifts_hz(times_s: Sequence[float]) -> Reals:
    """Return the Doppler shifts that are tried for beacons at these times."""
    period_s = min(np.diff(times_s).tolist(), default=_PERIOD_S)
    fineness = min(max(math.ceil(period_s / _PERIOD_S), 1), _FINEST)
    return np.linspace(-_WIDEST_HZ, _WIDEST_HZ, round(2 * _WIDEST_HZ / _STEP_HZ) * fineness + 1)


@lru_cache(maxsize=4)
def _over_burst(symbols: int, shifts: int) -> Complexes:
    return turn(np.outer(symbol_times_s(symbols), np.linspace(-_WIDEST_HZ, _WIDEST_HZ, shifts)))


def _mean_wave(beacons: Sequence[Observation], centre_hz: float) -> Channel:
    """Return the beacons' delay and frequency at the last one's time. A faded one counts little."""
    time_s, weights = beacons[-1].time_s, [seen.amplitude**2 for seen in beacons]
    frequency_hz = float(np.average([seen.frequency_hz for seen in beacons], weights=weights))
    delays_s = [b._replace(frequency_hz=frequency_hz).delay_at(time_s, centre_hz) for b in beacons]
    delay_s = float(np.average(delays_s, weights=weights))
    return Channel(time_s, delay_s=delay_s, frequency_hz=frequency_hz)
