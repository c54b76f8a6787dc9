"""Follows a link's phase and frequency, without being told how steady they are.

The filters differ in how fast they let the oscillators wander, the path accelerate and the signal
fade. Their predictions are averaged by how well each has lately done. So a hovering UAV on a shared
reference gets long averaging, and a gust or a free-running radio a quick filter.

Between two frames the phase may have made any number of whole turns. Each filter keeps the few
likeliest counts as tracks, until the bursts' frequencies or uneven times rule the wrong ones out.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Mask, Reals
from dsp.signal.channel import Observation
from dsp.signal.kalman import ANGLE, FREQUENCY, GATE, RATE, Bank, NoiseModel

_ANY_HZ = 2e4
_WALKS_DEG = (0.03, 0.3, 0.8, 2.0, 5.0, 12.0, 36.0)
_FLICKER_HZ_PER_DEG = 1.2
"""A GPSDO's frequency flickers. A walk with this much drift does the same from 10 to 100 ms."""
_MOTIONS = ((0.0, 0.0), (20.0, 2.0), (20.0, 25.0), (100.0, 300.0))
"""The rate at the start and the agility, from a steady frequency to a deep fade."""
_FLUTTERS_DEG = (0.7, 2.5, 8.0, 20.0)
_MODELS = (
    *(NoiseModel(walk_deg=walk) for walk in _WALKS_DEG),
    *(
        NoiseModel(_ANY_HZ, rate, walk, drift * walk, agility)
        for walk in _WALKS_DEG
        for drift in (0.0, _FLICKER_HZ_PER_DEG)
        for rate, agility in _MOTIONS
    ),
    *(
        NoiseModel(start_hz, rate, walk, 0.0, agility, flutter)
        for walk in (0.03, 1.2)
        for start_hz, rate, agility in ((0, 0, 0), (_ANY_HZ, 20, 2), (_ANY_HZ, 20, 30))
        for flutter in _FLUTTERS_DEG
    ),
    # A reflection's fade swings the phase one way or the other, as its path grows or shrinks.
    *(
        NoiseModel(_ANY_HZ, 40.0, walk, _FLICKER_HZ_PER_DEG * walk, agility, swing=sign)
        for walk in (0.03, 1.2)
        for agility in (3.0, 30.0)
        for sign in (-1, 1)
    ),
)
_TRACKS = 5
_TURNS = np.arange(-2.0, 3.0)[:, None, None]
_NEAREST_ONLY = np.where(_TURNS == 0, 0.0, np.inf)
_FILTERS = np.arange(len(_MODELS))
_NEGLIGIBLE = 1e-18
_LOST = math.tau**2
"""With more variance than this, the tracks cannot cover the turns that the phase may have made."""


class Phase(NamedTuple):
    """A prediction. exp(−variance / 2) is the size of the mean of exp(j · error)."""

    phase_rad: float
    frequency_hz: float
    rate_hz_per_s: float
    variance: float


class PhaseFilter:
    """Within each filter, the likeliest track comes first."""

    def __init__(self) -> None:
        self._bank = Bank(_MODELS, _TRACKS)
        self.frequency_hz = 0.0
        """At the last observation."""

    def update(self, seen: Observation, step_s: float, swing: Reals | None) -> bool:
        """Take in an observation, a step after the last. Return whether it was a surprise."""
        bank, trusted = self._bank, self._bank.probabilities
        bank.advance(step_s, swing)
        broken = self._take_frequency(seen) | self._take_phase(seen)
        bank.weigh()
        self.frequency_hz = float(np.vdot(bank.probabilities, bank.state[FREQUENCY]))
        return bool(np.count_nonzero(broken) and trusted.dot(broken).sum() > 0.5)

    def predict(self, step_s: float, swing: Reals | None = None) -> Phase:
        """Return the phase, a step after the last observation."""
        bank = self._bank
        state = bank.state_after(step_s, swing)
        spread = bank.variance_after(step_s) + bank.flutter
        weights = bank.probabilities * np.exp(-0.5 * spread)
        # Most tracks weigh less than the sum's rounding, and their sines would take the most time.
        likely = weights > _NEGLIGIBLE * weights.max()
        mean = complex(weights[likely].dot(np.exp(1j * state[ANGLE][likely])))
        _, frequency_hz, rate = state.reshape(3, -1).dot(bank.probabilities.ravel()).tolist()
        variance = -2 * math.log(min(max(abs(mean), 1e-9), 1.0))
        return Phase(cmath.phase(mean), frequency_hz, rate, variance)

    def _take_frequency(self, seen: Observation) -> Mask:
        bank = self._bank
        # A phase that walks or flutters tilts the burst, which looks like frequency.
        tilt = 1.2 * seen.span_s * bank.walk + 6 * bank.flutter
        noise = seen.frequency_variance + tilt / (math.tau * seen.span_s) ** 2
        error = seen.frequency_hz - bank.state[FREQUENCY]
        broken = bank.judge(FREQUENCY, error, noise)
        if np.count_nonzero(broken):
            # A break costs little, as a filter may start afresh after it. One that is still cannot.
            bank.score -= GATE * (broken & ~bank.moving)
            broken &= bank.moving
            bank.forget(broken, ANGLE, FREQUENCY, RATE)
            np.copyto(bank.state[RATE], 0.0, where=broken)
            np.copyto(bank.score[1:], -np.inf, where=broken)
        bank.correct(FREQUENCY, error, noise)
        return broken

    def _take_phase(self, seen: Observation) -> Mask:
        """Try each track with each count of turns, and keep the likeliest."""
        bank = self._bank
        noise = seen.phase_variance + bank.flutter + seen.span_s / 12 * bank.walk
        variance = bank.covariance[ANGLE, ANGLE] + noise
        turns = (seen.phase_rad - bank.state[ANGLE]) / math.tau
        errors = math.tau * (turns - np.rint(turns) + _TURNS)
        surprise = errors * errors / variance

        # A phase that has jumped, or could be anywhere, is taken as it comes.
        broken: Mask = surprise[len(_TURNS) // 2, 0] > GATE
        free = broken | (variance > _LOST)
        costs = np.log(variance)
        if np.count_nonzero(free):
            np.copyto(surprise, _NEAREST_ONLY, where=free)
            np.copyto(costs, np.where(broken, GATE + costs, math.log(math.tau)), where=free)
            bank.forget(free, ANGLE)

        doubts = (surprise / 2 + (costs / 2 - bank.score)).reshape(-1, len(_MODELS))
        kept = doubts.argsort(axis=0)[:_TRACKS] * len(_MODELS) + _FILTERS
        bank.score = -doubts.take(kept)
        # Wrapping leaves out the count of turns, which is the first axis.
        bank.state = bank.state.reshape(3, -1).take(kept, axis=1, mode="wrap")
        bank.correct(ANGLE, errors.take(kept), noise)
        return broken
