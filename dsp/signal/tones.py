"""The ground users' soundings: one tone each, all at once, spread over the resource blocks.

Only a link's power is wanted, down to 30 dB under the noise. A tone needs no search in delay, so
its power can be averaged over frames without ever being detected. Each frame moves every user to
the next tone, so that the average covers the band.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Integers, Reals, Samples
from dsp.signal.grid import BLOCK_HZ, SUBCARRIERS
from dsp.signal.layout import Slot
from dsp.signal.waveform import Burst, Waveform

_HEAD, _TAIL = 2, 1
"""Symbols at the slot's ends that hold the tones' ramps, their flight time and the latency."""


class TonePowers(NamedTuple):
    """What one BS heard. Powers are mean squares of the samples."""

    powers: Reals
    """Of each user's tone, less the noise. So a weak one may be negative."""
    noise: float
    """In one tone's bin."""


class Tones:
    """The tones of so many users in one frame, whose sounding `slot` lies at a node's own time."""

    def __init__(self, waveform: Waveform, slot: Slot, users: int, frame: int) -> None:
        self._waveform, self._slot = waveform, slot
        self._size = (slot.symbols - _HEAD - _TAIL) * waveform.symbol_size
        self._bin_hz = waveform.sample_rate_hz / self._size
        self._reach = int(waveform.blocks * BLOCK_HZ / 2 / self._bin_hz)
        count = max(users, SUBCARRIERS)
        places = (np.arange(users) + frame) % count
        self._bins: Integers = np.rint(((2 * places + 1) / count - 1) * self._reach).astype(int)

    def burst(self, user: int, amplitude: float, centre_hz: float) -> Burst:
        """Return a user's tone, in a band that lies `centre_hz` off the IF."""
        size = self._waveform.symbol_size
        steps = np.arange(self._slot.symbols * size)
        ramp = np.sin(math.pi / 2 * np.minimum(np.minimum(steps, steps[::-1]) / size, 1)) ** 2
        tone = self._carrier(centre_hz + self._bins[user] * self._bin_hz, len(steps))
        return Burst(self._slot.first, (amplitude * ramp * tone).astype(np.complex64))

    def samples(self, window: Burst) -> Samples:
        """Return the part of a window in which every tone is steady."""
        begin = self._slot.first + _HEAD * self._waveform.symbol_size - window.start
        return window.samples[begin : begin + self._size]

    def hear(self, window: Burst, centre_hz: float) -> TonePowers:
        """Measure every user's tone, in a band that lies `centre_hz` off the IF."""
        taper = np.hanning(self._size + 1)[:-1]
        mixed = self.samples(window) * self._carrier(centre_hz, self._size).conj()
        spectrum = np.abs(np.fft.fft(mixed * (taper / taper.sum()))) ** 2
        # The taper spreads each tone over three bins.
        free = np.zeros(self._size, np.bool_)
        free[: self._reach] = free[-self._reach :] = True
        free[self._bins[:, None] + (-1, 0, 1)] = False
        noise = float(np.median(spectrum[free])) / math.log(2)
        return TonePowers(spectrum[self._bins] - noise, noise)

    def _carrier(self, offset_hz: float, size: int) -> Samples:
        step = (self._waveform.if_hz + offset_hz) / self._waveform.sample_rate_hz
        # numpy vectorizes the sine in single precision only.
        angle = (math.tau * (step * np.arange(size) % 1)).astype(np.float32)
        return np.asarray(np.cos(angle) + 1j * np.sin(angle), np.complex64)
