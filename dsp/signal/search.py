"""Finds a known burst of unknown delay and frequency, by its cross-ambiguity function.

    A(D, F) = Σ_t y(t + D) s*(t) exp(−j2π F t)

The band in which one block can lie is cut out of the window first. Each delay then takes one FFT.
To search B blocks together would take B² times as long.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Integers, Reals, Samples
from dsp.signal.channel import Channel
from dsp.signal.grid import BLOCK_HZ, SUBCARRIERS
from dsp.signal.waveform import SYMBOL_S, Burst, Waveform, sliding

MAX_OFFSET_HZ = 60e3
"""How far apart two radios' carriers may be. A third of one's block then misses the other's.

An occupied BS sends on its own oscillator, so measured figures then differ from the formula's.
"""
_DOPPLER_HZ = 4e3
_GUARD_HZ = 30e3
"""For Doppler, and the block's own skirts."""
_DELAY_STEP_S = 0.6 / BLOCK_HZ
_CELLS_A_BIN = 1.6
_FALSE_ALARM = 1e-4
"""The chance that noise passes for a burst in a whole search."""
_CELLS_AT_ONCE = 2**16


class Reach(NamedTuple):
    """How far to search, to either side. The default serves where the clocks agree on the time."""

    time_s: float = 100e-6
    frequency_hz: float = MAX_OFFSET_HZ


NEARBY = Reach()


def can_lock(offset_hz: float) -> bool:
    """Whether a burst this far off frequency can be from a radio within MAX_OFFSET_HZ."""
    return abs(offset_hz) <= MAX_OFFSET_HZ + _DOPPLER_HZ


def search(
    waveform: Waveform,
    window: Burst,
    first: int,
    pattern: Complexes,
    around_s: float,
    reach: Reach = NEARBY,
    attempt: int = 0,
) -> tuple[float, float] | None:
    """Return a burst's rough delay and frequency, as a hint for `refine`, or None if none shows.

    Each `attempt` looks at the next block, since one may have faded or be drowned.
    """
    waveform, pattern = waveform.block((waveform.blocks // 2 + attempt) % waveform.blocks, pattern)
    rate = waveform.sample_rate_hz
    margin = math.ceil((reach.time_s + SYMBOL_S / 4) * rate)
    begin = first + round(around_s * rate) - margin
    size = _fast_length(len(pattern) * waveform.symbol_size + 2 * margin)
    band_hz = min(BLOCK_HZ + 2 * reach.frequency_hz + _GUARD_HZ, rate)
    kept = min(_fast_length(math.ceil(size * band_hz / rate)), size)
    narrow_hz = rate * kept / size

    template = _template(waveform, pattern.tobytes(), size, kept)
    length = len(template)
    heard = _narrow(waveform, _stretch(window, begin, size), kept)
    stride = max(1, math.floor(_DELAY_STEP_S * narrow_hz))
    rows = sliding(heard, length)[: math.ceil(2 * margin * kept / size) : stride]

    bins = _fast_length(math.ceil(_CELLS_A_BIN * length))
    heights, peaks = _ridge(rows, template, bins)
    # Over each delay's own energy, so that a strong neighbour does not outshine a weak burst.
    shares = heights**2 / (np.vecdot(rows, rows).real + 1e-30)
    row = int(shares.argmax())
    # On noise alone, a cell's fraction is Beta(1, length − 1).
    if not shares[row] > 1 - (_FALSE_ALARM / (len(rows) * length)) ** (1 / (length - 1)):
        return None
    delay_s = (begin - first) / rate + row * stride / narrow_hz
    return delay_s, float(np.fft.fftfreq(bins, 1 / narrow_hz)[peaks[row]])


@lru_cache(maxsize=256)
def _template(waveform: Waveform, points: bytes, size: int, kept: int) -> Samples:
    """Return s* at unit energy, resampled as a stretch of `size` samples is."""
    pattern = np.frombuffer(points, np.complex128).reshape(-1, SUBCARRIERS)
    sent = _stretch(waveform.synthesize(0, [(pattern, Channel())]), 0, size)
    length = round(len(pattern) * waveform.symbol_size * kept / size)
    template = _narrow(waveform, sent, kept)[:length]
    return np.asarray(template.conj() / np.linalg.norm(template), np.complex64)


def _ridge(rows: Samples, conjugate: Samples, bins: int) -> tuple[Reals, Integers]:
    """Return the highest |A| at each delay, and its bin. Few are held at once, to spare memory."""
    heights, peaks = np.empty(len(rows)), np.empty(len(rows), np.int64)
    padded = np.zeros((min(max(1, _CELLS_AT_ONCE // bins), len(rows)), bins), np.complex64)
    for low in range(0, len(rows), len(padded)):
        part = slice(low, low + len(padded))
        products = padded[: len(rows[part])]
        np.multiply(rows[part], conjugate, out=products[:, : len(conjugate)])
        # numpy is four times as quick on rows that are already padded, and with this norm.
        surface = np.abs(np.fft.fft(products, norm="ortho"))
        heights[part], peaks[part] = surface.max(axis=1), surface.argmax(axis=1)
    return heights * math.sqrt(bins), peaks


def _stretch(burst: Burst, begin: int, size: int) -> Samples:
    """Return so many samples from a radio time on, with zeros where the burst has none."""
    samples = np.zeros(size, np.complex64)
    skipped, missing = max(begin - burst.start, 0), min(max(burst.start - begin, 0), size)
    part = burst.samples[skipped : skipped + size - missing]
    samples[missing : missing + len(part)] = part
    return samples


def _narrow(waveform: Waveform, samples: Samples, kept: int) -> Samples:
    """Resample to `kept` samples of the band around the IF, without the receiver's DC."""
    spectrum = np.fft.fft(samples)
    spectrum[0] = 0
    centre = round(waveform.if_hz / waveform.sample_rate_hz * len(samples))
    band = spectrum.take(np.arange(kept) - kept // 2 + centre, mode="wrap")
    return np.asarray(np.fft.ifft(np.fft.ifftshift(band)), np.complex64)


def _fast_length(least: int) -> int:
    """Return the shortest length from `least` on that is a power of two times 1, 3, 5 or 9."""
    return min(odd << max(math.ceil(least / odd) - 1, 0).bit_length() for odd in (1, 3, 5, 9))
