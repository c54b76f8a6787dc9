"""Follows what does not wrap: the logarithm of a link's amplitude, and its delay.

Each is given in the unit in which noise moves it as much as it moves the phase in radians.
"""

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
_FARTHEST_S = 0.12
"""A fade turns, so its trend is carried no further than this."""
_LARGEST_CHANGE = 1.0


class LevelFilter:
    """From a constant to a deep fade. Its filters are averaged by how well each has lately done."""

    def __init__(self) -> None:
        # A reflection's swing is foreseen for the amplitude alone.
        self._bank = Bank([*_MODELS, *(model._replace(swing=0) for model in _MODELS)], groups=2)
        self._last = (0.0, 0.0)

    def update(
        self, values: tuple[float, float], variance: float, step_s: float, swing: Reals | None
    ) -> None:
        """Take in both, a step after the last. A sudden change is taken as it comes."""
        bank, self._last = self._bank, values
        bank.advance(step_s, swing)
        error = np.array(values).repeat(len(_MODELS)) - bank.state[ANGLE]
        noise = variance + bank.flutter
        bank.forget(bank.judge(ANGLE, error, noise), ANGLE)
        bank.correct(ANGLE, error, noise)
        bank.weigh()

    def predict(self, step_s: float, swing: Reals | None) -> list[float]:
        """Return both, a step after the last measurement."""
        if step_s > _FARTHEST_S:
            step_s, swing = _FARTHEST_S, None
        values = self._bank.state_after(step_s, swing)[ANGLE].reshape(2, -1)
        means = np.vecdot(self._bank.probabilities.reshape(2, -1), values).tolist()
        return [
            min(max(mean, last - _LARGEST_CHANGE), last + _LARGEST_CHANGE)
            for mean, last in zip(means, self._last, strict=True)
        ]
