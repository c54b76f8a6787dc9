"""A bank of Kalman filters on an angle, its frequency and that frequency's rate.

Each filter assumes other noises. Its covariance does not depend on the data, so several tracks can
share one filter, each with a state of its own. A track's score is the log-likelihood of what it
has lately been shown.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Mask, Reals

ANGLE, FREQUENCY, RATE = range(3)
GATE = 25.0
"""A squared innovation over this many variances is a break, not noise."""
_MEMORY = 0.9
"""How much of a score outlasts a frame."""
_ANY_ANGLE_RAD = 100.0
_ROUNDING = 1e-12


class Model(NamedTuple):
    """One filter's standard deviations. What has none at the start, and no noise, stays at zero."""

    start_hz: float = 0.0
    start_hz_per_s: float = 0.0
    walk_deg: float = 0.0
    """Of the angle's random walk over 20 ms."""
    drift_hz: float = 0.0
    """Of the frequency's over a second."""
    agility_hz_per_s: float = 0.0
    """Of the rate's over a second."""
    flutter_deg: float = 0.0
    """Of what is new in every burst, as fast fading is."""
    swing: float = 0.0
    """Not a deviation: the filter follows the angle less this many times a foreseen swing."""


class _Transition(NamedTuple):
    """A step's matrices, to multiply from the right. Covariances are flattened to 9 numbers."""

    state: Reals
    covariance: Reals
    noise: Reals
    """What a unit of walk, of drift and of agility each add to the covariance."""


@lru_cache(maxsize=8)
def _transition(step_s: float) -> _Transition:
    t, c = step_s, math.tau
    forward = np.array([[1, 0, 0], [c * t, 1, 0], [c * t**2 / 2, t, 1]])
    walk = [[1, 0, 0], [0, 0, 0], [0, 0, 0]]
    drift = [[c**2 * t**2 / 3, c * t / 2, 0], [c * t / 2, 1, 0], [0, 0, 0]]
    agility = [
        [c**2 * t**4 / 20, c * t**3 / 8, c * t**2 / 6],
        [c * t**3 / 8, t**2 / 3, t / 2],
        [c * t**2 / 6, t / 2, 1],
    ]
    both_sides = (forward[:, None, :, None] * forward[None, :, None, :]).reshape(9, 9)
    return _Transition(forward, both_sides, abs(t) * np.array([walk, drift, agility]).reshape(3, 9))


class Bank:
    """For F filters of T tracks: `state` (F, T, 3), `score` (F, T) and `covariance` (F, 3, 3)."""

    def __init__(self, models: Sequence[Model], tracks: int = 1) -> None:
        start_hz, start_rate, walk_deg, drift_hz, agility, flutter_deg, swing = np.transpose(models)
        self.walk: Reals = np.radians(walk_deg) ** 2 / 0.02
        """In rad²/s."""
        self.flutter: Reals = np.radians(flutter_deg) ** 2
        self.moving: Mask = start_hz > 0
        self._noises = np.column_stack([self.walk, drift_hz**2, agility**2])
        start = np.column_stack([np.full(len(models), _ANY_ANGLE_RAD), start_hz, start_rate])
        self._start = np.eye(3) * start[:, None, :] ** 2
        self._swing = swing[:, None] * (start > 0)
        self.state = np.zeros((len(models), tracks, 3))
        self.score = np.zeros((len(models), tracks))
        self.covariance = self._start.copy()

    def state_after(self, step_s: float, swing: Reals | None = None) -> Reals:
        """Return the states some time on.

        `swing` (2, 3) is the state of a foreseen part of the angle, now and then.
        """
        forward = _transition(step_s).state
        state = (self.state.reshape(-1, 3) @ forward).reshape(self.state.shape)
        if swing is not None:
            state += (self._swing * swing[1] - self._swing * swing[0] @ forward)[:, None]
        return state

    def covariance_after(self, step_s: float) -> Reals:
        """Return the covariances some time on."""
        forward = _transition(step_s)
        carried = self.covariance.reshape(-1, 9) @ forward.covariance
        return np.reshape(carried + self._noises @ forward.noise, (-1, 3, 3))

    def advance(self, step_s: float, swing: Reals | None = None) -> None:
        """Move on to the next observation."""
        self.state, self.covariance = self.state_after(step_s, swing), self.covariance_after(step_s)
        self.score *= _MEMORY

    def judge(self, row: int, error: Reals, noise: Reals) -> Mask:
        """Score each track's error. Return the filters whose first track it breaks with."""
        variance = (self.covariance[:, row, row] + noise)[:, None]
        surprise = error**2 / variance
        self.score -= (np.minimum(surprise, GATE) + np.log(variance)) / 2
        return np.asarray(surprise[:, 0] > GATE)

    def forget(self, filters: Mask, *rows: int) -> None:
        """Have some filters take the next measurement of some rows as it comes."""
        for row in rows if filters.any() else ():
            self.covariance[filters, row] = self._start[filters, row]
            self.covariance[filters, :, row] = self._start[filters, row]

    def correct(self, row: int, error: Reals, noise: Reals) -> None:
        """Take in a measurement, by each track's error and each filter's variance of noise."""
        column = self.covariance[:, :, row]
        gain = column / (column[:, row] * (1 + _ROUNDING) + noise)[:, None]
        self.state += gain[:, None, :] * error[:, :, None]
        self.covariance -= gain[:, :, None] * column[:, None, :]

    def probabilities(self) -> Reals:
        """Return how likely each track is to be the right one."""
        likelihood = np.exp(self.score - self.score.max())
        return np.asarray(likelihood / likelihood.sum())
