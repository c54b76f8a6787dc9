"""A bank of Kalman filters on an angle, its frequency and that frequency's rate.

Each filter assumes other noises. Its covariance does not depend on the data, so several tracks can
share one filter, each with a state of its own. A track's score is the log-likelihood of what it
has lately been shown. The filters are every array's last axis, as numpy is quick along a long one.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Integers, Mask, Reals

ANGLE, FREQUENCY, RATE = range(3)
GATE = 25.0
"""A squared innovation over this many variances is a break, not noise."""
_MEMORY = 0.9
"""How much of a score outlasts a frame."""
_ANY_ANGLE_RAD = 100.0
_ROUNDING = 1e-12


class NoiseModel(NamedTuple):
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
    odds: float = 1.0
    """Nor this: how much likelier than another the model is, before any observation."""
    start_deg: float = math.degrees(_ANY_ANGLE_RAD)


class _Transition(NamedTuple):
    """A step's matrices. Covariances are flattened to 9 numbers."""

    state: Reals
    covariance: Reals
    """Takes the last covariance, followed by the walk, the drift and the agility, to the next."""


def _transition_terms() -> tuple[Reals, Integers]:
    """Return the factor of each entry of a step's matrices, and its power of the step."""
    c = math.tau
    forward = np.array([[1, c, c / 2], [0, 1, 1], [0, 0, 1]])
    walk = [[1, 0, 0], [0, 0, 0], [0, 0, 0]]
    drift = [[c**2 / 3, c / 2, 0], [c / 2, 1, 0], [0, 0, 0]]
    agility = [[c**2 / 20, c / 8, c / 6], [c / 8, 1 / 3, 1 / 2], [c / 6, 1 / 2, 1]]
    factors = np.hstack([np.kron(forward, forward), np.reshape([walk, drift, agility], (3, 9)).T])
    # Time is integrated once for each order of derivative between a column and its row.
    orders = np.add.outer(range(3), range(3)).ravel()
    return factors, np.maximum(np.append(orders, [0, 2, 4]) - orders[:, None], 0)


_FACTORS, _POWERS = _transition_terms()


def _transition(step_s: float) -> _Transition:
    """Most steps recur from frame to frame, but for the rounding of the times."""
    return _transition_ps(round(step_s * 1e12))


@lru_cache(maxsize=32)
def _transition_ps(picoseconds: int) -> _Transition:
    step_s = picoseconds * 1e-12
    terms = _FACTORS * step_s**_POWERS
    terms[:, 9:] *= abs(step_s)
    return _Transition(terms[6:, 6:9].copy(), terms)


class Bank:
    """For T tracks of F filters: `state` (3, T, F), `score` (T, F) and `covariance` (3, 3, F).

    The filters may be several `groups` of one size, which each follow an angle of their own.
    """

    def __init__(self, models: Sequence[NoiseModel], tracks: int = 1, groups: int = 1) -> None:
        *columns, start_deg = np.transpose(models)
        start_hz, start_rate, walk_deg, drift_hz, agility, flutter_deg, swing, odds = columns
        self._prior = np.log(odds)
        self.walk: Reals = np.radians(walk_deg) ** 2 / 0.02
        """In rad²/s."""
        self.flutter: Reals = np.radians(flutter_deg) ** 2
        self.moving: Mask = start_hz > 0
        start = np.array([np.radians(start_deg), start_hz, start_rate])
        self._start = np.eye(3)[:, :, None] * start**2
        self._swing = swing * (start > 0)
        self._grouped = (tracks, groups, -1)
        self.state = np.zeros((3, tracks, len(models)))
        self.score = np.zeros((tracks, len(models)))
        self.score[1:] = -np.inf
        self._spreads = np.vstack([self._start.reshape(9, -1), self.walk, drift_hz**2, agility**2])
        self.covariance = self._spreads[:9].reshape(3, 3, -1)
        """A view, so it is only ever changed in place."""
        self.weigh()

    def state_after(self, step_s: float, swing: Reals | None = None) -> Reals:
        """Return the states some time on.

        `swing` (2, 3) is the state of a foreseen part of the angle, now and then.
        """
        forward = _transition(step_s).state
        state: Reals = forward.dot(self.state.reshape(3, -1)).reshape(self.state.shape)
        if swing is not None:
            swung = self._swing * swing[:, :, None]
            state += (swung[1] - forward.dot(swung[0]))[:, None]
        return state

    def variance_after(self, step_s: float) -> Reals:
        """Return the variance of each filter's angle some time on."""
        variance: Reals = _transition(step_s).covariance[0].dot(self._spreads)
        return variance

    def advance(self, step_s: float, swing: Reals | None = None) -> None:
        """Move on to the next observation."""
        self.state = self.state_after(step_s, swing)
        self._spreads[:9] = _transition(step_s).covariance.dot(self._spreads)
        self.score *= _MEMORY

    def judge(self, row: int, error: Reals, noise: Reals) -> Mask:
        """Score each track's error. Return the filters whose first track it breaks with."""
        variance = self.covariance[row, row] + noise
        surprise = error * error / variance
        self.score -= (np.minimum(surprise, GATE) + np.log(variance)) / 2
        return np.asarray(surprise[0] > GATE)

    def forget(self, filters: Mask, *rows: int) -> None:
        """Have some filters take the next measurement of some rows as it comes."""
        for row in rows if np.count_nonzero(filters) else ():
            np.copyto(self.covariance[row], self._start[row], where=filters)
            np.copyto(self.covariance[:, row], self._start[row], where=filters)

    def correct(self, row: int, error: Reals, noise: Reals) -> None:
        """Take in a measurement, by each track's error and each filter's variance of noise."""
        column = self.covariance[:, row]
        gain = (column / (column[row] * (1 + _ROUNDING) + noise))[:, None]
        self.state += gain * error
        self.covariance -= gain * column

    def weigh(self) -> None:
        """Set `probabilities` (T, F): how likely each track is to be its group's right one."""
        score = (self.score + self._prior).reshape(self._grouped)
        likelihood = np.exp(score - score.max(axis=(0, 2), keepdims=True))
        likelihood /= likelihood.sum(axis=(0, 2), keepdims=True)
        self.probabilities: Reals = likelihood.reshape(self.score.shape)
