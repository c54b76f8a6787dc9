"""The bench that the radios' tests stand on, and the signals that they send across it."""

import numpy as np

from configs.schema import BenchConfig, Config, NetworkConfig, SimConfig
from nodes.radio.interface import Tuning

RATE = 1_920_000
TUNING = Tuning(sample_rate_hz=RATE, tx_gain_db=85, rx_gain_db=10)
PAD = round(TUNING.pad_s * RATE)
MARGIN = 500
"""Samples of a loopback window before its burst, and after."""
SELF_HEARING = 0.1
"""The built-in radio hears itself at -20 dB, and so does the virtual device at these gains."""
POSES = ["uhd", "bladerf", "lime", "iris", "remote,remote:driver=uhd", "unlisted"]


def table(*, flawless=True, clock="virtual"):
    sim = SimConfig(clock=clock)
    if flawless:
        none = {"chain_gain_db": 0, "latency_s": 0, "clock_offset_s": 0, "phase_jitter_deg": 0}
        sim = SimConfig(clock=clock, converter_bits=16, dc_dbc=-200, image_db=-200, **none)
    return Config(
        bench=BenchConfig(stations=("bs01", "bs02")),
        network=NetworkConfig(occupied=("bs02",)),
        sim=sim,
    )


def chirp(count=6000, level=0.5):
    """Return a sweep whose every stretch differs, so that a slip or a repeat shows."""
    index = np.arange(count)
    return (level * np.exp(0.2j * np.pi * index**2 / count)).astype(np.complex64)


def loop_back(radio, burst):
    """Send a burst, and return what the radio hears from MARGIN before it to MARGIN after."""
    start = radio.now() + 10 * MARGIN  # A bladeRF pads the last burst by up to 4096 samples.
    radio.transmit(start, burst)
    return radio.receive(start - MARGIN, len(burst) + 2 * MARGIN)


def gain(heard, burst):
    """Return the complex gain that best explains a loopback."""
    return np.vdot(burst, heard[MARGIN:-MARGIN]) / np.vdot(burst, burst)


def worst_error(heard, burst):
    """Return how far a loopback strays from its burst amid silence, as a fraction of its level.

    A hard edge is not band-limited, so a radio that samples between two instants rings beside it.
    """
    expected = np.pad(burst, MARGIN) * SELF_HEARING * np.exp(1j * np.angle(gain(heard, burst)))
    edges = np.convolve(np.diff(expected != 0, prepend=False), np.ones(3), "same") > 0
    return np.abs(heard - expected)[~edges].max() / np.abs(expected).max()


def is_intact(heard, burst):
    return worst_error(heard, burst) < 0.05
