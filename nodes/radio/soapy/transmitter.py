"""Sends timed bursts on a SoapySDR stream, and finds out what became of them."""

import time

import numpy as np

from dsp.arrays import Samples
from nodes.radio.interface import FaultKind, RadioError, StreamError
from nodes.radio.soapy import binding
from nodes.radio.soapy.binding import END_BURST, HAS_TIME, Device
from nodes.radio.soapy.clock import DeviceClock
from nodes.radio.soapy.drivers import Driver

STALL_S = 1.0
"""How long after a burst's end its samples may still wait to be taken."""
SILENCE_S = 0.2
"""The longest wait for each step of falling silent."""
SILENCE = np.zeros(64, np.complex64)
LENGTH_STEP = 8
"""A B2xx may hold back a last packet that just fills a USB transfer, which no such length does."""
MAX_REPORTS = 1000
"""Read in one call, so that a radio which reports without end cannot hold the daemon."""

FAULTS: dict[int, tuple[FaultKind, str]] = {
    binding.TIME_ERROR: ("late", "a burst reached the radio after its time; raise radio.lead_s"),
    binding.UNDERFLOW: ("underflow", "the radio ran out of samples inside a burst"),
    binding.CORRUPTION: ("underflow", "part of a burst was lost on its way to the radio"),
    binding.OVERFLOW: ("underflow", "the radio had no room for part of a burst"),
}


class BurstTransmitter:
    """The TX stream of a device. Samples are (channels, count)."""

    def __init__(self, device: Device, driver: Driver, channels: list[int]) -> None:
        self._device = device
        self._driver = driver
        self._channels = len(channels)
        self._stream = device.setupStream(binding.TX, "CF32", channels, driver.stream_arguments)
        self._active = False
        self._busy_until: int | None = None
        self._idle_at = 0.0
        """The end of the last burst again, on the host's monotonic clock."""

    def start(self) -> None:
        """Get ready to send."""
        if code := self._device.activateStream(self._stream):
            raise self._error(code)
        self._active = True

    def send(self, clock: DeviceClock, start: int, samples: Samples, pad: int) -> None:
        """Queue a burst between two runs of `pad` zeros."""
        # A burst that follows another closely gets fewer zeros before it.
        first = start - pad if self._busy_until is None else max(start - pad, self._busy_until)
        if first > start:
            raise StreamError(
                "late", "a burst begins before the radio is done with the last; raise frame.gap_s"
            )
        end = start - first + samples.shape[1]
        length = end + pad + -(end + pad) % LENGTH_STEP
        burst = np.zeros((self._channels, length), np.complex64)
        burst[:, start - first : end] = samples
        self._check_peak(burst)

        # Some radios would send a late burst at once, into another node's slot.
        ahead_s = self._time_ahead_s(clock, first)
        self._busy_until = first + length + self._driver.burst_spacing
        self._idle_at = time.monotonic() + ahead_s + length / clock.rate_hz
        self._write(burst, clock.to_ns(first), deadline=self._idle_at + STALL_S)
        if not self._driver.reports_late_bursts:
            self._time_ahead_s(clock, first)

    def forget_schedule(self) -> None:
        """Note that the clock has been set, so that earlier bursts' times mean nothing."""
        self._busy_until = None

    def faults(self) -> list[StreamError]:
        """Return one error for each kind that was reported, since UHD reports every packet."""
        codes = []
        for _ in range(MAX_REPORTS):
            code = self._device.readStreamStatus(self._stream, timeoutUs=0).ret
            if code in (binding.TIMEOUT, binding.NOT_SUPPORTED):
                break
            if code < 0 and not (code == binding.UNDERFLOW and self._driver.underflows_when_idle):
                codes.append(code)
        errors = []
        for code in dict.fromkeys(codes):
            error = self._error(code)
            if isinstance(error, RadioError):
                raise error
            errors.append(error)
        return errors

    def close(self) -> None:
        """End on zeros and let the queue run out, since a cut burst can leave its level on air."""
        try:
            if self._active:
                self._end_burst()
                time.sleep(min(max(self._idle_at - time.monotonic(), 0.0), SILENCE_S))
                self._device.deactivateStream(self._stream)
        finally:
            self._device.closeStream(self._stream)

    def _check_peak(self, burst: Samples) -> None:
        """Full scale itself is too much: a bladeRF wraps it to the opposite sign."""
        peak = float(np.abs(burst.view(np.float32)).max(initial=0.0))
        if not peak < 1.0:
            raise StreamError(
                "clipped",
                f"a burst peaks at {peak:.3g} of full scale and was not sent; "
                "lower radio.level_dbfs",
            )

    def _time_ahead_s(self, clock: DeviceClock, first: int) -> float:
        ahead_s = (first - clock.now()) / clock.rate_hz
        if ahead_s < 0:
            raise StreamError(
                "late", f"a burst was {-ahead_s * 1e3:.3g} ms late; raise radio.lead_s"
            )
        return ahead_s

    def _write(self, burst: Samples, time_ns: int, deadline: float) -> None:
        sent, length = 0, burst.shape[1]
        while sent < length:
            flags = END_BURST if sent else END_BURST | HAS_TIME
            timeout_us = round(max(deadline - time.monotonic(), 0.0) * 1e6)
            taken = self._device.writeStream(
                self._stream, [*burst[:, sent:]], length - sent, flags, time_ns, timeout_us
            ).ret
            if taken in (0, binding.TIMEOUT):
                raise RadioError(
                    f"the TX stream stalled after {sent} of {length} samples; "
                    "check the radio's cable and power"
                )
            if taken < 0:
                if sent:
                    self._end_burst()
                raise self._error(taken)
            sent += taken

    def _end_burst(self) -> None:
        zeros = [SILENCE] * self._channels
        self._device.writeStream(
            self._stream, zeros, len(SILENCE), END_BURST, 0, round(SILENCE_S * 1e6)
        )

    def _error(self, code: int) -> StreamError | RadioError:
        if code not in FAULTS:
            return RadioError(f"the TX stream failed with {binding.describe(code)}")
        return StreamError(*FAULTS[code])
