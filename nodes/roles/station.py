"""A base station: it agrees on ratios before each frame, then sounds its channel and transmits."""

import cmath
import math

import numpy as np

from dsp.arrays import Complexes, energy, pairs
from dsp.schemes.catalogue import cancels
from dsp.signal import ripple, shared_channel
from dsp.signal.channel import Channel
from dsp.signal.grid import ResourceGrid, resource_grid
from dsp.signal.layout import Layout, uav_symbols, user_bits
from dsp.signal.waveform import Waveform, qpsk
from nodes.roles import rule
from nodes.roles.budget_round import BudgetKeeper
from nodes.roles.copies import Decision, Sending, conquer, fit_to_send, shapes
from nodes.roles.protocols import Allocator, Protocol
from nodes.roles.sounding import Sounder
from nodes.roles.steps import DATA_HOP, PORTION_HOP, EndRounds, Send, Steps, Transmit, receive
from nodes.roles.streams import held_streams
from nodes.wire.backhaul import CONTROLLER, Data, Original, Portion
from nodes.wire.control import Order, SignalChain, Sounding, StationResult

_Aimed = tuple[Complexes, Channel]
_HIGHEST_PEAK = 0.98
_UNKNOWN = Channel(amplitude=0.0)


class StationRole:
    """One BS, available or occupied as each order says. `seed` draws its own user's data."""

    def __init__(self, name: str, chain: SignalChain, waveform: Waveform, seed: str) -> None:
        self._name, self._chain, self._waveform, self._seed = name, chain, waveform, seed
        self._sounder, self._allocator = Sounder(name, chain, waveform), Allocator(name)
        self._beacon, self._budget = self._sounder.beacon, BudgetKeeper(waveform)

    def offset(self, layout: Layout) -> int:
        """Return the samples by which this BS will run a frame late, to follow the beacon."""
        return self._beacon.follow(layout)

    def agree(self, order: Order, layout: Layout, own: Protocol | None = None) -> Steps[None]:
        """Play the rounds that come before a frame. `own` is any protocol of the user's."""
        forecast = self._sounder.forecast(layout) * order.assignment.strength
        yield from self._budget.bid(order, forecast)
        magnitude = order.feedback.scale * forecast * self._budget.allowance
        yield from self._allocator.agree(order, magnitude, own)
        yield from self._budget.answer(order, forecast)

    def play(self, order: Order, layout: Layout) -> Steps[StationResult]:
        """Play one frame."""
        sounding = yield from self._sounder.sound(order, layout)
        yield EndRounds()
        prepare = self._interfere if order.assignment.role == "occupied" else self._serve
        sending, streams = yield from prepare(order, layout, sounding.downlink or _UNKNOWN)
        power = yield from self._transmit(order, layout, sending, streams)
        yield from self._budget.close(order, layout, self._sounder, sounding, power)
        return self._result(order, layout, sounding, sending, power)

    def _interfere(
        self, order: Order, layout: Layout, channel: Channel
    ) -> Steps[tuple[Sending, list[_Aimed]]]:
        """Share x_j with the peers that cancel it, and return no weights and x_j."""
        bits, more = user_bits(self._seed, order.frame, layout.downlink.symbols)
        arriving = channel._replace(delay_s=channel.delay_s + self._beacon.offset_s)
        shape, revisions = self._sounder.shape, self._sounder.revisions.recent
        packed = () if shape is None else ripple.pack(shape)
        yield from self._share(order, Original(arriving, bits, revisions, packed))
        return Sending({}, {}, {}), [self._own_stream(order, layout, bits, more)]

    def _serve(
        self, order: Order, layout: Layout, channel: Channel
    ) -> Steps[tuple[Sending, list[_Aimed]]]:
        """Return this BS's weights, and x_u and the copies as they are to be sent."""
        grid = resource_grid(layout.downlink.symbols, has_data=order.has_data)
        # Every scheme runs on the channel f_n a_n, and so on no more than a_n √P.
        allowance = self._budget.allowance
        weights, originals = yield from self._decide(order, channel.gain * allowance)
        streams = held_streams((yield from _x_u(order, grid)), originals, channel, grid)
        shrinking = order.assignment.shrink and order.scheme is not None
        revisions = self._sounder.revisions.recent
        sending = fit_to_send(weights, streams, channel, revisions, shrinking=shrinking)
        factors = shapes(streams, sending.weights, self._sounder.shape)
        sending = sending.shaped(factors).scaled(allowance)
        return sending, [
            (
                streams[name].symbols * factors.get(name, 1.0),
                self._aim(order, channel, weight, streams[name].target),
            )
            for name, weight in sending.weights.items()
        ]

    def _transmit(
        self, order: Order, layout: Layout, sending: Sending, streams: list[_Aimed]
    ) -> Steps[float]:
        """Queue the sum of some streams, and return its mean power over P.

        The weights never exceed P. One burst may, by a few percent, as its streams correlate by
        chance.
        """
        if not streams:
            return 0.0
        burst = self._waveform.synthesize(layout.downlink.first, streams)
        if sending.is_shaped:
            # To make up for a fade raises a few peaks. Cutting those costs less than the frame.
            parts = burst.samples.view(np.float32)
            np.clip(parts, -_HIGHEST_PEAK, _HIGHEST_PEAK, out=parts)
        yield Transmit(burst)
        symbols = int(np.count_nonzero(streams[0][0][:, 0]))
        return (
            energy(burst.samples)
            / (symbols * self._waveform.symbol_size)
            / order.assignment.level**2
        )

    def _own_stream(self, order: Order, layout: Layout, bits: bytes, more: bytes) -> _Aimed:
        """Return x_j. Any unserved slot goes in the same burst, as radios need time between two."""
        symbols = qpsk(bits)
        if layout.unserved:
            apart = (layout.unserved.first - layout.downlink.first) // self._waveform.symbol_size
            guard = np.zeros((apart - len(symbols), symbols.shape[1]))
            symbols = np.concatenate([symbols, guard, qpsk(more)])
        return symbols, Channel(amplitude=order.assignment.level, delay_s=self._beacon.offset_s)

    def _share(self, order: Order, original: Original) -> Steps[None]:
        """Give each peer its portion of this BS's interference, and x_j unless that is zero.

        x_j could travel earlier. It goes with its phase so that an allocation needs nothing of its
        own frame, and an older one can stand in.
        """
        if order.scheme is None:
            yield from rule.occupied(original, [n for n in order.turns if n != self._name])
            return
        ratios = self._allocator.allocation.ratios
        sizes = {name: original.channel.amplitude * ratio for name, ratio in ratios.items()}
        yield Send(PORTION_HOP, {n: Portion(s, original if s else None) for n, s in sizes.items()})

    def _decide(self, order: Order, gain: complex) -> Steps[Decision]:
        """Collect the portions, and find this BS's weights."""
        if order.scheme is None:
            return (yield from rule.available(gain, order.turns))
        sources = order.peers if cancels(order.scheme) else ()
        portions = yield from receive(PORTION_HOP, sources, Portion)
        own = self._allocator.allocation
        return conquer(gain, portions, own.ratios) if own.serves else Decision({}, {})

    def _aim(self, order: Order, own: Channel, weight: complex, target: Channel) -> Channel:
        """Return how to send a stream so that it lands on its target.

        A stream has one delay for the whole burst. So it does not follow the drift of the occupied
        BS's sample clock within that, which limits the null.
        """
        amplitude, phase_rad = cmath.polar(order.assignment.level * weight)
        if not self._chain.align:
            return Channel(0.0, amplitude, phase_rad, self._beacon.offset_s)
        frequency_hz = target.frequency_hz - own.frequency_hz
        # The weight holds for the middle of the slot, and the original's middle arrives later.
        return Channel(
            amplitude=amplitude,
            phase_rad=phase_rad + math.tau * frequency_hz * target.delay_s,
            delay_s=target.delay_s - own.delay_s,
            frequency_hz=frequency_hz,
            rate_hz_per_s=target.rate_hz_per_s - own.rate_hz_per_s,
        )

    def _result(
        self, order: Order, layout: Layout, sounding: Sounding, sending: Sending, power: float
    ) -> StationResult:
        divided = order.scheme is not None and cancels(order.scheme)
        jammed = order.assignment.jammed
        return StationResult(
            sounding,
            weights=pairs(sending.weights),
            left_out=sending.left_out,
            ratios=tuple(map(tuple, self._allocator.allocation.history if divided else ())),
            allocation_age=self._allocator.age,
            power=power,
            allowance=self._budget.allowance,
            fallback=self._budget.fallback,
            pricing=self._budget.pricing,
            clipped_by_tones=self._budget.clipped,
            meant=pairs(sending.meant),
            distortions=self._sounder.distortions(order),
            clear_beacon_snr=self._sounder.clear_snr(sounding.beacon, layout) if jammed else None,
        )


def _x_u(order: Order, grid: ResourceGrid) -> Steps[Complexes | None]:
    """Return the UAV's symbols, or None if they are to carry data that has not come."""
    if not order.has_data:
        return uav_symbols(order.frame, grid)
    data = (yield from receive(DATA_HOP, [CONTROLLER], Data)).get(CONTROLLER)
    if data and shared_channel.fits(data.block, grid):
        return shared_channel.modulate(data.block, order.frame, grid)
    return None
