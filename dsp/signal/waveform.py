"""OFDM on adjacent resource blocks: symbols to samples, and samples back to symbols.

    s(t) = exp(j2π f_IF t) Σ_m w(t − t_m) Σ_k X_mk exp(j2π f_k (t − t_m)) / √12

t_m is the centre of symbol m, and t is absolute radio time, so the IF's phase does not depend on
where a burst starts. The taper w keeps the spectrum compact, and s is defined between samples too:
a copy delayed by a fraction of a sample is computed, not interpolated.

Points of unit power give each block a mean square of 1, so B blocks together have B.
"""

import cmath
import hashlib
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complexes, Integers, Reals, Samples
from dsp.signal.channel import Channel
from dsp.signal.grid import SPACING_HZ, SUBCARRIERS, Band, by_block, centres_hz, tones_hz

SYMBOL_S = 1.25 / SPACING_HZ
"""A quarter more than the FFT. Half of that is taper, and half lets the FFT be ±4 µs off."""
_TAPER_S = 1 / SPACING_HZ / 8
_BLOCKS_BY_PRODUCT = 2
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)).reshape(256, 8)
_POINTS: Complexes = ((1.0 - 2.0 * _BITS) * math.sqrt(0.5)).view(np.complex128)
"""The four QPSK points of each byte."""


class Burst(NamedTuple):
    """Samples, and the radio time of the first. Several antennas have a row each."""

    start: int
    samples: Samples

    def antenna(self, index: int) -> "Burst":
        """Return one antenna's part."""
        return Burst(self.start, np.atleast_2d(self.samples)[index])


def pattern(key: str, symbols: int, blocks: int = 1) -> bytes:
    """Return the pseudo-random bits of some OFDM symbols, block after block, by `key` alone."""
    return hashlib.shake_128(key.encode()).digest(blocks * symbols * SUBCARRIERS // 4)


def qpsk(bits: bytes, blocks: int = 1) -> Complexes:
    """Map the bits of so many blocks to points of unit power, of shape (symbols, subcarriers)."""
    points = _POINTS.take(np.frombuffer(bits, np.uint8), axis=0).reshape(blocks, -1, SUBCARRIERS)
    return points.swapaxes(0, 1).reshape(-1, blocks * SUBCARRIERS)


def superposed(bursts: Sequence[Burst]) -> Burst:
    """Return the sum of some bursts."""
    if len(bursts) == 1:
        return bursts[0]
    first = min(burst.start for burst in bursts)
    total = np.zeros(max(b.start + len(b.samples) for b in bursts) - first, np.complex64)
    for start, samples in bursts:
        total[start - first : start - first + len(samples)] += samples
    return Burst(first, total)


@cache
def symbol_times_s(symbols: int) -> Reals:
    """Return each symbol's centre, counted from the centre of their burst."""
    return (np.arange(symbols) - (symbols - 1) / 2) * SYMBOL_S


def turn(cycles: Reals) -> Complexes:
    """Return exp(j2π cycles)."""
    return np.asarray(np.exp(1j * math.tau * cycles))


def taper(from_centre_s: Reals) -> NDArray[np.float32]:
    """Return w, the Vorbis window: neighbouring symbols' powers sum to one where they overlap."""
    inside_s = (SYMBOL_S + _TAPER_S) / 2 - np.abs(from_centre_s)
    rise = np.minimum(np.maximum(inside_s / _TAPER_S, 0), 1, dtype=np.float32)
    return np.asarray(np.sin(math.pi / 2 * np.sin(math.pi / 2 * rise) ** 2))


def carrier_leakage(band: Band) -> float:
    """Return how much a tone at the carrier puts into the nearest block, over one block's power.

    The tone is as strong as all the blocks together. The FFT takes in none of it where the carrier
    lies a whole number of spacings from the subcarriers.
    """
    parts = np.sinc((band.if_hz + tones_hz(band.blocks)) / SPACING_HZ) ** 2
    return band.blocks * float(by_block(parts).sum(axis=-1).max())


def sliding(samples: Samples, length: int) -> Samples:
    """Return a view of every run of `length` samples, as `sliding_window_view` does more slowly."""
    samples = np.ascontiguousarray(samples)
    shape = len(samples) - length + 1, length
    return np.ndarray(shape, samples.dtype, samples, 0, 2 * samples.strides)


class Waveform:
    """Some blocks at one sample rate and IF. `first` is the radio time at which symbol 0 is due."""

    def __init__(self, sample_rate_hz: float, if_hz: float, blocks: int = 1) -> None:
        self.sample_rate_hz, self.if_hz, self.blocks = sample_rate_hz, if_hz, blocks
        self.fft_size = round(sample_rate_hz / SPACING_HZ)
        self.symbol_size = round(sample_rate_hz * SYMBOL_S)
        self._tones_hz = tones_hz(blocks)
        self._taper_size = self.fft_size / 8
        self._tapered_size = math.ceil(self.symbol_size + self._taper_size)
        self._if_step = (Fraction(if_hz) / Fraction(sample_rate_hz)).as_integer_ratio()
        self._ramp_s = np.arange(self.symbol_size + self._tapered_size) / sample_rate_hz
        # A transform gives the subcarriers, once the lowest of them is mixed down to 0 Hz.
        lowest = turn((if_hz + self._tones_hz[0]) * self._ramp_s)
        self._up = (lowest / math.sqrt(SUBCARRIERS)).astype(np.complex64)
        self._down = (math.sqrt(SUBCARRIERS) / self.fft_size / lowest).astype(np.complex64)
        self._dft: Samples | None = None
        """(subcarriers, samples), if they are so few that a product with it beats an FFT."""
        if blocks <= _BLOCKS_BY_PRODUCT:
            above_hz = self._tones_hz - self._tones_hz[0]
            self._dft = turn(np.outer(above_hz, self._ramp_s)).astype(np.complex64)
            self._inverse = np.ascontiguousarray(self._dft[:, : self.fft_size].conj().T)
        self._single: dict[int, Waveform] = {}

    def block(self, index: int, symbols: Complexes) -> tuple["Waveform", Complexes]:
        """Return one block's own waveform and symbols, which give its samples but for a phase."""
        offset_hz = float(centres_hz(self.blocks)[index])
        if index not in self._single:
            self._single[index] = Waveform(self.sample_rate_hz, self.if_hz + offset_hz)
        # A subcarrier's phase starts afresh with each symbol, and the IF's runs on.
        restarts = turn(-offset_hz * symbol_times_s(len(symbols)))
        return self._single[index], by_block(symbols)[:, index] * restarts[:, None]

    def synthesize(self, first: int, streams: Sequence[tuple[Complexes, Channel]]) -> Burst:
        """Sum streams of symbols, each through its channel, whose phase is that at mid-burst.

        The burst is cut into rows a symbol apart. Each symbol begins in one row, and reaches into
        the next two at most.
        """
        rate, size, count = self.sample_rate_hz, self.symbol_size, len(streams[0][0])
        begins = [math.ceil(path.delay_s * rate - self._taper_size / 2) for _, path in streams]
        earliest, spread = min(begins), max(begins) - min(begins)
        rows, columns = zip(*(divmod(begin - earliest, size) for begin in begins), strict=True)
        width = max(columns) + self._tapered_size
        starts = [earliest + row * size for row in rows]
        gains, windows = self._factors(first, starts, [path for _, path in streams], count, width)

        points = np.zeros((max(rows) + count, len(streams), len(self._tones_hz)), np.complex64)
        for index, ((symbols, _), row) in enumerate(zip(streams, rows, strict=True)):
            points[row : row + count, index] = symbols * gains[index]
        pieces = self._pieces(points, windows)
        total = np.zeros((len(pieces) + 2, size), np.complex64)
        for row, column in enumerate(range(0, width, size)):
            part = pieces[:, column : column + size]
            total[row : row + len(part), : part.shape[1]] += part
        length = spread + (count - 1) * size + self._tapered_size
        return Burst(first + earliest, total.ravel()[:length])

    def demodulate(
        self, window: Burst, first: Integers, symbols: int, delay_s: Reals, frequency_hz: Reals
    ) -> Complexes:
        """Return N bursts' symbols, as (N, symbols, subcarriers), less a delay and frequency each.

        A burst that came through just that delay and frequency gives its symbols times its
        channel's gain. Symbols that fall outside the window are zero. A window with a row for each
        antenna gives each one's bursts, along a new first axis.
        """
        if window.samples.ndim > 1:
            rows = map(window.antenna, range(len(window.samples)))
            return np.array(
                [self.demodulate(row, first, symbols, delay_s, frequency_hz) for row in rows]
            )
        rate, size, frequency_hz = self.sample_rate_hz, self.symbol_size, frequency_hz[:, None]
        centre = (first - window.start + size / 2 + delay_s * rate)[:, None]
        begin = np.rint(centre - (self.fft_size - 1) / 2)
        begins = begin.astype(np.int64) + np.arange(0, symbols * size, size)
        slices = sliding(window.samples, self.fft_size)
        inside = (begins >= 0) & (begins < len(slices))
        mixed = slices[begins * inside]
        mixed *= (self._mixer(-frequency_hz, self.fft_size) * self._down[: self.fft_size])[:, None]
        if self._dft is None:
            bins = np.fft.fft(mixed, norm="forward")[..., : len(self._tones_hz)] * self.fft_size
        else:
            bins = mixed.reshape(-1, self.fft_size).dot(self._inverse).reshape(*begins.shape, -1)

        late_s = (centre - begin) / rate
        cycles = frequency_hz * (late_s - symbol_times_s(symbols)) - begins * (self.if_hz / rate)
        points: Complexes = (
            bins * (turn(cycles - self._if_cycles(window.start)) * inside)[..., None]
        )
        points *= turn(late_s * self._tones_hz)[:, None]
        return points

    def if_phasor(self, time: int) -> complex:
        """Return the factor by which a burst differs from the same one at the radio time 0."""
        return cmath.rect(1.0, math.tau * self._if_cycles(time))

    def _pieces(self, points: Samples, windows: Samples) -> Samples:
        """Return each row's samples, from (rows, N, subcarriers) and N streams' windows."""
        period, width = self.fft_size, windows.shape[1]
        if self._dft is not None:
            tones = self._dft[:, :width] * windows[:, None]
            return np.asarray(points.reshape(len(points), -1).dot(tones.reshape(-1, width)))
        # Each stream has its own delay and frequency, and so takes an inverse FFT of its own.
        pieces = np.zeros((len(points), width), np.complex64)
        bins = np.zeros((len(points), period), np.complex64)
        for stream, window in enumerate(windows * period):
            bins[:, : points.shape[2]] = points[:, stream]
            waves = np.fft.ifft(bins)
            for start in range(0, width, period):
                part = window[start : start + period]
                pieces[:, start : start + period] += waves[:, : len(part)] * part
        return pieces

    def _factors(
        self, first: int, starts: list[int], paths: list[Channel], count: int, width: int
    ) -> tuple[Complexes, Samples]:
        """Return the gains (N, count, subcarriers) of N streams' points, and their windows.

        A stream's first row is `starts` samples after `first`. Its window tapers and shifts a row.
        """
        table = [
            (start, self._if_cycles(first + start), p.delay_s, p.frequency_hz, p.rate_hz_per_s)
            for start, p in zip(starts, paths, strict=True)
        ]
        start, cycles, delay_s, frequency_hz, rate_hz_per_s = np.array(table).T[:, :, None]
        early_s = (start - self.symbol_size / 2) / self.sample_rate_hz - delay_s
        times_s = symbol_times_s(count)
        cycles = cycles + self.if_hz * (times_s - times_s[0]) + frequency_hz * (times_s + early_s)
        per_symbol = turn(cycles + rate_hz_per_s / 2 * times_s**2)
        per_tone = np.array([[path.gain] for path in paths]) * turn(early_s * self._tones_hz)
        mixer = self._mixer(frequency_hz, width) * self._up[:width]
        windows = mixer * taper(early_s + self._ramp_s[:width])
        return per_symbol[:, :, None] * per_tone[:, None], windows

    def _mixer(self, frequency_hz: Reals, length: int) -> Samples:
        """Return a row of samples for each of a column of frequencies."""
        # numpy vectorizes the sine in single precision only.
        angle = (math.tau * frequency_hz * self._ramp_s[:length]).astype(np.float32)
        mixer = np.empty(angle.shape, np.complex64)
        mixer.real, mixer.imag = np.cos(angle), np.sin(angle)
        return mixer

    def _if_cycles(self, time: int) -> float:
        """The IF's phase at a radio time, in exact arithmetic since that time has no bound."""
        cycles, samples = self._if_step
        return time * cycles % samples / samples
