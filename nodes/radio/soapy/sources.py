"""Selects a device's frequency reference and PPS, and sees that its loops lock."""

import time
from collections.abc import Iterator

from configs.errors import InputError
from nodes.radio.interface import RadioError, Tuning
from nodes.radio.soapy.binding import DRIVER_ERRORS, RX, TX, Device
from nodes.radio.soapy.drivers import Driver

LOCK_TIMEOUT_S = 3.0
LOCK_POLL_S = 0.02
_CHECK_THE_CABLE = "check the 10 MHz cable and level"
_GPSDO_IN_THE_WAY = (
    "a B200 or B210 takes no external 10 MHz while its GPSDO is fitted; "
    'take that out, or set clock_source and time_source to "gpsdo"'
)


class Sources:
    """The clock and time sources of a device."""

    def __init__(self, device: Device, driver: Driver) -> None:
        self._device = device
        self._driver = driver
        self._watches_reference = self._gpsdo_in_the_way = False

    def select(self, tuning: Tuning) -> None:
        """Choose both sources, and read them back."""
        device = self._device
        clock = tuning.clock_source
        if clock == "external":
            clock = self._driver.external_clock
        if self._is_listed("clock_source", clock, device.listClockSources(), fallback="internal"):
            if self._driver.reference_hz and clock != "internal":
                device.setReferenceClockRate(self._driver.reference_hz)
            device.setClockSource(clock)
            self._confirm("clock_source", clock, device.getClockSource())
        pps = tuning.time_source
        if self._is_listed("time_source", pps, device.listTimeSources(), fallback="none"):
            device.setTimeSource(pps)
            self._confirm("time_source", pps, device.getTimeSource())
        sensors = device.listSensors()
        # On its own oscillator, a USRP reports no lock.
        self._watches_reference = clock != "internal" and "ref_locked" in sensors
        self._gpsdo_in_the_way = (
            clock == "external" and "gps_locked" in sensors and device.getDriverKey() == "b200"
        )

    def await_locks(self, channel: int) -> None:
        """Wait until every loop that has a sensor is locked."""
        deadline = time.monotonic() + LOCK_TIMEOUT_S
        while unlocked := self._unlocked(channel):
            if time.monotonic() > deadline:
                raise RadioError(f"after {LOCK_TIMEOUT_S:g} s, {unlocked}")
            time.sleep(LOCK_POLL_S)

    def check_reference(self) -> None:
        """Raise if the lock to the reference has been lost."""
        if self._reference_unlocked():
            raise RadioError(f"lost the lock to its reference; {_CHECK_THE_CABLE}")

    def warnings(self, tuning: Tuning) -> Iterator[str]:
        """Yield what casts doubt on the sources, although the radio's own loops are locked."""
        if tuning.clock_source != "internal" and not self._watches_reference:
            yield "this radio cannot tell whether it is locked to the reference"
        if self._gpsdo_in_the_way:
            yield _GPSDO_IN_THE_WAY
        if "gpsdo" in (tuning.clock_source, tuning.time_source) and self._lacks_satellites():
            yield (
                "its GPSDO has no satellite fix, so its frequency and PPS may be off; "
                "check the GPS antenna, and wait for a fix"
            )

    def _lacks_satellites(self) -> bool:
        """`ref_locked` says only that the board follows its GPSDO, which runs without a fix too.

        UHD may wait seconds for the GPSDO's next sentence, so this is never read during frames.
        """
        if "gps_locked" not in self._device.listSensors():
            return False
        try:
            return bool(self._device.readSensor("gps_locked") != "true")
        except DRIVER_ERRORS:  # The GPSDO has sent no sentence.
            return True

    def _is_listed(self, key: str, source: str, listed: tuple[str, ...], fallback: str) -> bool:
        """A radio need not list `fallback`, which is what it does when it is left alone."""
        if source not in (*listed, fallback):
            choices = ", ".join(dict.fromkeys((fallback, *listed)))
            raise InputError(f"this radio has no {key} {source!r}; set {key} to one of: {choices}")
        return source in listed

    def _confirm(self, key: str, asked: str, found: str) -> None:
        if found != asked:
            raise RadioError(
                f"asked for {key} {asked!r}, the radio kept {found!r}; "
                "its driver may be too old to switch"
            )

    def _reference_unlocked(self) -> bool:
        return self._watches_reference and self._device.readSensor("ref_locked") != "true"

    def _unlocked(self, channel: int) -> str | None:
        device = self._device
        if self._reference_unlocked():
            remedy = _GPSDO_IN_THE_WAY if self._gpsdo_in_the_way else _CHECK_THE_CABLE
            return f"the radio is not locked to its reference; {remedy}"
        if "clock_locked" in device.listSensors() and device.readSensor("clock_locked") != "true":
            return "the radio's sample clock is not locked; check the reference and the rate"
        oscillators = {"TX": TX} if self._driver.shares_oscillator else {"TX": TX, "RX": RX}
        for side, direction in oscillators.items():
            has_sensor = "lo_locked" in device.listSensors(direction, channel)
            if has_sensor and device.readSensor(direction, channel, "lo_locked") != "true":
                return f"the {side} oscillator is not locked; try another radio.carrier_hz"
        return None
