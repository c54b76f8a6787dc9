"""Carries a link's estimate from frame to frame, and predicts it for the downlink.

A bank of Kalman filters follows [phase, frequency, frequency rate]. They differ in how fast they
let the phase walk and the link accelerate, and the one that has lately predicted best is used. So a
hovering UAV on a shared reference gets long averaging, and a turning one or a free-running radio a
quick filter, with nothing to configure.
"""

import math

import numpy as np

from dsp.arrays import Mask, Reals
from dsp.signal.channel import Belief, Channel, Observation, wrap
from dsp.signal.waveform import TONES_HZ

_WALKS_DEG = (0.03, 0.3, 1.2, 4.0, 12.0, 36.0)
"""Standard deviations of the phase's walk over 20 ms."""
_AGILITIES = (0.0, 2.0, 100.0)
"""Those of the frequency rate's walk over a second, in Hz/s. Zero holds the frequency at zero."""
_WALK, _AGILITY = np.array(
    [(math.radians(walk) ** 2 / 0.02, agility**2) for agility in _AGILITIES for walk in _WALKS_DEG]
).T
_MOVING = _AGILITY > 0
_UNKNOWN = np.eye(3) * np.where(_MOVING[:, None], [1e2, 2e4**2, 20.0**2], [1e2, 0, 0])[:, None, :]

_GATE = 25.0
"""A squared innovation over this many variances is a break, not noise."""
_AMBIGUOUS = 0.6**2
"""With more variance than this, a predicted phase could be a whole turn out."""
_MEMORY = 0.9
"""How much of a filter's score outlasts a frame."""
_STALE_S = 2.0
"""After so long without an observation, nothing is worth carrying over."""
_DELAY_S_PER_RAD = 1 / (math.tau * float(np.std(TONES_HZ)))


class Tracker:
    """One link. `centre_hz` is the block's radio frequency, which ties delay to phase."""

    _time_s: float
    _state: Reals
    _covariance: Reals
    _level: "_Smoother"
    _delay: "_Smoother"

    def __init__(self, centre_hz: float) -> None:
        self._centre_hz = centre_hz
        self._scores = np.zeros(len(_WALK))
        self._best = 0
        self._restart(-math.inf)

    def update(self, seen: Observation) -> bool:
        """Take an observation in. Return whether it broke with the prediction: a lost lock."""
        if abs(seen.time_s - self._time_s) > _STALE_S:
            self._restart(seen.time_s)
        fresh = self._level.empty
        step_s = seen.time_s - self._time_s
        drift_s = self._delay_drift_s(step_s)
        self._state, self._covariance = self._advance(step_s, slice(None))
        self._time_s = seen.time_s

        self._scores *= _MEMORY
        broken = self._take_frequency(seen) | self._take_phase(seen)
        lost = bool(broken[self._best]) and not fresh
        self._best = int(self._scores.argmax())

        wander = abs(step_s) * (1e-3 if _MOVING[self._best] else 1e-5)
        self._level.update(math.log(seen.amplitude), seen.phase_variance, wander)
        self._delay.value += drift_s / _DELAY_S_PER_RAD
        self._delay.update(seen.delay_s / _DELAY_S_PER_RAD, seen.phase_variance, abs(step_s) * 1e-5)
        return lost

    def predict(self, time_s: float) -> Channel | None:
        """Return the link at a time, with the variance of its phase. None if it is not known."""
        if not (predicted := self._predict_best(time_s)):
            return None
        state, covariance = predicted
        phase_rad, frequency_hz, rate_hz_per_s = state.tolist()
        return Channel(
            time_s,
            math.exp(self._level.value),
            wrap(phase_rad),
            self.delay_s(time_s),
            frequency_hz,
            rate_hz_per_s,
            float(covariance[0, 0]),
        )

    def belief(self, time_s: float) -> Belief | None:
        """Return the frequency at a time, and its variance. None if it is not known."""
        if not (predicted := self._predict_best(time_s)):
            return None
        state, covariance = predicted
        return Belief(float(state[1]), float(covariance[1, 1]))

    def delay_s(self, time_s: float) -> float:
        """Return the delay alone, which stays a useful hint long after the phase is lost."""
        if self._delay.empty:
            return 0.0
        return self._delay.value * _DELAY_S_PER_RAD + self._delay_drift_s(time_s - self._time_s)

    def _predict_best(self, time_s: float) -> tuple[Reals, Reals] | None:
        if abs(time_s - self._time_s) > _STALE_S:
            return None
        state, covariance = self._advance(time_s - self._time_s, slice(self._best, self._best + 1))
        return state[0], covariance[0]

    def _restart(self, time_s: float) -> None:
        self._time_s = time_s
        self._state = np.zeros((len(_WALK), 3))
        self._covariance = _UNKNOWN.copy()
        self._level, self._delay = _Smoother(), _Smoother()

    def _delay_drift_s(self, step_s: float) -> float:
        """Motion and oscillator error both shift the envelope one period for each carrier cycle."""
        return -float(self._state[self._best, 1]) / self._centre_hz * step_s

    def _advance(self, step_s: float, filters: slice) -> tuple[Reals, Reals]:
        t, c = step_s, math.tau
        motion = np.array([[1, c * t, c * t**2 / 2], [0, 1, t], [0, 0, 1]])
        jerk = abs(t) * np.array(
            [
                [c**2 * t**4 / 20, c * t**3 / 8, c * t**2 / 6],
                [c * t**3 / 8, t**2 / 3, t / 2],
                [c * t**2 / 6, t / 2, 1],
            ]
        )
        covariance = motion @ self._covariance[filters] @ motion.T
        covariance += _AGILITY[filters, None, None] * jerk
        covariance[:, 0, 0] += _WALK[filters] * abs(t)
        return self._state[filters] @ motion.T, covariance

    def _take_frequency(self, seen: Observation) -> Mask:
        # A walking phase tilts the burst, which looks like frequency.
        noise = seen.frequency_variance + 1.2 * _WALK / (math.tau**2 * seen.span_s)
        error = seen.frequency_hz - self._state[:, 1]
        broken: Mask = self._score(error, self._covariance[:, 1, 1] + noise) & _MOVING
        self._covariance[broken] = _UNKNOWN[broken]
        self._state[broken, 2] = 0.0
        self._correct(1, error, noise)
        return broken

    def _take_phase(self, seen: Observation) -> Mask:
        noise = seen.phase_variance + _WALK * seen.span_s / 12
        error = wrap(seen.phase_rad - self._state[:, 0])
        variance = self._covariance[:, 0, 0] + noise
        ambiguous = variance > _AMBIGUOUS
        # An ambiguous prediction scores as a uniform one, whose density is 1/2π.
        broken = self._score(error * ~ambiguous, np.where(ambiguous, math.tau, variance))
        # Such a phase is taken as it comes, and says nothing about the frequency.
        free = ambiguous | broken
        self._covariance[free, 0, :] = self._covariance[free, :, 0] = 0.0
        self._covariance[free, 0, 0] = 1e4
        self._correct(0, error, noise)
        self._state[:, 0] = wrap(self._state[:, 0])
        return broken

    def _score(self, error: Reals, variance: Reals) -> Mask:
        """Add each filter's log-likelihood to its score, and return which were surprised."""
        surprise = error**2 / variance
        self._scores -= (np.minimum(surprise, _GATE) + np.log(variance)) / 2
        return surprise > _GATE

    def _correct(self, row: int, error: Reals, noise: Reals) -> None:
        column = self._covariance[:, :, row]
        gain = column / (column[:, row] + noise)[:, None]
        self._state += gain * error[:, None]
        self._covariance -= gain[:, :, None] * column[:, None, :]


class _Smoother:
    """A scalar Kalman filter that widens its own variance when it is surprised."""

    def __init__(self) -> None:
        self.value = 0.0
        self._variance = math.inf

    @property
    def empty(self) -> bool:
        return self._variance == math.inf

    def update(self, value: float, noise: float, wander: float) -> None:
        error = value - self.value
        variance = self._variance + wander
        variance += max(0.0, error**2 - 6 * (variance + noise))
        gain = 1 / (1 + noise / variance)
        self.value += gain * error
        self._variance = gain * noise
