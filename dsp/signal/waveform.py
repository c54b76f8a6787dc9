"""OFDM on one resource block: symbols to samples, and samples back to symbols.

    s(t) = exp(j2π f_IF t) Σ_m w(t − t_m) Σ_k X_mk exp(j2π f_k (t − t_m)) / √12

t_m is the centre of symbol m, and t is absolute radio time, so the IF's phase does not depend on
where a burst starts. The taper w keeps the spectrum compact, and s is defined between samples too:
a copy delayed by a fraction of a sample is computed, not interpolated.
"""

import hashlib
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Complexes, Integers, Reals, Samples
from dsp.signal.channel import Channel

SUBCARRIERS = 12
SPACING_HZ = 15e3
BLOCK_HZ = SUBCARRIERS * SPACING_HZ
SYMBOL_S = 1.25 / SPACING_HZ
"""A quarter more than the FFT. Half of that is taper, and half lets the FFT be ±4 µs off."""
TONES_HZ: Reals = (np.arange(SUBCARRIERS) - (SUBCARRIERS - 1) / 2) * SPACING_HZ


class Burst(NamedTuple):
    """Samples, and the radio time of the first."""

    start: int
    samples: Samples


def pattern(key: str, symbols: int) -> bytes:
    """Return the pseudo-random bits of so many OFDM symbols. They depend on `key` alone."""
    return hashlib.shake_128(key.encode()).digest(symbols * SUBCARRIERS // 4)


def qpsk(bits: bytes) -> Complexes:
    """Map bits to points of unit power, of shape (symbols, 12)."""
    signs = 1.0 - 2.0 * np.unpackbits(np.frombuffer(bits, np.uint8))
    return (signs * math.sqrt(0.5)).view(np.complex128).reshape(-1, SUBCARRIERS)


@cache
def symbol_times_s(symbols: int) -> Reals:
    """Return each symbol's centre, counted from the centre of their burst."""
    return (np.arange(symbols) - (symbols - 1) / 2) * SYMBOL_S


def turn(cycles: Reals) -> Complexes:
    """Return exp(j2π cycles)."""
    return np.asarray(np.exp(1j * math.tau * cycles))


class Waveform:
    """The block at one sample rate and IF. `first` is the radio time at which symbol 0 is due."""

    def __init__(self, sample_rate_hz: float, if_hz: float) -> None:
        self.sample_rate_hz = sample_rate_hz
        self.if_hz = if_hz
        self.fft_size = round(sample_rate_hz / SPACING_HZ)
        self.symbol_size = round(sample_rate_hz * SYMBOL_S)
        self._taper_size = self.fft_size / 8
        self._if_step = Fraction(if_hz) / Fraction(sample_rate_hz)
        self._ramp_s = np.arange(math.ceil(self.symbol_size + self._taper_size)) / sample_rate_hz
        self._tones = turn(np.outer(TONES_HZ, self._ramp_s)).astype(np.complex64)
        self._bins = np.ascontiguousarray(self._tones[:, : self.fft_size].conj().T)

    def synthesize(self, first: int, streams: Sequence[tuple[Complexes, Channel]]) -> Burst:
        """Sum streams of symbols, each through its channel, whose phase is that at mid-burst."""
        begins, pieces = self._pieces(first, *zip(*streams, strict=True))
        size, count, earliest = self.symbol_size, pieces.shape[1], min(begins)
        overlap = len(self._ramp_s) - size
        total = np.zeros(max(begins) - earliest + (count + 1) * size, np.complex64)
        for begin, piece in zip(begins, pieces, strict=True):
            rows = total[begin - earliest :][: (count + 1) * size].reshape(count + 1, size)
            rows[:-1] += piece[:, :size]
            rows[1:, :overlap] += piece[:, size:]
        return Burst(first + earliest, total[: len(total) - size + overlap])

    def demodulate(
        self, window: Burst, first: Integers, symbols: int, delay_s: Reals, frequency_hz: Reals
    ) -> Complexes:
        """Return the symbols of B bursts, shaped (B, symbols, 12), less a delay and frequency each.

        A burst that came through just that delay and frequency gives its symbols times its
        channel's gain. Symbols that fall outside the window are zero.
        """
        rate = self.sample_rate_hz
        centre = first - window.start + self.symbol_size / 2 + delay_s * rate
        begin = np.rint(centre - (self.fft_size - 1) / 2).astype(np.int64)
        begins = begin[:, None] + self.symbol_size * np.arange(symbols)
        slices = sliding_window_view(window.samples, self.fft_size)
        inside = (begins >= 0) & (begins < len(slices))
        mixer = turn(-np.outer(self.if_hz + frequency_hz, self._ramp_s[: self.fft_size]))
        bins = slices[begins * inside] @ (mixer.astype(np.complex64)[:, :, None] * self._bins)

        early_s = ((begin - centre) / rate)[:, None]
        cycles = self._if_cycles(window.start) + begins * (self.if_hz / rate)
        cycles += frequency_hz[:, None] * (symbol_times_s(symbols) + early_s)
        per_symbol = turn(-cycles) * inside * (math.sqrt(SUBCARRIERS) / self.fft_size)
        points: Complexes = bins * per_symbol[:, :, None] * turn(-early_s * TONES_HZ)[:, None, :]
        return points

    def _pieces(
        self, first: int, symbols: Sequence[Complexes], channels: Sequence[Channel]
    ) -> tuple[list[int], Samples]:
        """Return each stream's first sample after `first`, and its symbols' tapered samples."""
        rate, size = self.sample_rate_hz, self.symbol_size
        columns = [(c.delay_s, c.frequency_hz, c.rate_hz_per_s) for c in channels]
        delay_s, frequency_hz, rate_hz_per_s = np.transpose(columns)[:, :, None]
        centre = size / 2 + delay_s * rate
        begin = np.ceil(centre - (size + self._taper_size) / 2)
        begins, early_s = [int(b) for b in begin.ravel().tolist()], (begin - centre) / rate

        times_s = symbol_times_s(len(symbols[0]))
        cycles = np.array([[self._if_cycles(first + b)] for b in begins])
        cycles = cycles + (times_s - times_s[0]) * self.if_hz
        cycles += frequency_hz * (times_s + early_s) + rate_hz_per_s / 2 * times_s**2
        gain = np.array([[channel.gain] for channel in channels]) / math.sqrt(SUBCARRIERS)
        points = symbols * ((gain * turn(cycles))[:, :, None] * turn(early_s * TONES_HZ)[:, None])
        shape = self._taper((early_s + self._ramp_s) * rate)
        mixer = (shape * turn((self.if_hz + frequency_hz) * self._ramp_s)).astype(np.complex64)
        return begins, points.astype(np.complex64) @ (self._tones * mixer[:, None])

    def _taper(self, from_centre: Reals) -> Reals:
        """The Vorbis window: neighbouring symbols' powers sum to one where they overlap."""
        rise = np.clip((self.symbol_size / 2 - np.abs(from_centre)) / self._taper_size + 0.5, 0, 1)
        return np.asarray(np.sin(math.pi / 2 * np.sin(math.pi / 2 * rise) ** 2))

    def _if_cycles(self, time: int) -> float:
        """The IF's phase at a radio time, in exact arithmetic since that time has no bound."""
        step = self._if_step
        return time * step.numerator % step.denominator / step.denominator
