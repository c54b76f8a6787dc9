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

from dsp.arrays import Complexes, Integers, Reals, Samples, energy
from dsp.signal.channel import Observation
from dsp.signal.combiner import combine
from dsp.signal.grid import SPACING_HZ, SUBCARRIERS, TONES_HZ, by_block, tones_hz
from dsp.signal.layout import Slot
from dsp.signal.profile import Profile, term_count, terms_of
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
    """(symbols, subcarriers): the burst with its pattern, delay and frequency taken out."""
    profile: Profile | None = None
    """Over several blocks, once `with_profiles` has measured it, or over several antennas."""

    def observation(self, slot: Slot) -> Observation:
        """Give the burst its Cramér–Rao variances."""
        count, span_s = self.points.size, slot.symbols * SYMBOL_S
        variance = 1 / (2 * count * max(self.snr, 1e-9)) + _PHASE_FLOOR_RAD**2
        spread_s2 = (span_s**2 - SYMBOL_S**2) / 12
        link = *cmath.polar(self.gain), self.delay_s, self.frequency_hz
        return Observation(
            slot.centre_s, *link, variance, variance / math.tau**2 / spread_s2, span_s
        )


def refine(
    waveform: Waveform,
    window: Burst,
    first: Integers,
    patterns: Complexes,
    hints: Reals,
    *,
    levelled: bool = False,
    combiner: Complexes | None = None,
) -> list[Fit]:
    """Fit N bursts that lie within about 30 µs and 5 kHz of a hint.

    `patterns` is (N, symbols, subcarriers), and `hints` is (N, 2): a delay and a frequency. A
    pattern is zero where it is not known, and all have as many such elements. `levelled` first
    brings all blocks to one power, so that one which is drowned does not spoil the fit. A window
    with a row for each antenna needs a `combiner`.
    """
    known = int(np.count_nonzero(patterns[0]))
    for _ in range(3):
        points = waveform.demodulate(window, first, patterns.shape[1], hints[:, 0], hints[:, 1])
        if combiner is not None:
            points = combine(points, combiner)
        points *= patterns.conj()
        if levelled and waveform.blocks > 1:
            blocks = by_block(points)
            blocks /= np.sqrt(np.vecdot(blocks, blocks).real.sum(1) + 1e-30)[:, None, :, None]
        steps = _fit_waves(points, known)
        fits = [_moved(step, *hint) for step, hint in zip(steps, hints.tolist(), strict=True)]
        if not any(map(_leaked, steps)):
            break
        hints = np.array([(fit.delay_s, fit.frequency_hz) for fit in fits])
    return fits


def with_profiles(fits: list[Fit]) -> list[Fit]:
    """Return the fits of whole patterns with their profiles, which no longer count as noise."""
    count, blocks = fits[0].points.size, fits[0].points.shape[1] // SUBCARRIERS
    if not (terms := term_count(blocks)):
        return fits
    means = np.array([fit.points.sum(axis=0) for fit in fits])
    found = []
    for fit, own in zip(fits, terms_of(means / (means.mean(axis=1) + 1e-30)[:, None]), strict=True):
        rest = (count - 2) / max(fit.snr, 1e-9) - count * energy(own)
        snr = (count - 1 - terms) / max(rest, 1e-9 * count)
        found.append(fit._replace(snr=snr, profile=Profile(own, 1 / (2 * count * snr))))
    return found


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
    grid = _grid(symbols, tones // SUBCARRIERS)
    places = _peaks(waves, grid)
    for _ in range(2):
        undo = np.exp(places.dot(grid.slopes))
        over_time, over_tones = undo[:, None, :symbols], undo[:, symbols:, None]
        moments = (over_time * grid.time_moments) @ waves @ (over_tones * grid.tone_moments)
        moments = moments.reshape(bursts, 4)
        places += (moments[:, 1:3] / (moments[:, :1] + 1e-30)).imag
    undo = np.exp(places.dot(grid.slopes))
    waves *= undo[:, :symbols, None]
    waves *= undo[:, None, symbols:]
    flat = waves.reshape(bursts, -1)

    threshold = 1 / (1 + least_snr(count))
    fits, powers = [], (np.vecdot(flat, flat).real / count).tolist()
    gains = flat.sum(axis=1) / count
    rows = gains.tolist(), places.tolist(), powers, waves
    for gain, place, power, points in zip(*rows, strict=True):
        signal = abs(gain) ** 2
        unexplained = max(power - signal, 1e-15 * power)
        snr = signal / (unexplained * count / (count - 2) + 1e-30)
        fits.append(Fit(gain, place[0], place[1], snr, unexplained < power * threshold, points))
    return fits


class _Grid(NamedTuple):
    """What serves all bursts of one size. A place is a delay and a frequency."""

    delays_s: Reals
    frequencies_hz: Reals
    """The periodogram's places, at three to a bin."""
    over_symbols: Samples
    over_block: Samples
    over_band: Samples
    """Its DFT matrices."""
    slopes: Complexes
    """Takes a place to the exponents that undo it: each symbol's, then each subcarrier's."""
    time_moments: Reals
    tone_moments: Reals
    """These take a wave to its sum, and to that times j times the place that is left in it."""


def _peaks(waves: Complexes, grid: _Grid) -> Reals:
    """Return each periodogram's highest place.

    The frequency comes from the blocks' own periodograms, added up. The delay takes the band's.
    """
    rows = grid.over_symbols @ waves.astype(np.complex64)
    heights = np.abs(rows.reshape(-1, SUBCARRIERS) @ grid.over_block)
    cells, blocks = heights.shape[1], rows.shape[2] // SUBCARRIERS
    if blocks > 1:
        heights = heights.reshape(-1, blocks, cells).sum(axis=1)
    best, delays = np.divmod(heights.reshape(len(rows), -1).argmax(axis=1), cells)
    if blocks > 1:
        delays = np.abs(rows[np.arange(len(rows)), best] @ grid.over_band).argmax(axis=1)
    return np.array([grid.delays_s[delays], grid.frequencies_hz[best]]).T


@cache
def _grid(symbols: int, blocks: int) -> _Grid:
    times_s, offsets_hz = symbol_times_s(symbols), tones_hz(blocks)
    frequencies_hz = np.asarray(np.fft.fftfreq(3 * symbols, SYMBOL_S), np.float64)
    slopes = np.zeros((2, symbols + len(offsets_hz)), np.complex128)
    slopes[0, symbols:], slopes[1, :symbols] = 1j * math.tau * offsets_hz, -1j * math.tau * times_s
    time_moments, tone_moments = (
        np.array([np.ones(len(x)), x / (math.tau * np.mean(x * x))]) for x in (times_s, -offsets_hz)
    )
    return _Grid(
        _delays_s(offsets_hz),
        frequencies_hz,
        turn(-np.outer(frequencies_hz, times_s)).astype(np.complex64),
        turn(np.outer(TONES_HZ, _delays_s(TONES_HZ))).astype(np.complex64),
        turn(np.outer(offsets_hz, _delays_s(offsets_hz))).astype(np.complex64),
        slopes,
        time_moments,
        tone_moments.T,
    )


def _delays_s(offsets_hz: Reals) -> Reals:
    return np.asarray(np.fft.fftfreq(3 * len(offsets_hz), SPACING_HZ), np.float64)
