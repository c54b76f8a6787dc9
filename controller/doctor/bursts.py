"""Measures the known bursts in a BS's raw windows: the beacon, the others' turns, and its own."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from configs.schema import UAV
from controller.record.schema import Frame
from dsp.arrays import Complexes
from dsp.signal.channel import Observation
from dsp.signal.layout import Layout, Lengths, Slot, pilots
from dsp.signal.listener import Listener
from dsp.signal.search import NEARBY, Reach
from dsp.signal.waveform import Burst, Waveform

_SIGNIFICANT = 3.0
"""Standard errors by which distortion must stand out of the noise to count."""
_ASTRAY = Reach(time_s=2.5e-3, frequency_hz=400e3)
"""How far a beacon is looked for, to tell a wrong clock or oscillator from a weak link."""


class Hearing(NamedTuple):
    """One burst as it arrived."""

    seen: Observation
    errors: Complexes
    """Each received point over the one that was sent, less one. Shaped (symbols, 12)."""


class Link(list[Hearing]):
    """The bursts of one sender that one BS heard, frame after frame."""

    @property
    def snr(self) -> float:
        """Signal over all else in the block."""
        return 1 / float(np.median([np.mean(np.abs(burst.errors) ** 2) for burst in self]))

    @property
    def phase_noise(self) -> float:
        """The variance that noise gives the phase of one burst, in rad²."""
        return 1 / (2 * self[0].errors.size * self.snr)

    @property
    def distortion(self) -> float:
        """The power of the error that repeats, over the signal's. Zero if noise hides it.

        Every frame sends the same pilots, so an amplifier errs alike each time and noise does not.
        """
        errors = np.array([burst.errors.ravel() for burst in self])
        count, points = errors.shape
        if count < 2:
            return 0.0
        noise = float(np.mean(np.var(errors, axis=0, ddof=1))) / count
        repeated = float(np.mean(np.abs(errors.mean(axis=0)) ** 2)) - noise
        return repeated if repeated > _SIGNIFICANT * noise / math.sqrt(points) else 0.0

    @property
    def jitter(self) -> float:
        """The variance of the phase within a burst, in rad². Noise moves the amplitude as much."""
        by_symbol = np.array([burst.errors.mean(axis=1) for burst in self])
        return max(0.0, float(np.mean(by_symbol.imag**2) - np.mean(by_symbol.real**2)))


class Links:
    """What every BS heard, by receiver and then by sender."""

    def __init__(self, waveform: Waveform, lengths: Lengths) -> None:
        self.heard: dict[str, dict[str, Link]] = defaultdict(lambda: defaultdict(Link))
        self._waveform, self._lengths = waveform, lengths
        self._listeners: dict[str, Listener] = defaultdict(lambda: Listener(waveform))

    def add(self, frame: Frame, windows: dict[str, list[Burst]]) -> None:
        """Take in a frame."""
        layout = Layout(self._waveform, self._lengths, frame.start, len(frame.turns))
        for name in frame.turns:
            for window in windows.get(name, [])[:1]:
                # The wide search is slow, and a listener remembers what it has found.
                reach = NEARBY if name in self._listeners else _ASTRAY
                self._hear(name, window, layout, [UAV], [layout.beacon], reach)
                self._hear(name, window, layout, list(frame.turns), layout.turns, NEARBY)

    def link(self, sender: str, receiver: str) -> Link:
        """Return a link, which is empty if nothing was heard."""
        return self.heard[receiver].get(sender, Link())

    def _hear(
        self,
        name: str,
        window: Burst,
        layout: Layout,
        senders: list[str],
        slots: list[Slot],
        reach: Reach,
    ) -> None:
        waveform = self._waveform
        # A BS that follows the beacon runs its whole frame this late, its own turn included.
        late_s = (window.start - layout.start) / waveform.sample_rate_hz
        heard = self._listeners[name].hear(window, senders, slots, late_s, reach)
        for sender, slot, seen in zip(senders, slots, heard, strict=True):
            if seen:
                fit = np.array([seen.delay_s]), np.array([seen.frequency_hz])
                points = waveform.demodulate(window, np.array([slot.first]), slot.symbols, *fit)[0]
                ratios = points / pilots(sender, slot.symbols)
                seen = seen._replace(delay_s=seen.delay_s - late_s * (sender == name))
                self.heard[name][sender].append(Hearing(seen, ratios / ratios.mean() - 1))
