"""Carries a link's estimate from frame to frame, and predicts it for the downlink."""

import math

import numpy as np

from dsp.arrays import Reals
from dsp.signal.channel import Channel, Observation
from dsp.signal.grid import Band, tones_hz
from dsp.signal.level_filter import AMPLITUDE_AND_DELAY, LevelFilter
from dsp.signal.phase_filter import PhaseFilter
from dsp.signal.profile import Profile, ProfileTracker
from dsp.signal.reflection import Reflection

_STALE_S = 2.0
"""After so long without an observation, nothing is worth carrying over."""


class Tracker:
    """One link, with one phase for all its blocks. The band's frequency ties delay to phase."""

    _time_s: float
    _phase: PhaseFilter
    _levels: LevelFilter
    profile: ProfileTracker
    reflection: Reflection
    last_swing: Reals | None
    """The swing in phase that was foreseen for the last observation."""
    observations: int
    """Since the link was last new."""

    def __init__(self, band: Band) -> None:
        self._band, self._centre_hz = band, band.centre_hz
        self._delay_s_per_rad = 1 / (math.tau * float(np.std(tones_hz(band.blocks))))
        self._restart(-math.inf)

    def update(self, seen: Observation, profile: Profile | None = None) -> bool:
        """Take an observation in. Return whether it broke with the prediction: a lost lock."""
        if abs(seen.time_s - self._time_s) > _STALE_S:
            self._restart(seen.time_s)
            self._carried_s = seen.delay_s
        step_s, self._time_s = seen.time_s - self._time_s, seen.time_s
        self.observations += 1
        level_swing, self.last_swing = self.reflection.swings(step_s)
        before_hz = self._phase.frequency_hz
        broken = self._phase.update(seen, step_s, self.last_swing)
        self.reflection.update(seen)

        self._carried_s += self._drift_s((before_hz + self._phase.frequency_hz) / 2, step_s)
        delay_rad = (seen.delay_s - self._carried_s) / self._delay_s_per_rad
        levels = math.log(seen.amplitude), delay_rad
        self._levels.update(levels, seen.phase_variance, step_s, level_swing)
        if profile:
            self.profile.update(profile, seen.time_s)
        return broken and self.observations > 1

    def predict(self, time_s: float) -> Channel | None:
        """Return the link at a time, with the variance of its phase. None if it is not known."""
        step_s = time_s - self._time_s
        if abs(step_s) > _STALE_S:
            return None
        level_swing, phase_swing = self.reflection.swings(step_s)
        phase = self._phase.predict(step_s, phase_swing)
        carried_s = self._carried_s + self._drift_s(self._phase.frequency_hz, step_s)
        level, delay_rad = self._levels.predict(step_s, level_swing)
        return Channel(
            time_s,
            math.exp(level),
            phase.phase_rad,
            carried_s + delay_rad * self._delay_s_per_rad,
            phase.frequency_hz,
            phase.rate_hz_per_s,
            phase.variance,
        )

    def phase(self, time_s: float) -> Channel | None:
        """Return the link without its amplitude and delay, or None if it is not known."""
        if abs(step_s := time_s - self._time_s) > _STALE_S:
            return None
        phase_rad, *rest = self._phase.predict(step_s, self.reflection.swings(step_s)[1])
        return Channel(time_s, 1.0, phase_rad, 0.0, *rest)

    def amplitude(self, time_s: float) -> float:
        """Return the amplitude alone, or 0 if it is not known."""
        step_s = time_s - self._time_s
        if abs(step_s) > _STALE_S:
            return 0.0
        return math.exp(self._levels.predict(step_s, self.reflection.swings(step_s)[0])[0])

    def _restart(self, time_s: float) -> None:
        self._time_s, self.observations, self.last_swing = time_s, 0, None
        self._phase, self._levels = PhaseFilter(), LevelFilter(AMPLITUDE_AND_DELAY)
        self.profile, self.reflection = ProfileTracker(self._band.blocks), Reflection()
        self._carried_s = 0.0
        """The delay as the frequency alone has carried it. The delay's filter follows the rest."""

    def _drift_s(self, frequency_hz: float, step_s: float) -> float:
        """Motion and oscillator error both shift the envelope one period for each carrier cycle."""
        return -frequency_hz / self._centre_hz * step_s
