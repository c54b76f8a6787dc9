"""What one resource block puts into the others, where it arrives out of step with the receiver.

The FFT keeps subcarriers apart only within ±4 µs and on their frequencies. Beyond that it takes in
parts of two symbols, and each part spreads over the bins as its own transform does.
"""

from functools import lru_cache

import numpy as np

from dsp.arrays import Reals
from dsp.signal.grid import SPACING_HZ, SUBCARRIERS
from dsp.signal.waveform import SYMBOL_S, taper, turn

WORST_DELAY_S = SYMBOL_S / 2
_POINTS = 1024
_STEP_S, _STEP_HZ = 0.25e-6, 100.0


def leakage(delay_s: float, frequency_hz: float, blocks: int) -> Reals:
    """Return the part of each block's power that falls into each other one, as a square matrix."""
    return _leakage(round(delay_s % SYMBOL_S / _STEP_S), round(frequency_hz / _STEP_HZ), blocks)


@lru_cache(maxsize=1024)
def _leakage(delay: int, frequency: int, blocks: int) -> Reals:
    times_s = (np.arange(_POINTS) / _POINTS - 0.5) / SPACING_HZ
    from_centres_s = times_s - delay * _STEP_S + SYMBOL_S * np.arange(2)[:, None]
    parts = taper(from_centres_s) * turn(frequency * _STEP_HZ * times_s)
    by_bin = (np.abs(np.fft.fft(parts) / _POINTS) ** 2).sum(axis=0)
    tones = np.arange(SUBCARRIERS)
    apart = SUBCARRIERS * np.arange(1 - blocks, blocks)[:, None, None] + tones[:, None] - tones
    by_distance = by_bin[apart].sum(axis=(1, 2)) / SUBCARRIERS
    by_distance[blocks - 1] = 0.0
    return np.asarray(by_distance[np.subtract.outer(range(blocks), range(blocks)) + blocks - 1])
