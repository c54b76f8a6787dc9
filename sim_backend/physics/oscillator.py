"""The one source of a radio's carrier and sample clock."""

from typing import Protocol

import numpy as np

from configs.schema import Config, NodeConfig, PhaseTrace
from dsp.arrays import Reals
from dsp.units import Level
from sim_backend.physics.draws import Draws
from sim_backend.physics.octaves import OctaveNoise
from sim_backend.physics.oscillator_classes import CLASSES, octaves_s


class _TimeError(Protocol):
    def grid(self, begin_s: float, end_s: float) -> tuple[Reals, Reals]:
        """Return times that cover a span, and the error at them. It is linear in between."""


class _Playback:
    """A measured phase, as a time error."""

    def __init__(self, trace: PhaseTrace, carrier_hz: float) -> None:
        self._time_s = np.array(trace.time_s)
        self._error_s = np.array(trace.phase_deg) / (360 * carrier_hz)
        self.largest_error = float(np.abs(np.diff(self._error_s) / np.diff(self._time_s)).max())

    def grid(self, begin_s: float, end_s: float) -> tuple[Reals, Reals]:
        return self._time_s, self._error_s


class Oscillator:
    """A clock that reads (1 + error) t + offset + x(t), where x is its class's noise and its trace.

    `largest_error` bounds its relative error of frequency, whatever was drawn.
    """

    def __init__(self, config: Config, name: str, draws: Draws) -> None:
        sim, node = config.sim, config.nodes.get(name, NodeConfig())
        kind = node.oscillator or sim.oscillator
        figures = CLASSES[kind]
        error, offset, class_error = draws.generator().random(3).tolist()
        self.error: float = sim.oscillator_ppm * 1e-6 * (2 * error - 1)
        self.error += figures.offset_ppm * 1e-6 * (2 * class_error - 1)
        self.offset_s: float = sim.clock_offset_s * offset
        self.largest_error = 1e-6 * (sim.oscillator_ppm + figures.offset_ppm)
        self.origin_s = 0.0
        """The true time from which x counts."""
        self._parts: list[_TimeError] = []
        if figures.pair_deg:
            self._parts.append(OctaveNoise(octaves_s(kind), draws.of("noise")))
        if node.phase_trace is not None:
            assert isinstance(node.phase_trace, PhaseTrace), "the configuration must be localized"
            playback = _Playback(node.phase_trace, node.phase_trace_hz or config.radio.carrier_hz)
            self._parts.append(playback)
            self.largest_error += playback.largest_error

    @property
    def wanders(self) -> bool:
        """Whether it has an x."""
        return bool(self._parts)

    def ahead_s(self, time_s: Level) -> Level:
        """Return how far this clock is ahead of true time."""
        steady_s = self.error * time_s + self.offset_s
        return steady_s + self.wander_s(time_s) if self._parts else steady_s

    def steady_true_s(self, reading_s: Level) -> Level:
        """Return the true time of a reading, but for x."""
        return (reading_s - self.offset_s) / (1.0 + self.error)

    def true_s(self, reading_s: Level) -> Level:
        """Return the true time at which this clock shows a reading."""
        time_s = self.steady_true_s(reading_s)
        # x changes by parts in a million at most, so one correction is enough.
        return time_s - self.wander_s(time_s) if self._parts else time_s

    def wander_s(self, time_s: Level) -> Level:
        """Return x."""
        time_s = time_s - self.origin_s
        times_s = time_s.tolist() if isinstance(time_s, np.ndarray) else [time_s]
        span_s = min(times_s), max(times_s)
        total_s = 0.0 * time_s
        for part in self._parts:
            total_s += np.interp(time_s, *part.grid(*span_s))
        return total_s
