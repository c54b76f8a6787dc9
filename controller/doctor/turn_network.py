"""Finds the error that noise in the calibration turns gives a sum of BSs' phases."""

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from configs.schema import UAV
from controller.doctor.trial import Evidence
from controller.record.schema import Frame
from dsp.arrays import Reals


class TurnNetwork:
    """The turns as a network. Variances add along it as resistances do."""

    def __init__(self, evidence: Evidence) -> None:
        self._names = (*evidence.stations, UAV)
        through_uav = evidence.manifest.config.sync.calibration == "uav-feedback"
        frames = sum(frame.status == "measured" for frame in evidence.frames)
        laplacian = np.zeros((len(self._names),) * 2)
        for a, b in combinations(self._names, 2):
            there, back = evidence.links.link(a, b), evidence.links.link(b, a)
            if there and back and (b == UAV) == through_uav:
                heard = len(there) * len(back) / frames**2
                ends = self._vector({a: 1, b: -1})
                laplacian += np.outer(ends, ends) * heard / (there.phase_noise + back.phase_noise)
        self._covariance = np.linalg.pinv(laplacian, rtol=1e-12, hermitian=True)

    def one_frame(self, weights: Mapping[str, float]) -> float:
        """Return the variance from a single frame's turns. The weights must sum to zero."""
        vector = self._vector(weights)
        return float(vector @ self._covariance @ vector)

    def tracked(self, weights: Mapping[str, float], frame: Frame) -> float:
        """Return it after the averaging that the BSs say that they had reached by a frame."""
        claimed = single = 0.0
        for name, weight in weights.items():
            if name != frame.reference and (calibration := frame.stations[name].calibration):
                claimed += (weight * math.radians(calibration.phase_error_deg)) ** 2
                single += self.one_frame({name: weight, frame.reference or UAV: -weight})
        # Any more than one frame's noise is the oscillators' wander, which the beacons show.
        return self.one_frame(weights) * (claimed / single if claimed < single else 1.0)

    def _vector(self, weights: Mapping[str, float]) -> Reals:
        return np.array([weights.get(name, 0.0) for name in self._names])
