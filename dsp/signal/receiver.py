"""The UAV's receiver. It knows x_u's pilots, its data once that has decoded, and nothing of x_j.

It fits one gain, delay and frequency to x_u, and calls all the rest in the block interference plus
noise. Powers are mean squares of the samples, so 1 is full scale.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Reals, Samples, energy, mean_square
from dsp.signal import shared_channel
from dsp.signal.estimation import refine
from dsp.signal.grid import BLOCK_HZ, resource_grid
from dsp.signal.layout import Layout, Slot, uav_symbols
from dsp.signal.search import Reach, search
from dsp.signal.waveform import Burst, Waveform, sliding

_SPECTRUM_BINS = 128
_TAPER = np.blackman(_SPECTRUM_BINS).astype(np.float32)
"""In double precision, a long downlink's spectrum would make the next frame late."""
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
    """What one downlink brought."""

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
    """One downlink's figures, its pilots as they were equalized, and any data."""

    reception: Reception
    constellation: Complexes
    reading: shared_channel.Reading | None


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
    known = uav_symbols(frame, grid)[grid.inner] * grid.pilots
    first, zero = np.array([layout.downlink.first + waveform.symbol_size]), np.zeros(1)
    (fit,) = refine(waveform, window, first, known[None], np.zeros((1, 2)))
    astray = acquiring and fit.snr < _SIDE_PEAK
    if astray and (hint := search(waveform, window, int(first[0]), known, 0.0, _UNANCHORED)):
        (fit,) = refine(waveform, window, first, known[None], np.array([hint]))
    # The best cell of a search that found nothing is noise, and would flatter the signal.
    delay_s, frequency_hz = (fit.delay_s, fit.frequency_hz) if fit.found else (0.0, 0.0)

    points = waveform.demodulate(window, first, len(known), zero + delay_s, zero + frequency_hz)[0]
    reading = shared_channel.read(points, frame, grid) if has_data else None
    if reading and reading.block:
        coded = shared_channel.code(reading.block, frame, grid)
        known = shared_channel.modulate(coded, frame, grid)[grid.inner]
    sent, heard = known[known != 0], points[known != 0]
    gain = complex(np.vdot(sent, heard)) / energy(sent)
    disturbance = energy(heard - gain * sent) / (sent.size - 1)
    noise, rounded = _noise(waveform, window, layout)
    equalized = points[grid.pilots] / (gain or 1.0)
    wrong = np.signbit(equalized.view(np.float64)) != np.signbit(
        known[grid.pilots].view(np.float64)
    )
    reception = Reception(
        # The fitted gain's own error adds disturbance / size to its square.
        signal=max(0.0, abs(gain) ** 2 - disturbance / sent.size),
        disturbance=disturbance,
        noise=noise,
        found=fit.found,
        delay_s=delay_s,
        frequency_hz=frequency_hz,
        bits=wrong.size,
        bit_errors=int(np.count_nonzero(wrong)),
        rounded=rounded,
        wander=reading.wander if reading else _wander(points * known.conj() - gain),
        foreign=0.0 if rounded else _foreign(waveform, window, layout.quiet, noise),
    )
    return Downlink(reception, equalized, reading)


def _wander(errors: Complexes) -> float:
    """Return the power by which whole symbols err, beyond what their points do on their own."""
    symbols, tones = errors.shape
    common = errors.mean(axis=1, keepdims=True)
    by_chance = energy(errors - common) / (symbols * (tones - 1)) / tones
    excess = energy(common) / (symbols - 1) - by_chance
    return excess if excess > _SIGNIFICANT * by_chance / math.sqrt(symbols - 1) else 0.0


def _noise(waveform: Waveform, window: Burst, layout: Layout) -> tuple[float, bool]:
    """Return the noise in the block, and whether it is the converter's rounding.

    Noise that is under a step rounds to zero in the quiet slot, but a downlink still suffers the
    rounding. That is white, so it shows beside the block too.
    """
    noise = _in_block(waveform, window, layout.quiet)
    if not is_under_a_step(_samples(waveform, window, layout.quiet)):
        return noise, False
    return max(noise, white_floor(waveform, window, layout.downlink)), True


def _foreign(waveform: Waveform, window: Burst, quiet: Slot, noise: float) -> float:
    """Return how far the block stands over the white noise beside it, if it clearly does."""
    floor = white_floor(waveform, window, quiet)
    if noise < _CLEARLY_OVER * floor:
        return 0.0
    # At some IFs the receiver's own DC leaks into the block.
    samples = _samples(waveform, window, quiet)
    level = min(noise, _in_block(waveform, Burst(quiet.first, samples - samples.mean()), quiet))
    return level - floor if level >= _CLEARLY_OVER * floor else 0.0


def _in_block(waveform: Waveform, window: Burst, slot: Slot) -> float:
    zero = np.zeros(1)
    points = waveform.demodulate(window, np.array([slot.first]), slot.symbols, zero, zero)
    return mean_square(points)


def is_under_a_step(silence: Samples) -> bool:
    """Whether the noise in some samples is weaker than one step of their converter.

    Their I or Q then rests at one level or, where DC lies between two, takes only those.
    """
    whole = silence[: len(silence) - len(silence) % _STILL_SAMPLES]
    for part in (whole.real, whole.imag):
        runs = part.reshape(-1, _STILL_SAMPLES)
        rests = (runs == runs[:, :1]).all(axis=1).any()
        if rests or ((part == part.min()) | (part == part.max())).all():
            return True
    return False


def undithered_rounding(waveform: Waveform, window: Burst) -> float:
    """Return a converter's error in the block, or 0 if there is noise enough to dither it.

    The window must begin with a symbol in which nobody sends.
    """
    if not is_under_a_step(window.samples[: waveform.fft_size]):
        return 0.0
    whole = Slot(window.start, len(window.samples) // waveform.symbol_size, 0.0)
    return white_floor(waveform, window, whole)


def white_floor(waveform: Waveform, window: Burst, slot: Slot) -> float:
    """Return the block's part of the white noise in a slot, from the bins that hold no signal."""
    per_bin = float(np.median(spectrum(waveform, window, slot)))
    return per_bin * _SPECTRUM_BINS * BLOCK_HZ / waveform.sample_rate_hz


def _samples(waveform: Waveform, window: Burst, slot: Slot) -> Samples:
    return window.samples[slot.first - window.start :][: slot.symbols * waveform.symbol_size]


def spectrum(waveform: Waveform, window: Burst, slot: Slot) -> Reals:
    """Return a slot's power in each of 128 bins, from −fs/2 up."""
    rows = sliding(_samples(waveform, window, slot), _SPECTRUM_BINS)[:: _SPECTRUM_BINS // 4]
    bins = np.fft.fft(rows * _TAPER, norm="ortho")
    power = np.mean(bins.real**2 + bins.imag**2, axis=0, dtype=np.float64) / (_TAPER @ _TAPER)
    return np.asarray(np.fft.fftshift(power))
