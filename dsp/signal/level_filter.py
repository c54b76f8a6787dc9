"""Follows what does not wrap: the logarithm of a link's amplitude, its delay, and its profile.

Each is given in the unit in which noise moves it as much as it moves the phase in radians.
"""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Reals
from dsp.signal.kalman import ANGLE, Bank, NoiseModel

_MODELS = (
    # Where noise hides the difference, the many models that move would outvote these two.
    NoiseModel(walk_deg=0.003, odds=100),
    NoiseModel(0.01, drift_hz=0.003, odds=10),
    *(NoiseModel(walk_deg=walk) for walk in (0.3, 3.0)),
    *(NoiseModel(drift, drift_hz=drift) for drift in (0.02, 0.1, 0.5, 2.0)),
    *(NoiseModel(a / 10, a / 2, agility_hz_per_s=a) for a in (0.3, 1.5, 8.0, 40.0)),
    *(NoiseModel(walk_deg=walk, swing=1) for walk in (0.3, 1.0, 3.0)),
    *(NoiseModel(1.0, drift_hz=drift, swing=1) for drift in (0.02, 0.1, 0.5)),
    *(NoiseModel(walk_deg=0.3, flutter_deg=flutter) for flutter in (1.0, 3.0, 9.0, 25.0)),
    *(NoiseModel(0.5, drift_hz=0.5, flutter_deg=flutter) for flutter in (1.0, 3.0)),
)
AMPLITUDE_AND_DELAY = _MODELS, tuple(model._replace(swing=0) for model in _MODELS)
"""From a constant to a deep fade. A reflection's swing is foreseen for the amplitude alone."""
_FARTHEST_S = 0.12
"""A fade turns, so its trend is carried no further than this."""
_LARGEST_CHANGE = 1.0


class LevelFilter:
    """Each level has as many filters, which are averaged by how well each has lately done."""

    def __init__(self, models: Sequence[Sequence[NoiseModel]]) -> None:
        self._bank = Bank([model for level in models for model in level], groups=len(models))
        self._shape = len(models), len(models[0])
        self._last: Sequence[float] = [0.0] * len(models)

    def update(
        self, values: Sequence[float], variance: float, step_s: float, swing: Reals | None
    ) -> None:
        """Take in all, a step after the last. A sudden change is taken as it comes."""
        bank, self._last = self._bank, values
        bank.advance(step_s, swing)
        error = np.array(values).repeat(self._shape[1]) - bank.state[ANGLE]
        noise = variance + bank.flutter
        bank.forget(bank.judge(ANGLE, error, noise), ANGLE)
        bank.correct(ANGLE, error, noise)
        bank.weigh()

    def predict(self, step_s: float, swing: Reals | None) -> list[float]:
        """Return all, a step after the last measurement."""
        if step_s > _FARTHEST_S:
            step_s, swing = _FARTHEST_S, None
        values = self._bank.state_after(step_s, swing)[ANGLE].reshape(self._shape)
        means = np.vecdot(self._bank.probabilities.reshape(self._shape), values).tolist()
        return [
            min(max(mean, last - _LARGEST_CHANGE), last + _LARGEST_CHANGE)
            for mean, last in zip(means, self._last, strict=True)
        ]
