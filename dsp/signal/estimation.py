"""Measures known bursts in a window: the maximum-likelihood gain, delay and frequency of each.

With the pattern divided out, a burst is a plane wave over symbols and subcarriers,
g · exp(j2π (F t_m − D f_k)). A periodogram finds it to within a bin, and Gauss–Newton steps finish.
The periodogram repeats every 67 µs and 12 kHz, so it needs a hint, such as `search` gives.
"""

import cmath
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Integers, Reals, Samples
from dsp.signal.channel import Observation
from dsp.signal.grid import SPACING_HZ, TONES_HZ
from dsp.signal.layout import Slot
from dsp.signal.waveform import SYMBOL_S, Burst, Waveform, symbol_times_s, turn

_FALSE_ALARM = 1e-9
"""The chance that noise passes for a burst in one cell of a search."""
_PHASE_FLOOR_RAD = math.radians(0.1)
"""No radio holds its phase better than this, so no SNR earns more trust."""


class Fit(NamedTuple):
    """A burst as it arrived."""

    gain: complex
    delay_s: float
    frequency_hz: float
    snr: float
    """Signal over all that the fit leaves unexplained, per resource element."""
    found: bool
    points: Complexes
    """(S, 12): the burst with its pattern, delay and frequency taken out."""

    def observation(self, slot: Slot) -> Observation:
        """Give the burst its Cramér–Rao variances."""
        count, span_s = slot.symbols * len(TONES_HZ), slot.symbols * SYMBOL_S
        variance = 1 / (2 * count * max(self.snr, 1e-9)) + _PHASE_FLOOR_RAD**2
        spread_s2 = (span_s**2 - SYMBOL_S**2) / 12
        link = *cmath.polar(self.gain), self.delay_s, self.frequency_hz
        return Observation(
            slot.centre_s, *link, variance, variance / math.tau**2 / spread_s2, span_s
        )


def refine(
    waveform: Waveform, window: Burst, first: Integers, patterns: Complexes, hints: Reals
) -> list[Fit]:
    """Fit B bursts that lie within about 30 µs and 5 kHz of a hint.

    `patterns` is (B, S, 12), and `hints` is (B, 2): a delay and a frequency. A pattern is zero
    where it is not known, and all have as many such elements.
    """
    known = int(np.count_nonzero(patterns[0]))
    for _ in range(3):
        points = waveform.demodulate(window, first, patterns.shape[1], hints[:, 0], hints[:, 1])
        steps = _fit_waves(points * patterns.conj(), known)
        fits = [_moved(step, *hint) for step, hint in zip(steps, hints.tolist(), strict=True)]
        if not any(map(_leaked, steps)):
            break
        hints = np.array([(fit.delay_s, fit.frequency_hz) for fit in fits])
    return fits


def least_snr(points: int) -> float:
    """Return the SNR from which a burst of so many points is told from noise.

    On noise alone, the fraction of the power that a fit leaves unexplained is Beta(points − 1, 1).
    """
    return math.expm1(-math.log(_FALSE_ALARM) / (points - 1))


def _leaked(step: Fit) -> bool:
    """Whether the hint was so far off that symbols or subcarriers leaked into each other."""
    leak = (math.pi * step.frequency_hz / SPACING_HZ) ** 2 / 3
    return step.found and (abs(step.delay_s) > 2e-6 or leak * step.snr > 0.1)


def _moved(step: Fit, delay_s: float, frequency_hz: float) -> Fit:
    """Return a fit that is a step away from a hint."""
    frequency_hz += step.frequency_hz
    # The phase was taken where the hint put the burst's middle.
    gain = step.gain * cmath.rect(1.0, math.tau * frequency_hz * step.delay_s)
    return Fit(gain, delay_s + step.delay_s, frequency_hz, step.snr, step.found, step.points)


def _fit_waves(waves: Complexes, count: int) -> list[Fit]:
    bursts, symbols, tones = waves.shape
    grid = _grid(symbols)
    heights = np.abs(grid.over_symbols @ waves.astype(np.complex64) @ grid.over_tones)
    places = grid.cells[heights.reshape(bursts, -1).argmax(axis=1)]
    for remaining in (2, 1, 0):
        undo = np.exp(places.dot(grid.slopes))
        flat = (waves * undo[:, :symbols, None] * undo[:, None, symbols:]).reshape(bursts, -1)
        moments = flat.dot(grid.moments)
        if remaining:
            places += (moments[:, 1:] / (moments[:, :1] + 1e-30)).imag

    threshold = 1 / (1 + least_snr(count))
    fits, powers = [], (np.vecdot(flat, flat).real / count).tolist()
    gains = moments[:, 0] * (symbols * tones / count)
    rows = gains.tolist(), places.tolist(), powers, flat.reshape(waves.shape)
    for gain, place, power, points in zip(*rows, strict=True):
        signal = abs(gain) ** 2
        unexplained = max(power - signal, 1e-15 * power)
        snr = signal / (unexplained * count / (count - 2) + 1e-30)
        fits.append(Fit(gain, place[0], place[1], snr, unexplained < power * threshold, points))
    return fits


class _Grid(NamedTuple):
    """What serves all bursts of one length. A place is a delay and a frequency."""

    cells: Reals
    """The periodogram's places, at three to a bin."""
    over_symbols: Samples
    over_tones: Samples
    """Its two DFT matrices."""
    slopes: Complexes
    """Takes a place to the exponents that undo it: each symbol's, then each subcarrier's."""
    moments: Complexes
    """Takes a wave to its mean, and to that times j times the place that is left in it."""


@cache
def _grid(symbols: int) -> _Grid:
    times_s, tones = symbol_times_s(symbols), len(TONES_HZ)
    delays_s = np.fft.fftfreq(3 * tones, SPACING_HZ)
    frequencies_hz = np.fft.fftfreq(3 * symbols, SYMBOL_S)
    slopes = np.zeros((2, symbols + tones), np.complex128)
    slopes[0, symbols:], slopes[1, :symbols] = 1j * math.tau * TONES_HZ, -1j * math.tau * times_s
    across = [axis.ravel() for axis in np.meshgrid(-TONES_HZ, times_s)]
    moments = [
        np.full(symbols * tones, 1 / symbols / tones),
        *(x / (math.tau * x @ x) for x in across),
    ]
    return _Grid(
        np.stack(np.meshgrid(delays_s, frequencies_hz), axis=-1).reshape(-1, 2),
        turn(-np.outer(frequencies_hz, times_s)).astype(np.complex64),
        turn(np.outer(TONES_HZ, delays_s)).astype(np.complex64),
        slopes,
        np.stack(moments, axis=1, dtype=np.complex128),
    )
