"""How SoapySDR's drivers differ, and which of them cannot serve at all."""

from collections.abc import Mapping

from msgspec import Struct
from msgspec.structs import replace

from configs.errors import InputError
from nodes.radio.soapy.binding import STREAM_ERROR, TIME_ERROR, TX, Device


class Driver(Struct, frozen=True):
    """One driver's habits. The defaults are the cautious ones, for a driver that is not listed."""

    name: str
    has_pps: bool = False
    sets_time: bool = False
    """Whether setting the time safely moves the streams' stamps. If not, the host adds to them."""
    reports_late_bursts: bool = False
    late_window_code: int = TIME_ERROR
    clock_needs_rx: bool = False
    """Whether the clock stops, and starts again from zero, with the RX stream."""
    stamps_at_asked_rate: bool = False
    """Whether stamps are converted by the rate that was asked for, and not by that in effect."""
    hides_rx_gaps: bool = False
    """Whether a read joins packets across a gap, so that only the RX status tells of it."""
    underflows_when_idle: bool = False
    """Whether the pause between bursts counts as an underflow. A real one then shows as late."""
    burst_spacing: int = 2
    """Samples after a burst, in which the radio cannot begin another."""
    shares_oscillator: bool = False
    """Whether RX takes the TX oscillator and turns its own off, which its sensor still reads."""
    external_clock: str = "external"
    reference_hz: float | None = None
    """The frequency to declare for an external reference."""
    device_arguments: dict[str, str] = {}
    """Defaults, under those of the device string."""
    tune_arguments: dict[str, str] = {}
    stream_arguments: dict[str, str] = {}
    serial_key: str = "serial"


DRIVERS = {
    driver.name: driver
    for driver in (
        Driver(
            "uhd",
            has_pps=True,
            sets_time=True,
            reports_late_bursts=True,
            late_window_code=STREAM_ERROR,
            # A B2xx holds 16 packets each way, and a longer burst would block until it is due.
            device_arguments={"num_send_frames": "128", "num_recv_frames": "128"},
            # Or the rest of a late burst, which bears no time, would leave at once. An X3x0
            # ignores this, and relies on the host's own check that a burst is in time.
            stream_arguments={"underflow_policy": "next_burst"},
            # The digital mixer restarts with each burst, so any shift in it would spoil the phase.
            tune_arguments={"BB": "0"},
            serial_key="mboard_serial",
        ),
        Driver(
            "bladerf",
            # Each burst is padded to a whole buffer.
            burst_spacing=4096,
            external_clock="ref_in",
            # RX runs on between windows, and after an overrun it drops a whole queue's worth.
            stream_arguments={"buffers": "512", "transfers": "8"},
        ),
        Driver(
            "lime",
            reports_late_bursts=True,
            clock_needs_rx=True,
            stamps_at_asked_rate=True,
            hides_rx_gaps=True,
            underflows_when_idle=True,
            shares_oscillator=True,
            reference_hz=10e6,
            serial_key="boardSerialNumber",
        ),
        # An Iris's own trigger synchronisation is not used.
        Driver("iris", sets_time=True, reports_late_bursts=True, stamps_at_asked_rate=True),
    )
}

REFUSED = {
    "hackrf": "a HackRF is half duplex and ignores the time on a burst",
    "plutosdr": "a Pluto has no hardware time and sends a timed burst at once",
    "rtlsdr": "an RTL-SDR cannot transmit, and its time is only a counter on the host",
}


def driver_for(arguments: Mapping[str, str]) -> Driver:
    """Return the habits of the driver that is asked for, or refuse it unopened.

    SoapyRemote has two limits that nothing here checks. It does not pass on the setting for IQ
    tracking, and its server calls a driver from two threads, under which a bladeRF's is not safe.
    """
    driver = arguments["driver"]
    if driver == "remote":
        if arguments.get("remote:driver", "remote") == "remote":
            raise InputError("name the driver on the server, as in 'remote:driver=uhd'")
        served = driver_for({"driver": arguments["remote:driver"]})
        if served.clock_needs_rx:
            raise InputError(
                f"through SoapyRemote, the endless RX stream that driver {served.name} needs "
                "buries every window; run `skynull node` on the radio's own computer"
            )
        # Over UDP, lost samples are only logged.
        return replace(served, stream_arguments={**served.stream_arguments, "remote:prot": "tcp"})
    if driver in REFUSED:
        raise _refusal(REFUSED[driver])
    return DRIVERS.get(driver, Driver(driver))


def require_timed_bursts(device: Device) -> None:
    """Refuse an open device that says it cannot send at a stated time."""
    if not device.getNumChannels(TX):
        raise _refusal(f"the {device.getHardwareKey()} cannot transmit")
    if not device.hasHardwareTime():
        raise _refusal(f"the {device.getHardwareKey()} has no hardware time")


def _refusal(reason: str) -> InputError:
    return InputError(
        f"{reason}, but a null needs every burst to leave on its exact sample; "
        f"use a radio with one of the drivers {', '.join(DRIVERS)}"
    )
