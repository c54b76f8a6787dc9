"""The UAV's receiver. It knows x_u and nothing of x_j.

It fits one gain, delay and frequency to x_u, and calls all the rest in the block interference plus
noise. Powers are mean squares of the samples, so 1 is full scale.
"""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Reals
from dsp.signal.estimation import refine
from dsp.signal.layout import Layout, uav_symbols
from dsp.signal.search import Reach, search
from dsp.signal.waveform import Burst, Waveform, sliding

_SPECTRUM_BINS = 128
_SIDE_PEAK = 0.5
"""A fit with a higher SINR than this is to x_u itself, and not to a repeat of it in delay."""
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


def receive(
    waveform: Waveform, window: Burst, layout: Layout, frame: int, *, acquiring: bool
) -> tuple[Reception, Complexes]:
    """Measure a frame's downlink. Return the figures, and the equalized symbols.

    While `acquiring`, x_u may be far from its slot, and is searched for.
    """
    # Interferers arrive early or late, so the edge symbols would hold too little of them.
    sent = uav_symbols(frame, layout.downlink.symbols)[1:-1]
    first, zero = np.array([layout.downlink.first + waveform.symbol_size]), np.zeros(1)
    (fit,) = refine(waveform, window, first, sent[None], np.zeros((1, 2)))
    astray = acquiring and fit.snr < _SIDE_PEAK
    if astray and (hint := search(waveform, window, int(first[0]), sent, 0.0, _UNANCHORED)):
        (fit,) = refine(waveform, window, first, sent[None], np.array([hint]))
    # The best cell of a search that found nothing is noise, and would flatter the signal.
    delay_s, frequency_hz = (fit.delay_s, fit.frequency_hz) if fit.found else (0.0, 0.0)

    points = waveform.demodulate(window, first, len(sent), zero + delay_s, zero + frequency_hz)[0]
    gain = complex(np.vdot(sent, points)) / sent.size
    disturbance = _energy(points - gain * sent) / (sent.size - 1)
    quiet = layout.quiet
    silence = waveform.demodulate(window, np.array([quiet.first]), quiet.symbols, zero, zero)
    equalized = points / (gain or 1.0)
    wrong = np.signbit(equalized.view(np.float64)) != np.signbit(sent.view(np.float64))
    reception = Reception(
        # The fitted gain's own error adds disturbance / size to its square.
        signal=max(0.0, abs(gain) ** 2 - disturbance / sent.size),
        disturbance=disturbance,
        noise=_energy(silence) / silence.size,
        found=fit.found,
        delay_s=delay_s,
        frequency_hz=frequency_hz,
        bits=wrong.size,
        bit_errors=int(np.count_nonzero(wrong)),
    )
    return reception, equalized


def _energy(points: Complexes) -> float:
    return float(np.vdot(points, points).real)


def spectrum(window: Burst, start: int, end: int) -> Reals:
    """Return the power in each of 128 bins between two radio times, from −fs/2 up."""
    samples = window.samples[start - window.start : end - window.start]
    rows = sliding(samples, _SPECTRUM_BINS)[:: _SPECTRUM_BINS // 4]
    taper = np.blackman(_SPECTRUM_BINS)
    power = np.mean(np.abs(np.fft.fft(rows * taper)) ** 2, axis=0) / (taper @ taper)
    return np.asarray(np.fft.fftshift(power) / _SPECTRUM_BINS, np.float64)
