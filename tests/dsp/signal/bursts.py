"""Windows of samples with known bursts in them."""

import numpy as np

from dsp.signal.grid import BLOCK_HZ
from dsp.signal.layout import Layout, Lengths
from dsp.signal.waveform import Burst, Waveform

WAVEFORM = Waveform(1.92e6, 367.5e3)
LENGTHS = Lengths(beacon_s=4e-3, calibration_s=4e-3, gap_s=7e-3, downlink_s=4e-3, quiet_s=1e-3)


def layout(start=1_000_000, turns=3):
    return Layout(WAVEFORM, LENGTHS, start, turns)


def window(start, end, bursts, noise=0.0, rng=None, waveform=WAVEFORM):
    """Sum bursts into a window, with white noise whose power in the block is `noise`."""
    samples = np.zeros(end - start, np.complex64)
    for burst in bursts:
        low, high = max(start, burst.start), min(end, burst.start + len(burst.samples))
        if low < high:
            samples[low - start : high - start] += burst.samples[
                low - burst.start : high - burst.start
            ]
    if noise:
        sigma = np.sqrt(noise * waveform.sample_rate_hz / BLOCK_HZ / 2)
        samples += rng.normal(0, sigma, 2 * len(samples)).astype(np.float32).view(np.complex64)
    return Burst(start, samples)
