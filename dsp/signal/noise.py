"""Measure a receiver's noise and spectrum. Powers are mean squares, so 1 is full scale."""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Mask, Reals, Samples
from dsp.signal.grid import BLOCK_HZ, by_block
from dsp.signal.layout import Layout, Slot
from dsp.signal.ripple import block_powers
from dsp.signal.waveform import Burst, Waveform, sliding

_FEWEST_BINS, _SKIRT_BINS = 128, 3
_STILL_SAMPLES = 32
"""Noise of half a step or more does not leave so many in a row at one level."""
_CLEARLY_OVER = 1.7
"""Noise alone gets so far over its mean in about one quiet slot of a million."""


def block_noise(
    waveform: Waveform, window: Burst, layout: Layout
) -> tuple[list[float], bool, list[float]]:
    """Return each block's noise, whether that is the converter's rounding, and its foreign part.

    Noise that is under a step rounds to zero in the quiet slot, but a downlink still suffers the
    rounding. That is white, so it shows beside the blocks too.
    """
    quiet, none = layout.quiet, [0.0] * waveform.blocks
    noise, samples = _in_blocks(waveform, window, quiet), _samples(waveform, window, quiet)
    if _is_under_a_step(samples):
        rounding = white_floor(waveform, window, layout.downlink)
        return np.maximum(noise, rounding).tolist(), True, none
    floor = white_floor(waveform, window, quiet)
    if noise.max() < _CLEARLY_OVER * floor:
        return noise.tolist(), False, none
    # At some IFs the receiver's own DC leaks into a block.
    without_dc = _in_blocks(waveform, Burst(quiet.first, samples - samples.mean()), quiet)
    level = np.minimum(noise, without_dc)
    foreign = np.where(level >= _CLEARLY_OVER * floor, level - floor, 0)
    return noise.tolist(), False, foreign.tolist()


def _in_blocks(waveform: Waveform, window: Burst, slot: Slot) -> Reals:
    zero = np.zeros(1)
    (points,) = waveform.demodulate(window, np.array([slot.first]), slot.symbols, zero, zero)
    return block_powers(by_block(points))


def _is_under_a_step(silence: Samples) -> bool:
    """Whether the noise in some samples is weaker than one step of their converter.

    Their I or Q then rests at one level or, where DC lies between two, takes only those.
    """
    whole = silence[: len(silence) - len(silence) % _STILL_SAMPLES]
    runs = np.array([whole.real, whole.imag]).reshape(2, -1, _STILL_SAMPLES)
    if np.count_nonzero(runs.min(axis=2) == runs.max(axis=2)):
        return True
    # The first run nearly always tells.
    return any(len({*part[0].tolist()}) <= 2 and len(np.unique(part)) <= 2 for part in runs)


def undithered_rounding(waveform: Waveform, window: Burst) -> float:
    """Return a converter's error in a block, or 0 if there is noise enough to dither it.

    The window must begin with a symbol in which nobody sends.
    """
    if not _is_under_a_step(window.samples[: waveform.fft_size]):
        return 0.0
    whole = Slot(window.start, len(window.samples) // waveform.symbol_size, 0.0)
    return white_floor(waveform, window, whole)


def white_floor(waveform: Waveform, window: Burst, slot: Slot) -> float:
    """Return a block's part of a slot's white noise, from beside the band and its image."""
    free = np.sort(spectrum(waveform, window, slot, _FEWEST_BINS)[_free_bins(waveform)])
    per_bin = float(free[len(free) // 2])
    return per_bin * _FEWEST_BINS * BLOCK_HZ / waveform.sample_rate_hz


@lru_cache(maxsize=4)
def _free_bins(waveform: Waveform) -> Mask:
    bin_hz = waveform.sample_rate_hz / _FEWEST_BINS
    offsets_hz = np.abs(np.arange(_FEWEST_BINS) - _FEWEST_BINS // 2) * bin_hz
    reach_hz = waveform.blocks * BLOCK_HZ / 2 + _SKIRT_BINS * bin_hz
    return np.asarray(np.abs(offsets_hz - abs(waveform.if_hz)) > reach_hz)


def _samples(waveform: Waveform, window: Burst, slot: Slot) -> Samples:
    return window.samples[slot.first - window.start :][: slot.symbols * waveform.symbol_size]


def spectrum(waveform: Waveform, window: Burst, slot: Slot, bins: int | None = None) -> Reals:
    """Return a slot's power in some bins, from −fs/2 up. By default they are a subcarrier wide."""
    taper = _taper(bins or max(waveform.fft_size, _FEWEST_BINS))
    rows = sliding(_samples(waveform, window, slot), len(taper))[:: len(taper) // 4]
    found = np.fft.fft(rows * taper, norm="ortho")
    power = (found.real**2 + found.imag**2).sum(axis=0, dtype=np.float64)
    below = (len(taper) + 1) // 2
    return np.asarray(
        np.concatenate([power[below:], power[:below]]) / (len(rows) * (taper @ taper))
    )


@cache
def _taper(bins: int) -> NDArray[np.float32]:
    """In double precision, a long downlink's spectrum would make the next frame late."""
    return np.blackman(bins).astype(np.float32)
