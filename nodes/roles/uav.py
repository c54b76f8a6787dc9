"""The UAV's frame: send the beacon, and measure and decode the downlink."""

import math
import zlib
from collections import defaultdict

from msgspec.structs import replace

from dsp.arrays import Complexes, Pair, to_bytes
from dsp.signal import noise, receiver
from dsp.signal.beacon import beacon_listener
from dsp.signal.estimation import least_snr
from dsp.signal.layout import Layout
from dsp.signal.pilot_burst import pilot_burst
from dsp.signal.receiver import Reception
from dsp.signal.shared_channel import Reading
from dsp.signal.waveform import Burst, Waveform
from nodes.roles.steps import CORRECTION_HOP, Listen, Send, Steps, Transmit, check_level, combiners
from nodes.roles.turns import TurnListener
from nodes.wire.control import Decoding, Order, SignalChain, UavResult
from nodes.wire.packets import USER_FLOW, Joiner, unpack

_CONSTELLATION_POINTS = 240


class UavRole:
    """A plain receiver, with a beacon."""

    def __init__(self, name: str, chain: SignalChain, waveform: Waveform, _seed: str = "") -> None:
        self._name, self._chain, self._waveform = name, chain, waveform
        self._own, self._turns = beacon_listener(waveform, chain.antennas), TurnListener(waveform)
        self._flows: dict[int, Joiner] = defaultdict(Joiner)

    def offset(self, _layout: Layout) -> int:
        """Return 0, as frames are timed by the UAV's own clock."""
        return 0

    def agree(self, _order: Order, _layout: Layout) -> Steps[None]:
        """Take no part in a scheme's rounds."""
        yield from ()

    def play(self, order: Order, layout: Layout) -> Steps[UavResult]:
        """Play one frame."""
        waveform, calibration = self._waveform, self._chain.calibration
        planned = combiners(order, self._chain)
        slot, level, antennas = layout.beacon, order.assignment.level, self._chain.antennas
        yield Transmit(pilot_burst(waveform, self._name, slot.first, slot.symbols, level, antennas))
        early = yield from self._listen_early(order, layout)
        result = UavResult()
        if calibration == "uav-feedback":
            self._turns.hear(early, order.turns, layout, planned)
            yield Send(CORRECTION_HOP, self._turns.feedback())
            result = UavResult(distortions=self._turns.distortions(early) if early else {})
        elif early and order.acquiring:
            result = UavResult(latency_s=self._latency_s(early, layout))

        window: Burst | None = yield Listen(layout.downlink.first, layout.last)
        if not window:
            return UavResult()
        yield from check_level(window.samples)
        heard = receiver.receive(
            waveform,
            window,
            layout,
            order.frame,
            acquiring=order.acquiring,
            has_data=order.has_data,
            planned=planned,
        )
        decodings = tuple(map(self._join, heard.readings))
        result = replace(result, receptions=tuple(heard.receptions), decodings=decodings)
        if early and antennas > 1:
            if calibration != "uav-feedback":
                self._turns.hear(early, order.turns, layout, planned)
            sources = to_bytes(noise.noise_sources(waveform, window, layout.quiet))
            result = replace(result, turns=self._turns.gains(early, layout), noise_sources=sources)
        if not order.constellation:
            return result
        constellation = _constellation(order, heard.receptions, heard.constellation)
        spectrum = noise.spectrum(waveform, window, layout.downlink, heard.combiner)
        return replace(result, constellation=constellation, spectrum=tuple(spectrum.tolist()))

    def _listen_early(self, order: Order, layout: Layout) -> Steps[Burst | None]:
        """Take in its own beacon and the turns, as far as it needs them, in one window."""
        calibration = self._chain.calibration
        hears_self = calibration == "over-the-air" and order.acquiring
        hears_turns = calibration == "uav-feedback" or (
            calibration != "none" and self._chain.antennas > 1
        )
        if not (hears_self or hears_turns):
            return None
        turns = layout.calibration_start + self._waveform.symbol_size // 2
        window: Burst | None = yield Listen(
            layout.start if hears_self else turns,
            layout.listen_end if hears_turns else layout.calibration_start,
        )
        if window and hears_turns:
            yield from check_level(window.samples[..., turns - window.start :])
        return window

    def _join(self, reading: Reading) -> Decoding:
        """Add any transport block's piece to its flow."""
        if not (block := reading.block):
            return Decoding(reading.sinr)
        flow, piece = unpack(block.payload)
        packets = self._flows[flow].add(piece)
        users = tuple(packets) if flow == USER_FLOW else ()
        return Decoding(reading.sinr, zlib.crc32(block.payload), len(packets), users)

    def _latency_s(self, window: Burst, layout: Layout) -> float | None:
        """Time the beacon's leakage into the own receiver, since no driver reports the latency.

        A radio that leaks too little gives none, and its latency is taken to be zero.
        """
        own = window.antenna(self._turns.antenna)
        (echo,) = self._own.hear(own, [self._name], [layout.beacon])
        return echo.delay_s if echo else None


def _constellation(order: Order, blocks: list[Reception], points: Complexes) -> tuple[Pair, ...]:
    """Return as many points from each block on which x_u was heard, or else from all."""
    heard = [
        part.role == "available" and own.signal > own.disturbance * least_snr(len(points))
        for part, own in zip(order.blocks, blocks, strict=True)
    ]
    points = points[:, heard] if any(heard) else points
    shown = points[: math.ceil(_CONSTELLATION_POINTS / points.shape[1])]
    return tuple((point.real, point.imag) for point in shown.ravel().tolist())
