"""Receives timed windows on a SoapySDR stream: whole and at their stated time, or not at all."""

import contextlib
import time
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from dsp.arrays import Samples
from nodes.radio.interface import RadioError, StreamError
from nodes.radio.soapy import binding
from nodes.radio.soapy.binding import END_ABRUPT, END_BURST, HAS_TIME, Device
from nodes.radio.soapy.clock import DeviceClock
from nodes.radio.soapy.drivers import Driver
from nodes.radio.soapy.interpolation import REACH, interpolate

STALL_S = 1.0
"""How long after a window's end its samples may still be on their way."""
LEAD_SAMPLES = 48
TAIL_SAMPLES = 2 * REACH
"""Asked for before and after a window. A USRP starts its decimator at the requested time, so its
first samples come ten or more ticks later, and are spoiled by what the filters last held."""
DRAIN_QUIET_S = 2e-3
DRAIN_SAMPLES = 1 << 16


class WindowReceiver:
    """The RX stream of a device. Samples are (channels, count), with one stamp for all."""

    def __init__(self, device: Device, driver: Driver, channels: list[int]) -> None:
        self._device = device
        self._driver = driver
        self._channels = len(channels)
        self._stream = device.setupStream(binding.RX, "CF32", channels, driver.stream_arguments)

    def start(self) -> None:
        """Get ready to listen."""
        if self._driver.clock_needs_rx:
            self._activate(flags=0, time_ns=0, count=0)

    def window(self, clock: DeviceClock, start: int, count: int) -> Samples:
        """Wait for `count` samples from `start` on. They are placed by their stamps."""
        ahead_s = (start - LEAD_SAMPLES - clock.now()) / clock.rate_hz
        if ahead_s < 0:
            raise StreamError("late", f"a window was asked for {-ahead_s * 1e3:.3g} ms late")
        length = LEAD_SAMPLES + count + TAIL_SAMPLES
        samples = np.empty((self._channels, length), np.complex64)
        self._activate(HAS_TIME | END_BURST, clock.to_ns(start - LEAD_SAMPLES), length)
        try:
            began = self._take(clock, samples, ahead_s + length / clock.rate_hz)
            if not REACH <= start - began <= LEAD_SAMPLES + TAIL_SAMPLES - REACH:
                off = float(began - start + LEAD_SAMPLES)
                raise StreamError("late", f"a window began {off:+.6g} samples off its time")
        except StreamError:
            self._drain()
            raise
        return np.array([interpolate(each, start - began, count) for each in samples])

    def close(self) -> None:
        """Stop listening."""
        with contextlib.suppress(*binding.DRIVER_ERRORS):
            self._device.deactivateStream(self._stream)
        self._device.closeStream(self._stream)

    def _activate(self, flags: int, time_ns: int, count: int) -> None:
        if code := self._device.activateStream(self._stream, flags, time_ns, count):
            raise RadioError(f"the RX stream won't start: {binding.describe(code)}")

    def _take(self, clock: DeviceClock, samples: Samples, due_s: float) -> Fraction:
        """Fill `samples` with an unbroken run of them, and return the time of the first."""
        began = Fraction()
        for filled, result in self._fill(samples, due_s):
            # SoapyRemote puts no stamp on the remainder of a packet.
            stamp = clock.exactly(result.timeNs) if result.flags & HAS_TIME else None
            if not filled:
                if stamp is None:
                    raise RadioError("this radio puts no time on its samples")
                began = stamp
            elif stamp is not None and (jump := round(stamp - began - filled)):
                raise StreamError(
                    "overflow", f"samples were lost: time jumps by {jump} after {filled} of them"
                )
        if self._driver.hides_rx_gaps:
            code = self._device.readStreamStatus(self._stream, timeoutUs=0).ret
            if code in (binding.OVERFLOW, binding.TIME_ERROR):
                raise StreamError(
                    "overflow", f"samples were lost: {binding.describe(code)} in the RX status"
                )
        return began

    def _fill(self, samples: Samples, due_s: float) -> Iterator[tuple[int, Any]]:
        """Read until `samples` is full. Yield each read's place in it, and its result."""
        deadline = time.monotonic() + due_s + STALL_S
        filled, length = 0, samples.shape[1]
        while filled < length:
            # A read gets all the time that is left, and no second try: after one timeout, a
            # bladeRF forgets when the window was to start.
            result = self._read(samples[:, filled:], max(deadline - time.monotonic(), 0.0))
            if result.ret <= 0:
                raise self._error(result.ret, filled, length)
            if result.flags & END_ABRUPT:
                raise self._error(binding.OVERFLOW, filled + result.ret, length)
            yield filled, result
            filled += result.ret

    def _read(self, samples: Samples, timeout_s: float) -> Any:
        return self._device.readStream(
            self._stream, [*samples], samples.shape[1], 0, round(timeout_s * 1e6)
        )

    def _error(self, code: int, filled: int, count: int) -> StreamError | RadioError:
        progress = f"after {filled} of {count} samples"
        if code in (0, binding.TIMEOUT):
            return RadioError(
                f"the RX stream stalled {progress}; check the radio's cable and power"
            )
        if code in (binding.TIME_ERROR, self._driver.late_window_code) and not filled:
            return StreamError("late", "a window reached the radio after its time")
        if code in (binding.OVERFLOW, binding.CORRUPTION, self._driver.late_window_code):
            return StreamError(
                "overflow", f"samples were lost: {binding.describe(code)} {progress}"
            )
        return RadioError(f"the RX stream failed with {binding.describe(code)}")

    def _drain(self) -> None:
        """Throw away the rest of a spoiled window, or the next one would begin with it."""
        if self._driver.clock_needs_rx:
            # Stopping would reset the clock, and the next activation empties the queue anyway.
            return
        self._device.deactivateStream(self._stream)
        deadline = time.monotonic() + STALL_S
        scrap = np.empty((self._channels, DRAIN_SAMPLES), np.complex64)
        while self._read(scrap, DRAIN_QUIET_S).ret not in (0, binding.TIMEOUT):
            if time.monotonic() > deadline:
                raise RadioError("the RX stream does not stop when it is told to")
