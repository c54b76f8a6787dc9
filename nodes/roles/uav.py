"""The UAV's frame: send the beacon, and measure and decode the downlink."""

import math
import zlib
from collections import defaultdict

from msgspec.structs import replace

from dsp.arrays import Complexes, Pair
from dsp.signal import noise, receiver
from dsp.signal.channel import Channel, Observation
from dsp.signal.distortion import Distortion
from dsp.signal.estimation import least_snr
from dsp.signal.layout import Layout, pilots
from dsp.signal.listener import Listener
from dsp.signal.receiver import Reception
from dsp.signal.shared_channel import Reading
from dsp.signal.waveform import Burst, Waveform
from nodes.roles.sounding import correction_message
from nodes.roles.steps import CORRECTION_HOP, Listen, Send, Steps, Transmit, check_level
from nodes.wire.control import Decoding, Order, SignalChain, UavResult
from nodes.wire.packets import USER_FLOW, Joiner, unpack

_CONSTELLATION_POINTS = 240


class UavRole:
    """A plain receiver, with a beacon."""

    def __init__(self, name: str, chain: SignalChain, waveform: Waveform, _seed: str = "") -> None:
        self._name, self._chain, self._waveform = name, chain, waveform
        self._listener = Listener(waveform)
        self._flows: dict[int, Joiner] = defaultdict(Joiner)

    def offset(self, _layout: Layout) -> int:
        """Return 0, as frames are timed by the UAV's own clock."""
        return 0

    def agree(self, _order: Order, _layout: Layout) -> Steps[None]:
        """Take no part in a scheme's rounds."""
        yield from ()

    def play(self, order: Order, layout: Layout) -> Steps[UavResult]:
        """Play one frame."""
        waveform = self._waveform
        beacon = (
            pilots(self._name, layout.beacon.symbols, waveform.blocks),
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
            return UavResult()
        yield from check_level(window.samples)
        receptions, points, readings = receiver.receive(
            waveform,
            window,
            layout,
            order.frame,
            acquiring=order.acquiring,
            has_data=order.has_data,
        )
        decodings = tuple(map(self._join, readings))
        result = UavResult(
            tuple(receptions), latency_s, distortions=distortions, decodings=decodings
        )
        if not order.constellation:
            return result
        constellation = _constellation(order, receptions, points)
        spectrum = tuple(noise.spectrum(waveform, window, layout.downlink).tolist())
        return replace(result, constellation=constellation, spectrum=spectrum)

    def _join(self, reading: Reading) -> Decoding:
        """Add any transport block's piece to its flow."""
        if not (block := reading.block):
            return Decoding(reading.sinr)
        flow, piece = unpack(block.payload)
        packets = self._flows[flow].add(piece)
        users = tuple(packets) if flow == USER_FLOW else ()
        return Decoding(reading.sinr, zlib.crc32(block.payload), len(packets), users)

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
        yield Send(
            CORRECTION_HOP,
            {
                name: correction_message(seen, seen and self._listener.fit(name).profile)
                for name, seen in zip(order.turns, heard, strict=True)
            },
        )
        return self._listener.distortions(window, order.turns) if window else {}


def _constellation(order: Order, blocks: list[Reception], points: Complexes) -> tuple[Pair, ...]:
    """Return as many points from each block on which x_u was heard, or else from all."""
    heard = [
        part.role == "available" and own.signal > own.disturbance * least_snr(len(points))
        for part, own in zip(order.blocks, blocks, strict=True)
    ]
    points = points[:, heard] if any(heard) else points
    shown = points[: math.ceil(_CONSTELLATION_POINTS / points.shape[1])]
    return tuple((point.real, point.imag) for point in shown.ravel().tolist())
