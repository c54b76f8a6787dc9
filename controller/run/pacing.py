"""Decides when each frame starts, and how far ahead of it its orders go out."""

import math
import time

from dsp.signal.layout import Layout
from nodes.radio_time import RadioTime

RESERVE_S = 0.25
"""In real time, orders are kept this far ahead, so that the controller may stall as long."""
_FIRST_MARGIN_S = 5e-3
"""Covers the clocks' differences when radios have just joined."""
_RESTART_S = 15e-3
"""A frame that has missed its place takes this much more, for its rounds."""


class Pacer:
    """Frames follow each other without a break, unless their orders would come too late.

    Times are samples on the run's common clock.
    """

    def __init__(self, sample_rate_hz: float, lead_s: float, *, real_time: bool) -> None:
        self.round_trip_s = 0.0
        """From the controller to the farthest node and back."""
        self._rate_hz, self._real_time = sample_rate_hz, real_time
        self._lead_s, self._reserve_s = (lead_s, RESERVE_S) if real_time else (0.0, 0.0)
        self._time = RadioTime(sample_rate_hz)
        self._due = self._played = 0
        self._origin: int | None = None

    @property
    def origin(self) -> int:
        """The run's time zero: the soonest that a frame could begin when this was first asked."""
        if self._origin is None:
            self._origin = self.next_start()
        return self._origin

    @property
    def now(self) -> float:
        """The present. Virtual time stands where the last frame ended."""
        return self._time.now() if self._real_time else self._played

    def time_s(self, start: int | None = None) -> float:
        """Return a time, or when the next frame can begin, counted from time zero."""
        origin = self.origin
        return ((self.next_start() if start is None else start) - origin) / self._rate_hz

    def next_start(self) -> int:
        """Return when the next frame to be ordered can begin."""
        if not self._real_time or self._time.until_s(self._due) >= self._order_lead_s:
            return self._due
        return math.ceil(self._time.now() + (self._order_lead_s + _RESTART_S) * self._rate_hz)

    def hold(self, time: int, pause_s: float = 0.0) -> None:
        """Begin no frame until a pause after a time."""
        self._due = max(self._due, time + round(pause_s * self._rate_hz))

    def resume(self, now: int, round_trip_s: float, time_error_s: float) -> None:
        """Go on from a reading of the clock, as radios have joined."""
        self.round_trip_s = round_trip_s
        self._time.observe(now)
        self._played = max(self._played, now)
        self.hold(now + round(2 * time_error_s * self._rate_hz), _FIRST_MARGIN_S)

    def reported(self, layout: Layout, now: int | None) -> None:
        """Note that a frame's reports are in. An order sent now takes its time to arrive."""
        self.hold(layout.end, self.round_trip_s)
        self._played = layout.end
        if now and self._real_time:
            self._time.observe(now)

    def must_order_before(self, awaited: Layout, *, acquiring: bool) -> bool:
        """Whether the next frame must be ordered before an earlier one's reports are in.

        Acquisition keeps no reserve, since it needs the UAV's feedback as fresh as it can be.
        """
        ahead_s = self._order_lead_s + (0.0 if acquiring else self._reserve_s)
        return self._due < awaited.end + round(ahead_s * self._rate_hz)

    def is_stale(self, layout: Layout) -> bool:
        """Whether a frame ended longer ago than a stall may last."""
        return self._real_time and self._time.until_s(layout.end) < -RESERVE_S

    def frames_to_feedback(self, layout: Layout) -> int:
        """Return how many more frames begin before one that can act on a frame's reports."""
        usable = layout.end + round(self._order_lead_s * self._rate_hz)
        return max(0, math.ceil((usable - layout.next_start) / (layout.next_start - layout.start)))

    def sleep_until_near(self) -> None:
        """In real time, wait until the next frame is near enough to be ordered."""
        if self._real_time:
            ahead_s = self._order_lead_s + self._reserve_s
            time.sleep(max(0.0, self._time.until_s(self._due) - ahead_s))

    @property
    def _order_lead_s(self) -> float:
        """How long before its frame an order must leave. The clock's reading took half the trip."""
        return self.round_trip_s + self._lead_s
