"""A device's time in samples, and its PPS."""

import time
from collections.abc import Callable
from fractions import Fraction

from nodes.radio.interface import RadioError
from nodes.radio.soapy.binding import Device
from nodes.radio.soapy.drivers import Driver

PPS_TIMEOUT_S = 1.5
PPS_TOLERANCE_S = 1e-3
"""Far more than any oscillator drifts in a second."""
PPS_POLL_TOLERANCE_S = 0.1
"""For an edge that set the clock, whose old time is known only from the poll before it."""


class DeviceClock:
    """The clock of a device, from one setting of its rate to the next."""

    def __init__(self, device: Device, driver: Driver, rate_hz: float, time_source: str) -> None:
        self.rate_hz = rate_hz
        # An internal PPS ticks too, but no other radio sees its edges.
        self.has_pps = driver.has_pps and time_source not in ("none", "internal")
        self._device = device
        self._driver = driver
        # Exact, because a float cannot hold the present date in nanoseconds.
        self._sample_ns = 10**9 / Fraction(rate_hz)
        self._ticks = max(1, round(device.getMasterClockRate() / rate_hz))
        """Of the master clock, in a sample."""
        self._offset = 0
        self._time_at_next_edge: int | None = None
        self._stale_edge: int | None = None

    def to_ns(self, count: int) -> int:
        """Return a time as the streams take it."""
        return round((count - self._offset) * self._sample_ns)

    def from_ns(self, time_ns: int) -> int:
        """Return the sample nearest to a device's time."""
        return round(time_ns / self._sample_ns) + self._offset

    def exactly(self, time_ns: int) -> Fraction:
        """Return the time of a stamp, without the error of rounding it to a nanosecond."""
        time = time_ns / self._sample_ns
        tick = Fraction(round(time * self._ticks), self._ticks)
        return (tick if abs(tick - time) * self._sample_ns <= 1 else time) + self._offset

    def now(self) -> int:
        """Return the present time."""
        return self.from_ns(self._device.getHardwareTime())

    def set_now(self, count: int) -> None:
        """Make the clock read `count` at once."""
        if self._driver.sets_time:
            self._device.setHardwareTime(self.to_ns(count))
        else:
            self._offset += count - self.now()
        self._time_at_next_edge = None
        self.forget_edge()

    def set_at_pps(self, count: int) -> None:
        """Make the clock read `count` at the next edge."""
        self._require_pps()
        self._device.setHardwareTime(self.to_ns(count), "PPS")
        self._time_at_next_edge = count

    def await_pps(self, pause: Callable[[], None]) -> int:
        """Return the time of the next edge. `pause` lets a little of the radio's time go by."""
        self._require_pps()
        began = now = self.now()
        previous = self._last_edge()
        deadline = time.monotonic() + PPS_TIMEOUT_S
        while True:
            polled, polled_at = now, time.monotonic()
            pause()
            now = self.now()
            # A clock that is set to the last edge's time shows it only by running backwards.
            if (edge := self._last_edge()) != previous or now < polled:
                break
            stopped = now == polled and polled_at > deadline
            if stopped or now - began > PPS_TIMEOUT_S * self.rate_hz:
                raise RadioError(
                    f"no PPS edge came in {PPS_TIMEOUT_S:g} s; check the PPS cable, "
                    'or set time_source = "none"'
                )

        expected, self._time_at_next_edge = self._time_at_next_edge, None
        if edge == expected:
            unseen_s = time.monotonic() - polled_at
            self._check_period(previous, polled, PPS_POLL_TOLERANCE_S + unseen_s)
        else:
            self._check_period(previous, edge, PPS_TOLERANCE_S)
        self._stale_edge = None
        return edge

    def forget_edge(self) -> None:
        """Note that the edge now held came from another source, or before the time was set."""
        if self.has_pps:
            self._stale_edge = self._last_edge()

    def _check_period(self, previous: int, edge: int, tolerance_s: float) -> None:
        """An open PPS input can pick up noise, which comes at no steady second."""
        period_s = (edge - previous) / self.rate_hz
        if previous != self._stale_edge and abs(period_s - max(round(period_s), 1)) > tolerance_s:
            raise RadioError(
                f"PPS edges came {period_s:.3f} s apart, not 1 s; "
                "check the PPS cable and its termination"
            )

    def _last_edge(self) -> int:
        return self.from_ns(self._device.getHardwareTime("PPS"))

    def _require_pps(self) -> None:
        if not self.has_pps:
            raise RadioError("this radio has no PPS with the time_source in use")
