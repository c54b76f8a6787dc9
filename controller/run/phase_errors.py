"""How much of an interferer the BSs' phase errors leave, by their claims and by their beacons.

A tracker's claim is that of the nearest of a few models, so it can be 4 dB off. And it holds the
UAV's own wander, which moves an interferer and its copies alike. So the claims are scaled by how
far the last beacons fell from their predictions, summed as the copies are at the UAV.

A BS that predicts several rays has scaled its claim itself. Its amplitude errs as its phase does.
"""

import math
from collections import deque
from collections.abc import Mapping
from statistics import fmean

from controller.run.frame_reports import FrameReports

_FRAMES = 16
_LINEAR = 0.5**2
"""In rad². A larger claim says little of an error, which cannot pass half a turn."""
_JUMP = 25.0
"""One beacon counts as no more than so many times its claim, since a jump does not recur."""


class PhaseErrors:
    """Remembers the last frames' beacons."""

    def __init__(self) -> None:
        self._surprises: deque[dict[str, tuple[complex, float]]] = deque(maxlen=_FRAMES)
        """Each beacon's error, and the variance that its BS had claimed."""
        self._paths: dict[str, float] = {}
        self._corrections: dict[str, float] = {}
        """The variances that each BS claims in the last frame, for its path and its calibration."""
        self._multipath: set[str] = set()

    def add(self, reports: FrameReports) -> None:
        """Take in a frame, of whichever scheme."""
        stations = reports.soundings.items()
        found = ((name, station.surprise) for name, station in stations)
        self._surprises.append(
            {n: (complex(*s.error), s.variance) for n, s in found if s and s.variance < _LINEAR}
        )
        claims = {n: (s.uplink, s.phase_variance) for n, s in stations if s.downlink}
        self._paths = {n: uplink.phase_variance for n, (uplink, _) in claims.items() if uplink}
        corrections = {n: max(0.0, claims[n][1] - path) for n, path in self._paths.items()}
        self._multipath = {name for name, station in stations if station.multipath}
        if (reference := reports.spec.order.assignment.reference) in corrections:
            # Each correction is against the reference, whose part in the surest one is a half.
            del corrections[reference]
            common = min(corrections.values(), default=0.0) / 2
            corrections = {name: each - common for name, each in corrections.items()}
            corrections[reference] = common
        self._corrections = corrections

    def left(self, interferer: str, arriving: Mapping[str, complex]) -> float:
        """Return the mean power of an interferer and its copies, each `arriving` from one BS."""
        copies = {name: gain for name, gain in arriving.items() if name != interferer}
        if not (total := sum(copies.values())):
            return abs(arriving[interferer]) ** 2
        factor = self._factor({n: gain / total for n, gain in copies.items()} | {interferer: -1})
        mean, spread = 0j, 0.0
        for name, gain in arriving.items():
            scale = 2.0 if name in self._multipath else factor
            variance = scale * self._paths.get(name, 0.0) + self._corrections.get(name, 0.0)
            mean += gain * math.exp(-variance / 2)
            spread -= abs(gain) ** 2 * math.expm1(-variance)
        return abs(mean) ** 2 + spread

    def _factor(self, weights: Mapping[str, complex]) -> float:
        """Return how a sum of the beacons' errors compared with one of independent errors."""
        ratios, terms = [], [(name, w, abs(w) ** 2) for name, w in weights.items()]
        for frame in self._surprises:
            if frame.keys() >= weights.keys():
                error, claim = 0j, 0.0
                for name, weight, power in terms:
                    own, variance = frame[name]
                    error, claim = error + weight * own, claim + power * variance
                ratios.append(min(abs(error) ** 2 / claim, _JUMP) if claim > 0 else 1.0)
        return fmean(ratios) if ratios else 1.0
