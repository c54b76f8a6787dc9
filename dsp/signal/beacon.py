"""The beacon of a UAV with several antennas, and how a BS hears it.

Each resource element is sent by one antenna alone. In every group of M symbols, each antenna has
each subcarrier once, in a pseudo-random order. So all antennas span the same time and band, and no
delay or frequency passes for another.

Motion and the oscillators are common to the antennas. So a BS takes the beacon as one link, with
the antennas' RMS gain, and keeps their ratios to that gain in the link's profile. The link's phase
is the one that moves those ratios least from the last beacon's. No antenna is special, and so any
may fade or fail.
"""

import hashlib
import math
from functools import lru_cache

import numpy as np

from dsp.arrays import Complexes, Integers, Pair, Reals, energy
from dsp.signal.estimation import Fit, refine
from dsp.signal.grid import SUBCARRIERS
from dsp.signal.listener import Listener
from dsp.signal.profile import Profile, terms_of, values_of
from dsp.signal.search import Reach
from dsp.signal.waveform import Burst, Waveform


def by_antenna(pattern: Complexes, antennas: int) -> Complexes:
    """Return what each antenna sends of a beacon's pattern, as (M, symbols, subcarriers)."""
    return np.asarray(pattern * _masks(*pattern.shape, antennas))


def beacon_listener(waveform: Waveform, antennas: int) -> Listener:
    """Return a listener for the beacon alone."""
    return _ArrayListener(waveform, antennas) if antennas > 1 else Listener(waveform)


class _ArrayListener(Listener):
    """A fit's points have a row for each group, which holds each antenna's subcarriers in turn."""

    def __init__(self, waveform: Waveform, antennas: int) -> None:
        super().__init__(waveform)
        self._antennas = antennas
        self._ratios: Complexes | None = None

    def _search(
        self,
        window: Burst,
        first: int,
        pattern: Complexes,
        late_s: float,
        reach: Reach,
        attempt: int,
    ) -> Pair | None:
        """Try each antenna. In the place of a silent one, a search may take the others for it."""
        for own in by_antenna(pattern, self._antennas):
            hint = super()._search(window, first, own, late_s, reach, attempt)
            if (
                hint
                and self._fits(window, np.array([first]), pattern[None], np.array([hint]))[0].found
            ):
                return hint
        return None

    def _fits(self, window: Burst, first: Integers, patterns: Complexes, hints: Reals) -> list[Fit]:
        (pattern,), waveform, count = patterns, self._waveform, self._antennas
        alone = refine(
            waveform,
            window,
            first.repeat(count),
            by_antenna(pattern, count),
            hints.repeat(count, 0),
        )
        if not any(powers := [abs(fit.gain) ** 2 * fit.found for fit in alone]):
            return alone[:1]
        common = np.average([(fit.delay_s, fit.frequency_hz) for fit in alone], 0, powers)
        (points,) = waveform.demodulate(window, first, len(pattern), *common[:, None])
        points = (points * pattern.conj()).take(_places(*pattern.shape, count))
        gain, points = self._common_gain(points.mean(axis=(0, 2))), points.reshape(len(points), -1)

        terms = terms_of(points.mean(axis=0) / gain, count)
        errors = points / gain - values_of(terms, waveform.blocks, count)
        snr = (points.size - len(terms) - 1) / max(energy(errors), 1e-9 * points.size)
        profile = Profile(terms, count / (2 * points.size * snr), count)
        return [Fit(gain, float(common[0]), float(common[1]), snr, True, points, profile)]

    def _common_gain(self, gains: Complexes) -> complex:
        along = (
            gains[np.abs(gains).argmax()] if self._ratios is None else np.vdot(self._ratios, gains)
        )
        gain = complex(math.sqrt(energy(gains) / len(gains)) * np.exp(1j * np.angle(along)))
        self._ratios = gains / gain
        return gain


@lru_cache(maxsize=4)
def _places(symbols: int, subcarriers: int, antennas: int) -> Integers:
    """Return where each antenna sends, as (groups, M, subcarriers) of places counted row by row."""
    groups = symbols // antennas
    draws = np.frombuffer(hashlib.shake_128(b"beacon").digest(4 * groups * subcarriers), "<u4")
    shifts = draws.reshape(-1, SUBCARRIERS).argsort(axis=1, kind="stable").reshape(groups, 1, -1)
    rows = antennas * np.arange(groups)[:, None, None]
    rows = rows + (np.arange(antennas)[:, None] + shifts) % antennas
    return np.asarray(rows * subcarriers + np.arange(subcarriers))


@lru_cache(maxsize=4)
def _masks(symbols: int, subcarriers: int, antennas: int) -> Reals:
    masks = np.zeros((antennas, symbols * subcarriers))
    masks[np.arange(antennas)[:, None], _places(symbols, subcarriers, antennas)] = 1
    return masks.reshape(antennas, symbols, subcarriers)
