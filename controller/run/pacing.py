"""Decides when each frame starts, on the UAV's clock."""

import math
import time

_FIRST_MARGIN_S = 5e-3
"""Covers the clocks' differences when radios have just joined."""
_TRANSIT_S = 1e-3
_RESTART_S = 5e-3
"""A frame that has missed its place takes this much more, lest it be late as well."""
_DRIFT = 1e-3
"""More than the radio's clock can lose on this machine's."""
_EARLY_S = 0.03
"""In real time, orders go out no sooner than this before they must."""


class Pacer:
    """Frames follow each other without a break, unless real time has already passed them by."""

    def __init__(self, sample_rate_hz: float, lead_s: float, *, real_time: bool) -> None:
        self._rate_hz, self._lead_s, self._real_time = sample_rate_hz, lead_s, real_time
        self._due = 0
        self._reading = (-math.inf, 0.0)
        self._origin: int | None = None

    @property
    def origin(self) -> int:
        """The run's time zero: the soonest that a frame could begin when this was first asked."""
        if self._origin is None:
            self._origin = self._next()
        return self._origin

    @property
    def time_s(self) -> float:
        """When the next frame can begin, since time zero."""
        origin = self.origin
        return (self._next() - origin) / self._rate_hz

    def observe(self, now: int) -> None:
        """Take in the UAV's time. A reading is always old, so the one that is furthest on wins."""
        self._reading = max(now, self._now(1 - _DRIFT)), time.monotonic()

    def hold(self, time: int, pause_s: float = _FIRST_MARGIN_S) -> None:
        """Begin no frame until a pause after a radio time."""
        self._due = max(self._due, time + round(pause_s * self._rate_hz))

    def begin(self) -> int:
        """Return the next frame's start, once it is time to order it."""
        start = self._next()
        if self._real_time:
            time.sleep(max(0.0, (start - self._now()) / self._rate_hz - self._lead_s - _EARLY_S))
        return start

    def _next(self) -> int:
        if not self._real_time:
            return self._due
        soonest = self._now() + (self._lead_s + _TRANSIT_S) * self._rate_hz
        if self._due >= soonest:
            return self._due
        return math.ceil(soonest + _RESTART_S * self._rate_hz)

    def _now(self, speed: float = 1.0) -> float:
        now, read_at = self._reading
        return now + (time.monotonic() - read_at) * speed * self._rate_hz
