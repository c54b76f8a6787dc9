"""Measure a receiver's noise and spectrum. Powers are mean squares, so 1 is full scale."""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complexes, Mask, Reals, Samples
from dsp.signal.combiner import combine
from dsp.signal.grid import BLOCK_HZ, SPACING_HZ, SUBCARRIERS, by_block
from dsp.signal.layout import Layout, Slot
from dsp.signal.ripple import block_powers
from dsp.signal.waveform import Burst, Waveform, sliding

_FEWEST_BINS, _SKIRT_BINS = 128, 3
_STILL_SAMPLES = 32
"""Noise of half a step or more does not leave so many in a row at one level."""
_CLEARLY_OVER = 1.7
"""Noise alone gets so far over its mean in about one quiet slot of a million."""


def block_noise(
    waveform: Waveform, window: Burst, layout: Layout, combiner: Complexes
) -> tuple[list[float], bool, list[float]]:
    """Return each block's noise, whether that is the converter's rounding, and its foreign part.

    The window has a row for each antenna. Noise that is under a step rounds to zero in the quiet
    slot, but a downlink still suffers the rounding. That is white, so it shows beside the blocks.
    """
    quiet, none = layout.quiet, [0.0] * waveform.blocks
    shares = np.vecdot(by_block(combiner), by_block(combiner)).real / SUBCARRIERS

    def in_blocks(window: Burst) -> Reals:
        return block_powers(by_block(combine(_points(waveform, window, quiet), combiner)))

    def white(slot: Slot) -> Reals:
        floors = [white_floor(waveform, window.antenna(m), slot) for m in range(len(shares))]
        return np.asarray(floors @ shares)

    noise, samples = in_blocks(window), _samples(waveform, window, quiet)
    if _is_under_a_step(samples[shares.sum(axis=1).argmax()]):
        return np.maximum(noise, white(layout.downlink)).tolist(), True, none
    floor = white(quiet)
    if (noise < _CLEARLY_OVER * floor).all():
        return noise.tolist(), False, none
    # At some IFs the receiver's own DC leaks into a block.
    level = np.minimum(
        noise, in_blocks(Burst(quiet.first, samples - samples.mean(axis=1)[:, None]))
    )
    foreign = np.where(level >= _CLEARLY_OVER * floor, level - floor, 0)
    return noise.tolist(), False, foreign.tolist()


def noise_sources(waveform: Waveform, window: Burst, quiet: Slot) -> Complexes:
    """Return M sources for each block, as (blocks, M, M), that have the quiet slot's covariance."""
    points = by_block(_points(waveform, window, quiet)).transpose(2, 1, 3, 0)
    rows = points.reshape(len(points), -1, len(window.samples))
    return np.asarray(np.linalg.qr(rows, mode="r") / np.sqrt(rows.shape[1]))


def _points(waveform: Waveform, window: Burst, slot: Slot) -> Complexes:
    zero = np.zeros(1)
    return waveform.demodulate(window, np.array([slot.first]), slot.symbols, zero, zero)[:, 0]


def _is_under_a_step(silence: Samples) -> bool:
    """Whether the noise in some samples is weaker than one step of their converter.

    Their I or Q then rests at one level or, where DC lies between two, takes only those.
    """
    for part in (silence.real, silence.imag):
        runs = part[: len(part) - len(part) % _STILL_SAMPLES].reshape(-1, _STILL_SAMPLES)
        # A few samples nearly always rule each out.
        if any(a == b == c for a, b, c in runs[:, :3].tolist()) and not np.ptp(runs, axis=1).all():
            return True
        if len({*part[:8].tolist()}) <= 2 and len({*part.tolist()}) <= 2:
            return True
    return False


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
    free = np.sort(_powers(_transforms(waveform, window, slot, _FEWEST_BINS))[_free_bins(waveform)])
    per_bin = float(free[len(free) // 2])
    return per_bin * _FEWEST_BINS * BLOCK_HZ / waveform.sample_rate_hz


@lru_cache(maxsize=4)
def _free_bins(waveform: Waveform) -> Mask:
    bin_hz = waveform.sample_rate_hz / _FEWEST_BINS
    offsets_hz = np.abs(np.arange(_FEWEST_BINS) - _FEWEST_BINS // 2) * bin_hz
    reach_hz = waveform.blocks * BLOCK_HZ / 2 + _SKIRT_BINS * bin_hz
    return np.asarray(np.abs(offsets_hz - abs(waveform.if_hz)) > reach_hz)


def _samples(waveform: Waveform, window: Burst, slot: Slot) -> Samples:
    begin = slot.first - window.start
    return window.samples[..., begin : begin + slot.symbols * waveform.symbol_size]


def spectrum(
    waveform: Waveform, window: Burst, slot: Slot, combiner: Complexes | None = None
) -> Reals:
    """Return a slot's power in bins from −fs/2 up, which are no wider than a subcarrier.

    Of several antennas, each bin is combined as the nearest subcarrier is.
    """
    bins = max(waveform.fft_size, _FEWEST_BINS)
    if combiner is None:
        return _powers(_transforms(waveform, window, slot, bins))
    found = [_transforms(waveform, window.antenna(m), slot, bins) for m in range(len(combiner))]
    above_hz = np.fft.fftfreq(bins, 1 / waveform.sample_rate_hz) - waveform.if_hz
    nearest = np.clip(above_hz // SPACING_HZ + combiner.shape[1] // 2, 0, combiner.shape[1] - 1)
    return _powers(combine(np.array(found), combiner[:, nearest.astype(int)].astype(np.complex64)))


def _transforms(waveform: Waveform, window: Burst, slot: Slot, bins: int) -> Complexes:
    rows = sliding(_samples(waveform, window, slot), bins)[:: bins // 4]
    return np.fft.fft(rows * _taper(bins), norm="ortho")


def _powers(transforms: Complexes) -> Reals:
    power = (transforms.real**2 + transforms.imag**2).sum(axis=0, dtype=np.float64)
    taper, below = _taper(len(power)), (len(power) + 1) // 2
    return np.asarray(
        np.concatenate([power[below:], power[:below]]) / (len(transforms) * (taper @ taper))
    )


@cache
def _taper(bins: int) -> NDArray[np.float32]:
    """In double precision, a long downlink's spectrum would make the next frame late."""
    return np.blackman(bins).astype(np.float32)
