"""Tells a radio's time between readings, by this computer's clock."""

import math
import time

_DRIFT = 1e-3
"""More than a radio's clock can lose on a computer's."""


class RadioTime:
    """In samples. It is behind the truth by the time that the quickest reading took to arrive."""

    def __init__(self, sample_rate_hz: float) -> None:
        self._rate_hz = sample_rate_hz
        self._reading = (-math.inf, 0.0)

    def observe(self, now: int) -> None:
        """Take in a reading. Each is somewhat old, so the one that is furthest on wins."""
        self._reading = max(now, self.now(1 - _DRIFT)), time.monotonic()

    def now(self, speed: float = 1.0) -> float:
        """Return the present."""
        then, read_at = self._reading
        return then + (time.monotonic() - read_at) * speed * self._rate_hz

    def until_s(self, sample: float) -> float:
        """Return how far ahead a time lies."""
        return (sample - self.now()) / self._rate_hz
