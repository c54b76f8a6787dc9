"""The UAV's frame: send the beacon, and measure the downlink."""

from dsp.signal import receiver
from dsp.signal.channel import Channel, Observation
from dsp.signal.distortion import Distortion
from dsp.signal.layout import Layout, pilots
from dsp.signal.listener import Listener
from dsp.signal.waveform import Burst, Waveform
from nodes.roles.steps import CORRECTION_HOP, Listen, Send, Steps, Transmit, check_level
from nodes.wire.backhaul import Correction
from nodes.wire.control import Order, SignalChain, UavResult

_CONSTELLATION_POINTS = 240


class UavRole:
    """A plain receiver, with a beacon."""

    def __init__(self, name: str, chain: SignalChain, waveform: Waveform, _seed: str = "") -> None:
        self._name, self._chain, self._waveform = name, chain, waveform
        self._listener = Listener(waveform)

    def offset(self, _layout: Layout) -> int:
        """Return 0, as frames are timed by the UAV's own clock."""
        return 0

    def plan(self, _order: Order, _layout: Layout) -> Steps[None]:
        """Take no part in a scheme's rounds."""
        yield from ()

    def play(self, order: Order, layout: Layout) -> Steps[UavResult]:
        """Play one frame."""
        waveform = self._waveform
        beacon = (
            pilots(self._name, layout.beacon.symbols),
            Channel(amplitude=order.assignment.level),
        )
        yield Transmit(waveform.synthesize(layout.beacon.first, [beacon]))
        distortions: dict[str, Distortion] = {}
        if self._chain.calibration == "uav-feedback":
            distortions = yield from self._feed_back(order, layout)
        latency_s = None
        if self._chain.calibration == "over-the-air" and order.acquiring:
            latency_s = yield from self._hear_self(layout)

        window: Burst | None = yield Listen(layout.downlink.first, layout.last)
        if not window:
            return UavResult(None)
        yield from check_level(window.samples)
        reception, points = receiver.receive(
            waveform, window, layout, order.frame, acquiring=order.acquiring
        )
        if not order.constellation:
            return UavResult(reception, latency_s, distortions=distortions)
        return UavResult(
            reception,
            latency_s,
            tuple((p.real, p.imag) for p in points.ravel()[:_CONSTELLATION_POINTS].tolist()),
            tuple(receiver.spectrum(waveform, window, layout.downlink).tolist()),
            distortions,
        )

    def _hear_self(self, layout: Layout) -> Steps[float | None]:
        """Time the beacon's leakage into the own receiver, since no driver reports the latency.

        A radio that leaks too little gives none, and its latency is taken to be zero.
        """
        window: Burst | None = yield Listen(layout.start, layout.calibration_start)
        echo = window and self._listener.hear(window, [self._name], [layout.beacon])[0]
        return echo.delay_s if echo else None

    def _feed_back(self, order: Order, layout: Layout) -> Steps[dict[str, Distortion]]:
        """Tell each BS how its calibration turn arrived, and return how each distorts."""
        start = layout.calibration_start + self._waveform.symbol_size // 2
        window: Burst | None = yield Listen(start, layout.listen_end)
        heard: list[Observation | None] = [None] * len(order.turns)
        if window:
            yield from check_level(window.samples)
            heard = self._listener.hear(window, order.turns, layout.turns)
        yield Send(CORRECTION_HOP, dict(zip(order.turns, map(Correction, heard), strict=True)))
        return self._listener.distortions(window, order.turns) if window else {}
