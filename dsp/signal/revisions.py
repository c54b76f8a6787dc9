"""Finds how much of their phase errors two BSs share, from how they revise their predictions.

The UAV's oscillator is in every link. A BS cannot tell that wander from its own, but it moves an
interferer and its copies alike, and so leaves the null as it is.
"""

import math
from collections.abc import Sequence

from dsp.signal.channel import Channel, wrap

_FRAMES = 8
"""Acquisition fills so many."""


class Revisions:
    """How far each of the last predictions lay from the course of the one before, in radians."""

    def __init__(self) -> None:
        self.recent = (0.0,) * _FRAMES
        self._last: Channel | None = None

    def update(self, link: Channel | None) -> None:
        """Take in a frame's prediction. A frame without one counts as no revision."""
        last, self._last, revision_rad = self._last, link, 0.0
        if last and link:
            step_s = link.time_s - last.time_s
            cycles = (last.frequency_hz + last.rate_hz_per_s * step_s / 2) * step_s
            revision_rad = wrap(link.phase_rad - last.phase_rad - math.tau * cycles)
        self.recent = (*self.recent[1:], revision_rad)


def correlation(ours: Sequence[float], theirs: Sequence[float]) -> float:
    """Return the correlation of two BSs' revisions, or 0 if it is negative.

    Every frame weighs the same, so that one common jump does not outweigh the rest. For normal
    variables with the correlation r, the mean m of 2ab / (a² + b²) has r = 2m / (1 + m²).
    """
    pairs = zip(ours, theirs, strict=False)
    mean = max(0.0, sum(math.sin(2 * math.atan2(a, b)) for a, b in pairs) / len(ours))
    return 2 * mean / (1 + mean**2)


def difference_variance(first: float, second: float, correlated: float) -> float:
    """Return the variance of the difference of two errors that have these variances."""
    return max(0.0, first + second - 2 * correlated * math.sqrt(first * second))
