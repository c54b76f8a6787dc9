"""What a daemon needs from a radio. Times are sample counts on the radio's own clock."""

from typing import Literal, Protocol

from msgspec import Struct

from configs.errors import RunError
from dsp.arrays import Samples

FaultKind = Literal["late", "overflow", "underflow", "clipped"]


class RadioError(RunError):
    """The radio cannot go on: it must be closed and opened again, which voids its calibration."""


class StreamError(RunError):
    """One burst or window is spoiled, but the radio can go on."""

    def __init__(self, kind: FaultKind, detail: str) -> None:
        super().__init__(detail)
        self.kind: FaultKind = kind


class Tuning(Struct, frozen=True):
    """The settings asked of a radio. An antenna of None means the one that serves both ways."""

    carrier_hz: float = 2e9
    sample_rate_hz: float = 1.92e6
    tx_gain_db: float = 0.0
    rx_gain_db: float = 0.0
    tx_antenna: str | None = None
    rx_antenna: str | None = None
    clock_source: str = "internal"
    time_source: str = "none"
    master_clock_hz: float | None = None
    pad_s: float = 25e-6
    """Zeros sent before and after each burst, outside its stated time."""
    channel: int = 0
    """Which of the radio's transceivers sends and listens. Side B of a B210 is 1."""
    passband_hz: float = 0.0
    """The width about the carrier that the radio's filters must pass, to hold the blocks."""
    channels: int = 1
    """How many transceivers it is to use, from `channel` on. Each has one antenna of the UAV."""


class Readback(Struct, frozen=True):
    """What a radio says of itself once it is tuned."""

    driver: str
    serial: str
    simulated: bool
    has_pps: bool
    """Whether `await_pps` works with the time source in use."""
    tuning: Tuning
    warnings: tuple[str, ...] = ()
    channels: int = 1
    """How many it does use. A back end that knows nothing of several leaves this as it is."""


class Radio(Protocol):
    """A transceiver that sends and listens at stated times.

    The methods are called from one thread. Each has a deadline, past which it raises RadioError.
    Samples are a flat array, or for several channels one of (channels, count).
    """

    @property
    def simulated(self) -> bool:
        """Whether nothing that this radio sends can reach a real antenna."""

    def tune(self, tuning: Tuning) -> Readback:
        """Apply the settings and read them back. A changed setting gives the chains new phases."""

    def now(self) -> int:
        """Return the present time."""

    def await_pps(self) -> int:
        """Wait for the next PPS edge, and return the time at which it came."""

    def set_time(self, time: int, *, at_pps: bool) -> None:
        """Make the clock read `time`, either at once or at the next PPS edge."""

    def transmit(self, start: int, samples: Samples) -> None:
        """Queue a burst whose first sample leaves at `start`.

        A burst that is late or clipped raises StreamError here, or turns up in `faults`. So may one
        that follows the last too closely for the radio.
        """

    def receive(self, start: int, count: int) -> Samples:
        """Wait for `count` samples from `start` on. A late or broken window raises StreamError."""

    def faults(self) -> list[StreamError]:
        """Return what went wrong with bursts since the last call."""

    def close(self) -> None:
        """Fall silent and release the device. It is safe to call twice, and never raises."""


class RadioFactory(Protocol):
    """What an entry point in the group `skynull.radios` names."""

    def __call__(self, name: str, device: dict[str, str], air: str | None) -> Radio:
        """Open the radio of node `name`. `air` is the simulator's socket, if the run has one."""
