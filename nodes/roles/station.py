"""A base station's frame: sound the channel, play the scheme, and transmit."""

import cmath
import math

import numpy as np

from dsp.arrays import Complexes
from dsp.signal.channel import Channel
from dsp.signal.layout import Layout, uav_symbols
from dsp.signal.waveform import Waveform, pattern, qpsk
from nodes.roles import schemes
from nodes.roles.copies import fit_to_send
from nodes.roles.sounding import Sounder
from nodes.roles.steps import Listen, Steps, Transmit
from nodes.wire.backhaul import Original
from nodes.wire.control import Link, Order, StationResult

Stream = tuple[Complexes, Channel]


class Station:
    """One BS, available or occupied as each order says. `seed` draws its own user's data."""

    def __init__(self, name: str, link: Link, waveform: Waveform, seed: str) -> None:
        self._name, self._link, self._waveform, self._seed = name, link, waveform, seed
        self._sounder = Sounder(name, link, waveform)

    def offset(self, layout: Layout) -> int:
        """Return the samples by which this BS will run a frame late, to follow the beacon."""
        return self._sounder.follow(layout)

    def play(self, order: Order, layout: Layout) -> Steps[StationResult]:
        """Play one frame."""
        sounding = yield from self._sounder.sound(order, layout)
        channel = sounding.downlink or Channel(amplitude=0.0)
        offset_s = self._sounder.offset_s
        ratios: list[list[float]] = []
        weights: dict[str, complex] = {}
        left_out: dict[str, str] = {}

        if order.role == "occupied":
            bits = pattern(f"{self._seed} {order.frame}", layout.downlink.symbols)
            arriving = channel._replace(delay_s=channel.delay_s + offset_s)
            original = Original(arriving, bits, sounding.revisions)
            ratios = yield from schemes.occupied(self._name, order, original)
            streams = [(qpsk(bits), Channel(amplitude=order.level, delay_s=offset_s))]
        else:
            decision = yield from schemes.available(self._name, order, channel.gain)
            weights, left_out = fit_to_send(
                decision,
                channel,
                sounding.revisions,
                layout.downlink.symbols,
                shrinking=order.shrink,
            )
            streams = [
                self._stream(order, layout, channel, weight, decision.originals.get(name))
                for name, weight in weights.items()
            ]

        power = 0.0
        if streams:
            burst = self._waveform.synthesize(layout.downlink.first, streams)
            energy = float(np.vdot(burst.samples, burst.samples).real)
            power = energy / (layout.downlink.symbols * self._waveform.symbol_size) / order.level**2
            yield Transmit(burst)
        # Only once the frame is over can the radio say whether its bursts left on time.
        last = layout.last + self._sounder.offset
        yield Listen(last - 8, last)
        return StationResult(
            sounding.lock,
            sounding.beacon,
            self._sounder.beacon_snr if sounding.beacon else None,
            sounding.uplink,
            sounding.correction,
            sounding.downlink,
            {name: (weight.real, weight.imag) for name, weight in weights.items()},
            left_out,
            tuple(map(tuple, ratios)),
            power,
        )

    def _stream(
        self, order: Order, layout: Layout, own: Channel, weight: complex, original: Original | None
    ) -> Stream:
        """Shape a stream so that it lands on x_j's original, or for x_u on the slot itself."""
        symbols = (
            qpsk(original.bits) if original else uav_symbols(order.frame, layout.downlink.symbols)
        )
        path = Channel(amplitude=order.level * abs(weight), phase_rad=cmath.phase(weight))
        if not self._link.align:
            return symbols, path._replace(delay_s=self._sounder.offset_s)
        target = original.channel if original else Channel()
        frequency_hz = target.frequency_hz - own.frequency_hz
        # The weight holds for the middle of the slot, and the original's middle arrives later.
        return symbols, path._replace(
            phase_rad=path.phase_rad + math.tau * frequency_hz * target.delay_s,
            delay_s=target.delay_s - own.delay_s,
            frequency_hz=frequency_hz,
            rate_hz_per_s=target.rate_hz_per_s - own.rate_hz_per_s,
        )
