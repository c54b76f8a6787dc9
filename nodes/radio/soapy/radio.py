"""The Radio interface on a SoapySDR device."""

import contextlib
import operator
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from configs.errors import InputError
from dsp.arrays import Samples
from nodes.radio.interface import RadioError, Readback, StreamError, Tuning
from nodes.radio.soapy.binding import DRIVER_ERRORS, RX, open_device
from nodes.radio.soapy.clock import DeviceClock
from nodes.radio.soapy.device_string import ignored_arguments
from nodes.radio.soapy.drivers import DRIVERS, Driver, driver_for, require_timed_bursts
from nodes.radio.soapy.receiver import WindowReceiver
from nodes.radio.soapy.settings import DeviceSettings, channels_of, drop_tx_gains
from nodes.radio.soapy.sources import Sources
from nodes.radio.soapy.transmitter import BurstTransmitter

_POLL_S = 1e-3
_timing = operator.attrgetter(
    "channel", "channels", "clock_source", "time_source", "master_clock_hz", "sample_rate_hz"
)
"""The settings that cannot change under running streams."""


class _Streams(NamedTuple):
    clock: DeviceClock
    transmitter: BurstTransmitter
    receiver: WindowReceiver


class SoapyRadio:
    """A radio on the device that `arguments` select.

    Its channels share one stream each way. That is the only way in which a B210 sends and listens
    on two, and it gives their samples one time.

    Hardware has no use for the node's `name`, and whoever reports an error puts that before it.
    """

    def __init__(
        self, name: str, arguments: Mapping[str, str], driver: Driver | None = None
    ) -> None:
        self._driver = driver or driver_for(arguments)
        self._arguments = arguments
        self._device = open_device({**self._driver.device_arguments, **arguments})
        self._closed = False
        self._sources = Sources(self._device, self._driver)
        self._open_streams = contextlib.ExitStack()
        self._streams: _Streams | None = None
        self._tuned: tuple[Tuning, Readback] | None = None
        self._pad = 0
        try:
            with self._driver_errors():
                require_timed_bursts(self._device)
        except BaseException:
            self.close()
            raise

    @property
    def simulated(self) -> bool:
        """False, whatever the device string or the device itself may claim."""
        return False

    def tune(self, tuning: Tuning) -> Readback:
        """Apply the settings that differ from the last ones, and read all of them back."""
        if self._tuned and self._tuned[0] == tuning:
            return self._tuned[1]
        previous = self._tuned[0] if self._tuned else None
        # A tuning that fails half way leaves the radio unusable until one succeeds.
        self._tuned = None
        with self._driver_errors():
            channels = channels_of(self._device, tuning)
            settings = [DeviceSettings(self._device, self._driver, each) for each in channels]
            streams = self._apply(settings, tuning, previous)
            for channel in channels:
                self._sources.await_locks(channel)
            readback = self._read_back(settings, tuning, streams.clock)
            streams.receiver.start()
            streams.transmitter.start()
            streams.clock.forget_edge()
        self._tuned = tuning, readback
        return readback

    def now(self) -> int:
        """Return the present time."""
        with self._streaming() as streams:
            return streams.clock.now()

    def await_pps(self) -> int:
        """Wait for the next PPS edge, and return the time at which it came."""
        with self._streaming() as streams:
            streams.transmitter.forget_schedule()
            return streams.clock.await_pps(self._pause)

    def set_time(self, time: int, *, at_pps: bool) -> None:
        """Make the clock read `time`, either at once or at the next PPS edge."""
        with self._streaming() as streams:
            if at_pps:
                streams.clock.set_at_pps(int(time))
            else:
                streams.clock.set_now(int(time))
            streams.transmitter.forget_schedule()

    def transmit(self, start: int, samples: Samples) -> None:
        """Queue a burst whose first sample leaves at `start`."""
        with self._streaming() as streams:
            streams.transmitter.send(streams.clock, int(start), np.atleast_2d(samples), self._pad)

    def receive(self, start: int, count: int) -> Samples:
        """Wait for `count` samples from `start` on."""
        with self._streaming() as streams:
            samples = streams.receiver.window(streams.clock, int(start), int(count))
        return samples if len(samples) > 1 else samples.ravel()

    def faults(self) -> list[StreamError]:
        """Return what went wrong with bursts since the last call. A lost reference raises."""
        with self._streaming() as streams:
            self._sources.check_reference()
            return streams.transmitter.faults()

    def close(self) -> None:
        """Drop the gain, end on zeros, and release the device, which alone turns a Lime off."""
        if self._closed:
            return
        self._closed, device = True, self._device
        for step in (partial(drop_tx_gains, device), self._open_streams.close, device.close):
            with contextlib.suppress(*DRIVER_ERRORS):
                step()

    def _pause(self) -> None:
        """Let a little of the radio's time go by.

        To listen would not do. UHD starts two channels only at a stated time, and a PPS edge may
        set the clock at any moment, after which that time never comes.
        """
        time.sleep(_POLL_S)

    def _apply(
        self, settings: list[DeviceSettings], tuning: Tuning, previous: Tuning | None
    ) -> _Streams:
        def on_each(*steps: Callable[[DeviceSettings, Tuning], None]) -> None:
            for step, channel in product(steps, settings):
                step(channel, tuning)

        if self._streams is None or previous is None or _timing(previous) != _timing(tuning):
            self._open_streams.close()
            drop_tx_gains(self._device)
            self._sources.select(tuning)
            # A bladeRF's transmitter comes on with its stream, so it must be in its band by then.
            on_each(DeviceSettings.set_rate, DeviceSettings.set_carrier)
            self._streams = self._set_up_streams(tuning)
            on_each(DeviceSettings.set_filters)
        elif previous.carrier_hz != tuning.carrier_hz:
            on_each(DeviceSettings.set_carrier)
        on_each(DeviceSettings.set_antennas, DeviceSettings.set_gains)
        self._pad = round(tuning.pad_s * tuning.sample_rate_hz)
        return self._streams

    def _set_up_streams(self, tuning: Tuning) -> _Streams:
        device, driver = self._device, self._driver
        parts = device, driver, channels_of(device, tuning)
        receiver = self._open_streams.enter_context(contextlib.closing(WindowReceiver(*parts)))
        transmitter = self._open_streams.enter_context(contextlib.closing(BurstTransmitter(*parts)))
        # Setting up a stream can move a B2xx's master clock, so the rate is read only now.
        found_hz = device.getSampleRate(RX, tuning.channel) or tuning.sample_rate_hz
        rate_hz = tuning.sample_rate_hz if driver.stamps_at_asked_rate else found_hz
        clock = DeviceClock(device, driver, rate_hz, tuning.time_source)
        return _Streams(clock, transmitter, receiver)

    def _read_back(
        self, settings: list[DeviceSettings], asked: Tuning, clock: DeviceClock
    ) -> Readback:
        found = {channel: channel.read_back(asked) for channel in settings}
        warnings = [
            *ignored_arguments(self._arguments, asked),
            *self._sources.warnings(asked),
            *(text for channel, own in found.items() for text in channel.warnings(asked, own)),
        ]
        if self._driver.name not in DRIVERS:
            warnings.append(
                f"nothing is known of driver {self._driver.name!r}, "
                "so it is taken at its word that it sends on time"
            )
        return Readback(
            driver=self._arguments["driver"],
            serial=dict(self._device.getHardwareInfo()).get(self._driver.serial_key, ""),
            simulated=self.simulated,
            has_pps=clock.has_pps,
            tuning=found[settings[0]],
            warnings=tuple(dict.fromkeys(warnings)),
            channels=len(settings),
        )

    @contextlib.contextmanager
    def _driver_errors(self) -> Iterator[None]:
        """Guard a use of the device. One that has been released would crash the process."""
        if self._closed:
            raise RadioError("the radio is closed")
        try:
            yield
        except InputError:
            raise
        except DRIVER_ERRORS as error:
            raise RadioError(str(error)) from error

    @contextlib.contextmanager
    def _streaming(self) -> Iterator[_Streams]:
        with self._driver_errors():
            if self._tuned is None or self._streams is None:
                raise RadioError("the radio is not tuned")
            yield self._streams
