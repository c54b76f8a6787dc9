"""Applies a tuning to a device's front end. Drivers round and ignore, so it is read back."""

import math
from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from configs.band import fewer_blocks
from configs.errors import InputError
from nodes.radio.channels import too_few_channels
from nodes.radio.interface import RadioError, Tuning
from nodes.radio.soapy.binding import RX, TX, Device
from nodes.radio.soapy.drivers import Driver

RATE_TOLERANCE = 1e-6
CARRIER_TOLERANCE_HZ = 50.0
"""A synthesiser's last few hertz are tracked like any other frequency offset."""
GAIN_TOLERANCE_DB = 1.0
"""The coarsest step among the supported radios."""
TWO_WAY_PORTS = ("TX/RX", "TRX")
"""How such ports' names begin. Being listed both ways is not enough: so are CAL and NONE."""
X310_CLOCK_HZ, B2XX_CLOCK_HZ = 184.32e6, 61.44e6
SIDES = {TX: "tx", RX: "rx"}


def drop_tx_gains(device: Device) -> None:
    """Turn every transmitter down as far as it goes, whichever was last in use."""
    for channel in range(device.getNumChannels(TX)):
        device.setGain(TX, channel, device.getGainRange(TX, channel).minimum())


def channels_of(device: Device, tuning: Tuning) -> list[int]:
    """Return the channels that a tuning uses, or raise InputError if the device lacks one."""
    count, first = min(map(device.getNumChannels, SIDES)), tuning.channel
    if not 0 <= first < count:
        choices = " or ".join(map(str, range(count)))
        raise InputError(f"this radio has no channel {first}; set its channel to {choices}")
    if first + tuning.channels > count:
        raise InputError(too_few_channels(tuning, count - first))
    limit_hz = B2XX_CLOCK_HZ / tuning.channels
    if (
        tuning.channels > 1
        and device.getDriverKey() == "b200"
        and (tuning.master_clock_hz or 0) > limit_hz
    ):
        raise InputError(
            f"with two channels, a B210's master clock is {limit_hz / 1e6:g} MHz at most; "
            f"set radio.master_clock_hz = {limit_hz / 1e6:g}e6, or leave it out"
        )
    return [*range(first, first + tuning.channels)]


class DeviceSettings:
    """The front end of one of a device's channels."""

    def __init__(self, device: Device, driver: Driver, channel: int) -> None:
        self._device = device
        self._driver = driver
        self._channel = channel

    def set_rate(self, tuning: Tuning) -> None:
        """Set the master clock and the sample rate."""
        device, channel = self._device, self._channel
        if tuning.master_clock_hz:
            device.setMasterClockRate(tuning.master_clock_hz)
        for direction in SIDES:
            ranges = device.getSampleRateRange(direction, channel)
            hint = "; radio.master_clock_hz can move that range"
            if (highest_hz := _extent(ranges, math.inf)[1]) < tuning.sample_rate_hz:
                hint += fewer_blocks(rate_hz=highest_hz)
            self._require_within("sample_rate_hz", tuning.sample_rate_hz, ranges, hint)
            device.setSampleRate(direction, channel, tuning.sample_rate_hz)

    def set_carrier(self, tuning: Tuning) -> None:
        """Tune both oscillators, which gives them new phases even at the same frequency."""
        device, channel = self._device, self._channel
        for direction in SIDES:
            ranges = device.getFrequencyRange(direction, channel)
            self._require_within("carrier_hz", tuning.carrier_hz, ranges)
            device.setFrequency(direction, channel, tuning.carrier_hz, self._driver.tune_arguments)

    def set_filters(self, tuning: Tuning) -> None:
        """Narrow the analog filters to the sample rate, and choose the automatic corrections.

        A B2xx calibrates on tones outside this band as it is tuned and its streams are set up, so
        this comes after those. It retunes here too, so never call this for a mere change of gain.
        """
        device, channel = self._device, self._channel
        for direction in SIDES:
            low, high = _extent(device.getBandwidthRange(direction, channel), 0.0)
            if 0 < high < tuning.passband_hz:
                raise InputError(
                    f"the blocks need filters that pass {tuning.passband_hz / 1e6:g} MHz about the "
                    f"carrier, and this radio's pass {high / 1e6:g}{fewer_blocks(passband_hz=high)}"
                )
            if low < high:
                device.setBandwidth(direction, channel, min(max(tuning.sample_rate_hz, low), high))
        # DC lies outside the blocks, so its tracking only saves headroom.
        if device.hasDCOffsetMode(RX, channel):
            device.setDCOffsetMode(RX, channel, True)
        # So does the image, and its tracking would move the chain's gain after the calibration.
        # SoapyUHD denies that a B2xx has this setting, and then takes it.
        device.setIQBalanceMode(RX, channel, False)

    def set_antennas(self, tuning: Tuning) -> None:
        """Select the ports that are named, or else the one that serves both ways, if any does."""
        device, channel = self._device, self._channel
        ports = {direction: device.listAntennas(direction, channel) for direction in SIDES}
        two_way = [p for p in ports[TX] if p in ports[RX] and p.startswith(TWO_WAY_PORTS)]
        named = {TX: tuning.tx_antenna, RX: tuning.rx_antenna}
        default = next((p for p in (*named.values(), *two_way) if p in two_way), None)
        for direction, side in SIDES.items():
            port = named[direction] or default
            # A Lime calibrates anew whenever a port is set, even the one that it has.
            if port is None or port == device.getAntenna(direction, channel):
                continue
            if port not in ports[direction]:
                raise InputError(
                    f"this radio has no {side}_antenna {port!r}; "
                    f"choose from {', '.join(ports[direction])}"
                )
            device.setAntenna(direction, channel, port)
            if (found := device.getAntenna(direction, channel)) != port:
                raise RadioError(f"asked for {side}_antenna {port!r}, the radio kept {found!r}")

    def set_gains(self, tuning: Tuning) -> None:
        """Fix both gains. An AGC would change the chain's phase after it was calibrated."""
        device, channel = self._device, self._channel
        if device.hasGainMode(RX, channel):
            device.setGainMode(RX, channel, False)
        for direction, gain_db in ((RX, tuning.rx_gain_db), (TX, tuning.tx_gain_db)):
            limits = device.getGainRange(direction, channel)
            self._require_within(f"{SIDES[direction]}_gain_db", gain_db, [limits])
            device.setGain(direction, channel, gain_db)

    def read_back(self, asked: Tuning) -> Tuning:
        """Return the settings in effect, which must be close to those asked for."""
        device, channel = self._device, self._channel
        found = replace(
            asked,
            carrier_hz=device.getFrequency(TX, channel),
            sample_rate_hz=device.getSampleRate(RX, channel),
            tx_gain_db=device.getGain(TX, channel),
            rx_gain_db=device.getGain(RX, channel),
            tx_antenna=device.getAntenna(TX, channel),
            rx_antenna=device.getAntenna(RX, channel),
            master_clock_hz=device.getMasterClockRate() or None,
        )
        if wanted := asked.master_clock_hz:
            self._require_near(
                "a master clock of {} Hz",
                wanted,
                found.master_clock_hz or 0.0,
                wanted * RATE_TOLERANCE,
                self._rate_remedy(asked) or "change radio.master_clock_hz, or leave it out",
            )
        for direction, gain_db in ((TX, asked.tx_gain_db), (RX, asked.rx_gain_db)):
            self._require_near(
                "{} S/s",
                asked.sample_rate_hz,
                device.getSampleRate(direction, channel),
                asked.sample_rate_hz * RATE_TOLERANCE,
                self._rate_remedy(asked) or "set radio.master_clock_hz to a multiple of the rate",
            )
            self._require_near(
                "a carrier of {} Hz",
                asked.carrier_hz,
                device.getFrequency(direction, channel),
                CARRIER_TOLERANCE_HZ,
                "set radio.carrier_hz to a frequency that every radio reaches",
            )
            self._require_near(
                "a gain of {} dB",
                gain_db,
                device.getGain(direction, channel),
                GAIN_TOLERANCE_DB,
                f"change {SIDES[direction]}_gain_db",
            )
        return found

    def warnings(self, asked: Tuning, found: Tuning) -> list[str]:
        """Return what is within tolerance, but may still cost depth of null."""
        warnings = []
        port = found.tx_antenna or ""
        if port != found.rx_antenna or not port.startswith(TWO_WAY_PORTS):
            warnings.append(
                f"sends on port {found.tx_antenna} and listens on "
                f"{found.rx_antenna}; calibration needs one antenna for both, so join them "
                "through a switch or a circulator"
            )
        if abs(error_hz := found.carrier_hz - asked.carrier_hz) >= 1:
            warnings.append(f"the carrier is {error_hz:+.0f} Hz from that asked for")
        return warnings

    def _rate_remedy(self, asked: Tuning) -> str | None:
        """Say how to reach a rate on a USRP whose master clock cannot be set once it is open."""
        match self._device.getDriverKey():
            case "x300":
                other_rate = ", and set radio.sample_rate_hz to 1.92e6"
                fits = X310_CLOCK_HZ % asked.sample_rate_hz == 0
                return (
                    "an X300 or X310 takes its clock only as it opens, so add "
                    "master_clock_rate=184.32e6 to its device string and leave "
                    f"radio.master_clock_hz out{'' if fits else other_rate}"
                )
            case "usrp2":
                return (
                    "no setting works on an N200 or N210, whose fixed 100 MHz clock divides to no "
                    "multiple of 60 kHz; use a B2xx, or an X310 with master_clock_rate=184.32e6"
                )
        return None

    def _require_within(
        self, key: str, value: float, ranges: Sequence[Any], hint: str = ""
    ) -> None:
        # Gaps between the ranges are left to the read-back: a B2xx lists only the rates of its
        # present master clock, and then moves that clock to reach others.
        low, high = _extent(ranges, value)
        if not low <= value <= high:
            raise InputError(
                f"{key} is {value:.12g}, and this radio takes {low:.12g} to {high:.12g}{hint}"
            )

    def _require_near(
        self, quantity: str, asked: float, found: float, tolerance: float, remedy: str
    ) -> None:
        if not abs(found - asked) <= tolerance:
            wanted = quantity.format(f"{asked:.12g}")
            raise RadioError(f"asked for {wanted}, the radio set {found:.12g}; {remedy}")


def _extent(ranges: Sequence[Any], default: float) -> tuple[float, float]:
    """Return the lowest and highest value of some ranges."""
    return (
        min((each.minimum() for each in ranges), default=default),
        max((each.maximum() for each in ranges), default=default),
    )
