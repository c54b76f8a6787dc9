"""Measures known bursts in a window: the maximum-likelihood gain, delay and frequency of each.

With the pattern divided out, a burst is a plane wave over symbols and subcarriers,
g · exp(j2π (F t_m − D f_k)). A periodogram finds it to within a bin, and Gauss–Newton steps finish.
The periodogram repeats every 67 µs and 12 kHz, so it needs a hint, such as `search` gives.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Integers, Mask, Reals
from dsp.signal.channel import Observation
from dsp.signal.layout import Slot
from dsp.signal.waveform import (
    SPACING_HZ,
    SYMBOL_S,
    TONES_HZ,
    Burst,
    Waveform,
    symbol_times_s,
    turn,
)

_SPREAD_HZ2 = float(np.var(TONES_HZ))
_FALSE_ALARM = 1e-9
"""The chance that noise passes for a burst in one cell of a search."""
_PHASE_FLOOR_RAD = math.radians(0.1)
"""No radio holds its phase better than this, so no SNR earns more trust."""


class Fit(NamedTuple):
    """B bursts as they arrived. Each field has shape (B,)."""

    gain: Complexes
    delay_s: Reals
    frequency_hz: Reals
    noise: Reals
    """The power in the block that the fit leaves unexplained."""
    found: Mask

    @property
    def snr(self) -> Reals:
        """Signal over all the rest, per resource element."""
        return np.asarray(np.abs(self.gain) ** 2 / self.noise)


def refine(
    waveform: Waveform,
    window: Burst,
    first: Integers,
    patterns: Complexes,
    delay_s: Reals,
    frequency_hz: Reals,
) -> Fit:
    """Fit bursts that lie within about 30 µs and 5 kHz of a hint. `patterns` is (B, S, 12)."""
    symbols = patterns.shape[1]
    for _ in range(3):
        wave = waveform.demodulate(window, first, symbols, delay_s, frequency_hz) * patterns.conj()
        step = _fit_wave(wave)
        delay_s, frequency_hz = delay_s + step.delay_s, frequency_hz + step.frequency_hz
        # A hint this far off let symbols or subcarriers leak into each other, so look again.
        leak = (math.pi * step.frequency_hz / SPACING_HZ) ** 2 / 3
        if not np.any(step.found & ((np.abs(step.delay_s) > 2e-6) | (leak * step.snr > 0.1))):
            break
    # The phase was taken where the hint put the burst's middle.
    gain = step.gain * turn(frequency_hz * step.delay_s)
    return step._replace(gain=gain, delay_s=delay_s, frequency_hz=frequency_hz)


def observations(fit: Fit, slots: list[Slot]) -> list[Observation | None]:
    """Give each burst that was found its Cramér–Rao variances. The slots are of one length."""
    symbols = slots[0].symbols
    variance = 1 / (2 * symbols * len(TONES_HZ) * np.maximum(fit.snr, 1e-9)) + _PHASE_FLOOR_RAD**2
    frequency_variance = variance / (math.tau**2 * _spread_s2(symbols))
    columns = (np.abs(fit.gain), np.angle(fit.gain), fit.delay_s, fit.frequency_hz, variance)
    rows = np.column_stack([*columns, frequency_variance]).tolist()
    return [
        Observation._make([slot.centre_s, *row, symbols * SYMBOL_S]) if found else None
        for slot, row, found in zip(slots, rows, fit.found, strict=True)
    ]


def _fit_wave(wave: Complexes) -> Fit:
    _, symbols, tones = wave.shape
    times_s = symbol_times_s(symbols)
    spread_s2 = _spread_s2(symbols)
    delay_s, frequency_hz = _peak(wave)
    for remaining in (2, 1, 0):
        over_symbols = turn(frequency_hz[:, None] * -times_s)
        over_tones = turn(delay_s[:, None] * TONES_HZ)
        by_symbol = (wave @ over_tones[:, :, None])[:, :, 0] * over_symbols
        total = by_symbol.sum(axis=1)
        if remaining:
            by_tone = (over_symbols[:, None, :] @ wave)[:, 0] * over_tones
            inverse = 1 / (math.tau * total + 1e-30)
            frequency_hz = frequency_hz + (by_symbol @ times_s * inverse).imag / spread_s2
            delay_s = delay_s - (by_tone @ TONES_HZ * inverse).imag / _SPREAD_HZ2
    count = symbols * tones
    gain, power = total / count, _power(wave)
    unexplained = np.maximum(power - np.abs(gain) ** 2, 1e-15 * power)
    # On noise alone, the share of the power left unexplained is Beta(count − 1, 1).
    found = unexplained < power * _FALSE_ALARM ** (1 / (count - 1))
    return Fit(gain, delay_s, frequency_hz, unexplained * count / (count - 2) + 1e-30, found)


def _peak(wave: Complexes) -> tuple[Reals, Reals]:
    """Return the delay and frequency of each periodogram's highest cell."""
    delays_s, over_tones, frequencies_hz, over_symbols = _grids(wave.shape[1])
    heights = np.abs(over_symbols @ wave.astype(np.complex64) @ over_tones).reshape(len(wave), -1)
    row, column = np.divmod(heights.argmax(axis=1), len(delays_s))
    return delays_s[column], frequencies_hz[row]


@cache
def _grids(symbols: int) -> tuple[Reals, Complexes, Reals, Complexes]:
    """Delays and frequencies at three points a bin, each with its DFT matrix."""
    delays_s = np.asarray(np.fft.fftfreq(3 * len(TONES_HZ), SPACING_HZ), np.float64)
    frequencies_hz = np.asarray(np.fft.fftfreq(3 * symbols, SYMBOL_S), np.float64)
    over_tones = turn(np.outer(TONES_HZ, delays_s))
    over_symbols = turn(-np.outer(frequencies_hz, symbol_times_s(symbols)))
    return (
        delays_s,
        over_tones.astype(np.complex64),
        frequencies_hz,
        over_symbols.astype(np.complex64),
    )


def _spread_s2(symbols: int) -> float:
    """Return the variance of a burst's symbol times."""
    return (symbols**2 - 1) * SYMBOL_S**2 / 12


def _power(wave: Complexes) -> Reals:
    flat = wave.reshape(len(wave), -1)
    power: Reals = np.vecdot(flat, flat).real / flat.shape[1]
    return power
