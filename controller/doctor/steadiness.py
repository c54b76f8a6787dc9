"""Measures how well a sum of links can be foreseen, from the beacons alone.

A tracker like a BS's own predicts each beacon from those before it. The links' errors are summed
with the weights that they have at the UAV, so what they share, such as the UAV's oscillator, counts
only as much as it does there.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controller.doctor.bursts import HeardLink
from dsp.arrays import Complexes
from dsp.signal.tracking import Tracker
from dsp.signal.waveform import SUBCARRIERS, SYMBOL_S, TONES_HZ, symbol_times_s, turn

_SETTLING = 6
"""Beacons that a new tracker takes in before it is judged."""

PhaseWeights = Mapping[str, float]
"""By BS."""


class _Burst(NamedTuple):
    """A beacon against what was predicted for it."""

    over_fit: Complexes
    """Each symbol's gain over the burst's own fit."""
    over_prediction: Complexes
    noise: float
    """The variance that noise gives either."""
    variances: tuple[float, float]
    """What the tracker claimed for the downlink before it, and for the beacon itself."""
    clock_error: float
    """By how much the UAV's sample clock runs faster than the BS's."""


class Steadiness:
    """Each method gives an error's power, for links of unit power that have some weights."""

    def __init__(self, beacons: Mapping[str, HeardLink], centre_hz: float, age_s: float) -> None:
        self._bursts = {name: _bursts(link, centre_hz, age_s) for name, link in beacons.items()}

    def within_burst(self, weights: PhaseWeights) -> float:
        """Return what is left once a receiver has fitted the sum's gain and frequency."""
        frames = self._frames(weights)
        left = [np.var(sum(w * b.over_fit for w, b in f)) - _noise(f) for f in frames]
        return _mean(left) + _mean([_stretch(frame) for frame in frames])

    def unforeseen(self, weights: PhaseWeights) -> float:
        """Return the error of a prediction for the downlink, beyond that of one beacon's noise."""
        frames = self._frames(weights)
        within, offsets, claimed = [], [], np.full(2, 1e-30)
        for frame in frames:
            error = np.asarray(sum(w * (burst.over_prediction - 1) for w, burst in frame))
            within.append(np.var(error) - _noise(frame))
            # Noise moves both the beacon and the prediction, each by as much in either direction.
            offsets.append(abs(error.mean()) ** 2 - 2 * _noise(frame) / len(error))
            claimed += sum(w**2 * np.array(burst.variances) for w, burst in frame)
        # The next beacon is further off than the downlink. The trackers say how much that matters.
        nearer = float(claimed[0] / claimed[1])
        return _mean(within) + nearer * _mean(offsets) + _mean([_stretch(f) for f in frames])

    def _frames(self, weights: PhaseWeights) -> list[list[tuple[float, _Burst]]]:
        """Return the weighted beacons of each frame in which all were heard."""
        common = set.intersection(*(set(self._bursts[name]) for name in weights))
        return [[(w, self._bursts[name][index]) for name, w in weights.items()] for index in common]


def _bursts(beacon: HeardLink, centre_hz: float, age_s: float) -> dict[int, _Burst]:
    tracker, bursts, last_s = Tracker(centre_hz), {}, 0.0
    for frame, seen, errors, _ in beacon:
        downlink, expected = tracker.predict(last_s + age_s), tracker.predict(seen.time_s)
        if downlink and expected and tracker.observations >= _SETTLING:
            rest, over_fit = seen.without(expected), 1 + errors.mean(axis=1)
            cycles = rest.phase_rad / math.tau + rest.frequency_hz * symbol_times_s(len(errors))
            bursts[frame] = _Burst(
                over_fit,
                over_fit * rest.amplitude * turn(cycles),
                float(np.mean(np.var(errors, axis=1, ddof=1))) / SUBCARRIERS,
                (downlink.phase_variance, expected.phase_variance),
                seen.frequency_hz / centre_hz,
            )
        tracker.update(seen)
        last_s = seen.time_s
    return bursts


def _noise(frame: list[tuple[float, _Burst]]) -> float:
    return sum(weight**2 * burst.noise for weight, burst in frame)


def _stretch(frame: list[tuple[float, _Burst]]) -> float:
    """A sample clock that is off shifts the delay through a burst, which turns the outer tones."""
    span_s = len(frame[0][1].over_fit) * SYMBOL_S
    slip_s = span_s * sum(weight * burst.clock_error for weight, burst in frame)
    return float(np.var(math.tau * TONES_HZ * slip_s)) / 12


def _mean(powers: list[float]) -> float:
    """Return the mean of powers from which noise was taken off, or 0 if nothing is left."""
    return max(0.0, float(np.mean(powers))) if powers else 0.0
