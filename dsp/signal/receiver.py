"""The UAV's receiver. It knows x_u's pilots, its data once that has decoded, and nothing of x_j.

It fits one delay and frequency to x_u, and a gain in each block. All the rest in a block is
interference plus noise. Powers are mean squares of the samples, so 1 is full scale.
"""

import math
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complexes, Mask, Reals, Samples
from dsp.signal import shared_channel
from dsp.signal.estimation import refine
from dsp.signal.grid import BLOCK_HZ, SUBCARRIERS, ResourceGrid, by_block, resource_grid
from dsp.signal.layout import Layout, Slot, uav_symbols
from dsp.signal.ripple import basis, block_powers
from dsp.signal.search import Reach, search
from dsp.signal.waveform import Burst, Waveform, sliding, symbol_times_s, turn

_FEWEST_BINS, _SKIRT_BINS = 128, 3
_GAIN_TERMS = 3
"""Over several blocks, the UAV's own chains and the reference's bend x_u's gain within each."""
_SIDE_PEAK = 0.5
"""A fit with a higher SINR than this is to x_u itself, and not to a repeat of it in delay."""
_STILL_SAMPLES = 32
"""Noise of half a step or more does not leave so many in a row at one level."""
_SIGNIFICANT = 4.0
"""Standard errors by which a wander must stand out of the rest."""
_CLEARLY_OVER = 1.7
"""Noise alone gets so far over its mean in about one quiet slot of a million."""
_UNANCHORED = Reach(time_s=200e-6)


class Reception(NamedTuple):
    """What one block of a downlink brought."""

    signal: float
    disturbance: float
    """Interference plus noise."""
    noise: float
    found: bool
    """Whether x_u stood out enough for its delay and frequency to be fitted."""
    delay_s: float
    frequency_hz: float
    bits: int
    bit_errors: int
    rounded: bool = False
    """Whether the radio's own noise is under a step, so that `noise` is the converter's."""
    wander: float = 0.0
    """The part of the disturbance that is x_u's own gain, moving from symbol to symbol."""
    foreign: float = 0.0
    """The part of `noise` that is in the block alone, and so is another's transmission."""


class Downlink(NamedTuple):
    """Each block's figures and any data, and the pilots as they were equalized."""

    receptions: list[Reception]
    constellation: Complexes
    """(pilots, blocks)."""
    readings: list[shared_channel.Reading]


class _Gains(NamedTuple):
    """The fit of x_u where it is known."""

    gains: Complexes
    """(blocks, 12)."""
    errors: Complexes
    """(symbols, blocks, 12): what is left, over the symbols that were sent."""
    signal: Reals
    disturbance: Reals


def receive(
    waveform: Waveform,
    window: Burst,
    layout: Layout,
    frame: int,
    *,
    acquiring: bool,
    has_data: bool = False,
) -> Downlink:
    """Measure and decode a frame's downlink.

    While `acquiring`, x_u may be far from its slot, and is searched for.
    """
    grid = resource_grid(layout.downlink.symbols, has_data=has_data)
    pattern = uav_symbols(frame, grid.symbols, waveform.blocks)[grid.inner]
    known = pilots = pattern
    if has_data:
        known = pilots = pattern * np.tile(grid.pilots, waveform.blocks)
    first = layout.downlink.first + waveform.symbol_size
    points, (found, delay_s, frequency_hz) = _points(
        waveform, window, first, pilots, frame if acquiring else None
    )
    readings = shared_channel.read(points, frame, grid) if has_data else []
    if any(reading.block for reading in readings):
        known = _with_data(pilots, readings, frame, grid)
    fit = _fit_gains(points, known)
    wanders = [reading.wander for reading in readings] or _wander(fit.errors).tolist()
    noises, rounded, foreign = _noise(waveform, window, layout)

    equalized = (by_block(points) * (1 / (fit.gains + 1e-30))).swapaxes(1, 2)
    equalized, sent = equalized[grid.pilots], by_block(pattern).swapaxes(1, 2)[grid.pilots]
    wrong = np.signbit(equalized.view(np.float64)) != np.signbit(sent.view(np.float64))
    errors, bits = wrong.reshape(len(sent), -1, 2).sum(axis=(0, 2)).tolist(), 2 * len(sent)
    powers = zip(fit.signal.tolist(), fit.disturbance.tolist(), noises, strict=True)
    receptions = [
        Reception(*own, found, delay_s, frequency_hz, bits, wrong_bits, rounded, wander, other)
        for own, wrong_bits, wander, other in zip(powers, errors, wanders, foreign, strict=True)
    ]
    return Downlink(receptions, equalized, readings)


def _points(
    waveform: Waveform, window: Burst, first: int, pilots: Complexes, attempt: int | None
) -> tuple[Complexes, tuple[bool, float, float]]:
    """Return the points less x_u's delay and frequency, whether it was found, and those two.

    With an `attempt`, x_u is searched for unless it is in its slot.
    """
    firsts, zero = np.array([first]), np.zeros(1)
    fit_from = partial(refine, waveform, window, firsts, pilots[None], levelled=True)
    (fit,) = fit_from(np.zeros((1, 2)))
    if attempt is not None and fit.snr < _SIDE_PEAK:
        hint = search(waveform, window, first, pilots, 0.0, _UNANCHORED, attempt)
        (fit,) = fit_from(np.array([hint])) if hint else (fit,)
    # The best cell of a search that found nothing is noise, and would flatter the signal.
    delay_s, frequency_hz = (fit.delay_s, fit.frequency_hz) if fit.found else (0.0, 0.0)
    (points,) = waveform.demodulate(
        window, firsts, len(pilots), zero + delay_s, zero + frequency_hz
    )
    if fit.found and waveform.blocks > 1:
        step_hz = _frequency_step_hz(_fit_gains(points, pilots), pilots)
        points *= turn(-step_hz * symbol_times_s(len(points)))[:, None]
        frequency_hz += step_hz
    return points, (fit.found, delay_s, frequency_hz)


def _frequency_step_hz(fit: _Gains, pilots: Complexes) -> float:
    """Return what is left of the frequency, with each block trusted as far as its SINR allows."""
    times_s, weights = symbol_times_s(len(pilots)), 1 / (fit.disturbance + 1e-30)
    slope = times_s @ np.vecdot(fit.gains, fit.errors).imag @ weights
    spread = np.vdot(times_s**2 @ np.abs(pilots), np.abs(fit.gains) ** 2 * weights[:, None])
    return float(slope / (math.tau * spread + 1e-30))


def _with_data(
    pilots: Complexes, readings: list[shared_channel.Reading], frame: int, grid: ResourceGrid
) -> Complexes:
    """Return x_u in the blocks that have decoded, and the pilots in the others."""
    coded = [
        reading.block and shared_channel.code(reading.block, frame, place, grid)
        for place, reading in enumerate(readings)
    ]
    decoded = np.repeat([block is not None for block in coded], SUBCARRIERS)
    return np.where(decoded, shared_channel.modulate(coded, frame, grid)[grid.inner], pilots)


def _fit_gains(points: Complexes, known: Complexes) -> _Gains:
    """Fit each block's gain by least squares, to the points at which `known` is not zero."""
    points, known = by_block(points), by_block(known)
    terms = basis(SUBCARRIERS, _GAIN_TERMS if points.shape[1] > 1 else 1)
    matched, powers = points * known.conj(), known.real**2 + known.imag**2
    normal, sums = (terms.T * powers.sum(axis=0)[:, None]) @ terms, matched.sum(axis=0) @ terms
    sizes = np.linalg.solve(normal, sums[..., None])[..., 0] if len(sums) > 1 else sums / normal[0]
    gains = np.asarray(sizes @ terms.T, np.complex128)
    errors = (matched - gains * powers) * (powers + 1e-30) ** -0.5
    counts = np.sign(powers).sum(axis=(0, 2))
    disturbance = np.vecdot(errors, errors).real.sum(axis=0) / (counts - terms.shape[1])
    # Each fitted term's own error adds disturbance / count to the gain's square.
    signal = np.vecdot(gains, gains).real / SUBCARRIERS - terms.shape[1] * disturbance / counts
    return _Gains(gains, errors, np.maximum(signal, 0.0), disturbance)


def _wander(errors: Complexes) -> Reals:
    """Return the power by which whole symbols err, beyond what their points do on their own."""
    symbols, common = len(errors), errors.sum(axis=2) / SUBCARRIERS
    shared = np.vecdot(common.T, common.T).real
    own = np.vecdot(errors, errors).real.sum(axis=0) - SUBCARRIERS * shared
    by_chance = own / (symbols * (SUBCARRIERS - 1)) / SUBCARRIERS
    excess = shared / (symbols - 1) - by_chance
    return np.where(excess > _SIGNIFICANT * by_chance / math.sqrt(symbols - 1), excess, 0.0)


def _noise(
    waveform: Waveform, window: Burst, layout: Layout
) -> tuple[list[float], bool, list[float]]:
    """Return each block's noise, whether that is the converter's rounding, and its foreign part.

    Noise that is under a step rounds to zero in the quiet slot, but a downlink still suffers the
    rounding. That is white, so it shows beside the blocks too.
    """
    quiet, none = layout.quiet, [0.0] * waveform.blocks
    noise, samples = _in_blocks(waveform, window, quiet), _samples(waveform, window, quiet)
    if is_under_a_step(samples):
        return (
            np.maximum(noise, white_floor(waveform, window, layout.downlink)).tolist(),
            True,
            none,
        )
    floor = white_floor(waveform, window, quiet)
    if noise.max() < _CLEARLY_OVER * floor:
        return noise.tolist(), False, none
    # At some IFs the receiver's own DC leaks into a block.
    without_dc = _in_blocks(waveform, Burst(quiet.first, samples - samples.mean()), quiet)
    level = np.minimum(noise, without_dc)
    return (
        noise.tolist(),
        False,
        np.where(level >= _CLEARLY_OVER * floor, level - floor, 0).tolist(),
    )


def _in_blocks(waveform: Waveform, window: Burst, slot: Slot) -> Reals:
    zero = np.zeros(1)
    (points,) = waveform.demodulate(window, np.array([slot.first]), slot.symbols, zero, zero)
    return block_powers(by_block(points))


def is_under_a_step(silence: Samples) -> bool:
    """Whether the noise in some samples is weaker than one step of their converter.

    Their I or Q then rests at one level or, where DC lies between two, takes only those.
    """
    whole = silence[: len(silence) - len(silence) % _STILL_SAMPLES]
    runs = np.array([whole.real, whole.imag]).reshape(2, -1, _STILL_SAMPLES)
    lows, highs = runs.min(axis=2, keepdims=True), runs.max(axis=2, keepdims=True)
    if np.count_nonzero(lows == highs):
        return True
    ends = (runs == lows.min(axis=1, keepdims=True)) | (runs == highs.max(axis=1, keepdims=True))
    return any(map(np.ndarray.all, ends))


def undithered_rounding(waveform: Waveform, window: Burst) -> float:
    """Return a converter's error in a block, or 0 if there is noise enough to dither it.

    The window must begin with a symbol in which nobody sends.
    """
    if not is_under_a_step(window.samples[: waveform.fft_size]):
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
