"""Thermal noise and phase noise, as functions of time that can be read anywhere at equal cost."""

import math
from functools import lru_cache

import numpy as np

import skynull_kernels as kernels
from dsp.arrays import Reals, Samples
from sim_backend.physics.draws import Draws

GRID_S = 1e-3
"""Phase noise is drawn this far apart, and is linear in between."""
WALK_SPAN_S = 20e-3
"""The time over which a walk's standard deviation is stated."""
_CHUNK = 1024
_TOP_LEVEL = 3
"""One chunk at this level spans 1024⁴ grid steps, which is 34 years."""
EARLIEST_S = -1.0
"""Before any instant that latency and delay can reach back to."""


class ThermalNoise:
    """White complex Gaussian noise, in which each sample depends on its index alone."""

    def __init__(self, draws: Draws) -> None:
        self._bits = draws.bits()
        self._position = 0

    def add(self, samples: Samples, start: int, power: float) -> None:
        """Add noise in place, by Box–Muller, which takes exactly one 64-bit word a sample."""
        self._bits.advance((start - self._position) % 2**128)
        self._position = start + len(samples)
        words = self._bits.random_raw(len(samples)).view(np.int32)
        if kernels.compiled:
            kernels.compiled.add_noise(samples, len(samples), words, power)
            return
        uniform = (np.abs(words[::2].astype(np.float32)) + 0.5) * 2**-31
        radius = np.sqrt(np.log(uniform) * -power)
        angle = words[1::2].astype(np.float32) * (np.pi * 2**-31)
        samples.real += radius * np.cos(angle)
        samples.imag += radius * np.sin(angle)


class PhaseNoise:
    """A chain's own white jitter, plus the random walk of the oscillator that it shares.

    Two chains given the same `walk` draws and opposite `walk_rad` walk in opposite directions.
    """

    def __init__(self, jitter: Draws, jitter_rad: float, walk: Draws, walk_rad: float) -> None:
        self._jitter, self._walk = jitter, walk
        # A line between two independent draws has 2/3 of their variance.
        self._jitter_rad = jitter_rad * math.sqrt(1.5)
        self._step_rad = walk_rad * math.sqrt(GRID_S / WALK_SPAN_S)
        self._grid = lru_cache(maxsize=4)(self._draw_grid)
        self._unit_walk = lru_cache(maxsize=2 * _TOP_LEVEL)(self._draw_walk)

    def at(self, time_s: Reals) -> Reals:
        """Return the phase in radians. It stands still until EARLIEST_S."""
        times_s = time_s.tolist()  # There are few, and numpy is slow to start on them.
        first = max(int((min(times_s) - EARLIEST_S) / GRID_S), 0) // _CHUNK
        last = max(int((max(times_s) - EARLIEST_S) / GRID_S + 1), 0) // _CHUNK
        return np.interp(time_s, *self._grid(first, last))

    def _draw_grid(self, first: int, last: int) -> tuple[Reals, Reals]:
        time_s = EARLIEST_S + GRID_S * np.arange(first * _CHUNK, (last + 1) * _CHUNK)
        return time_s, np.concatenate([self._chunk(index) for index in range(first, last + 1)])

    def _chunk(self, index: int) -> Reals:
        phase = self._jitter.of(index).generator().normal(0.0, self._jitter_rad, _CHUNK)
        if self._step_rad:
            phase += self._step_rad * self._unit_walk(0, index)[:-1]
        return phase

    def _draw_walk(self, level: int, index: int) -> Reals:
        """Return a Brownian bridge between two neighbouring points of the level above.

        A jump of an hour then costs no more than a step of a second.
        """
        steps = self._walk.of(level, index).generator().normal(0.0, _CHUNK ** (level / 2), _CHUNK)
        path = np.concatenate([[0.0], np.cumsum(steps)])
        if level == _TOP_LEVEL:
            return path
        parent, place = divmod(index, _CHUNK)
        begin, end = self._unit_walk(level + 1, parent)[place : place + 2]
        bridge: Reals = path + np.linspace(begin, end - path[-1], _CHUNK + 1)
        return bridge
