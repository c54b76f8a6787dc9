"""A base station: it agrees on ratios before each frame, then sounds its channel and transmits.

It has a role on each resource block, so it may serve its own user on one and cancel on the next.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Complexes, Mask, Reals
from dsp.schemes.catalogue import cancels
from dsp.signal import shared_channel
from dsp.signal.channel import Channel
from dsp.signal.grid import resource_grid
from dsp.signal.layout import Layout, uav_symbols, user_bits
from dsp.signal.ripple import Shape
from dsp.signal.waveform import Waveform
from nodes.roles import rule
from nodes.roles.blocks import side_by_side
from nodes.roles.budget_round import BudgetKeeper, hear_tones, leakage_limits
from nodes.roles.copies import Sending, Weights, conquer, fit_to_send, shapes
from nodes.roles.downlink import Downlink
from nodes.roles.protocols import Allocator, Protocol
from nodes.roles.sounding import Sounder
from nodes.roles.steps import DATA_HOP, PORTION_HOP, EndRounds, Send, Steps, Transmit, receive
from nodes.roles.streams import OwnStream, Stream, held_streams
from nodes.wire.backhaul import CONTROLLER, Data, Payload, Portion, RuleWeights
from nodes.wire.control import BlockResult, Order, SignalChain, StationResult

OwnProtocols = Callable[[int], Protocol]
"""Returns a user's protocol for a block."""
_Decision = tuple[Weights, dict[str, Stream]]
"""The weights of a BS that is available on some block, and the streams that it holds."""
_UNKNOWN = Channel(amplitude=0.0)


class _Link(NamedTuple):
    """A BS's downlink in one frame, and its roles."""

    channel: Channel
    ratios: Complexes
    """Each block's gain over the channel's."""
    equalizer: Complexes | None
    available: Mask
    occupied: Mask
    allowances: Reals
    gains: Complexes
    """f_j, or the f_n a_n on which every scheme runs, so that it sends no more than a_n √P."""


class StationRole:
    """One BS, with the roles that each order gives it. `seed` draws its own user's data."""

    def __init__(self, name: str, chain: SignalChain, waveform: Waveform, seed: str) -> None:
        self._name, self._chain, self._waveform, self._seed = name, chain, waveform, seed
        self._sounder = Sounder(name, chain, waveform)
        self._beacon = self._sounder.beacon
        self._allocators = [Allocator(name) for _ in range(chain.blocks)]
        self._budgets = [BudgetKeeper(block) for block in range(chain.blocks)]

    def offset(self, layout: Layout) -> int:
        """Return the samples by which this BS will run a frame late, to follow the beacon."""
        return self._beacon.follow(layout)

    def agree(self, order: Order, layout: Layout, own: OwnProtocols | None = None) -> Steps[None]:
        """Play the rounds that come before a frame. `own` is any protocol of the user's."""
        forecasts = [
            size * order.assignment.strength for size in self._sounder.forecast(order, layout)
        ]
        blocks = [*zip(order.blocks, forecasts, self._allocators, self._budgets, strict=True)]
        if order.cells:
            for budget in self._budgets:
                budget.take_side(order)
            limits = leakage_limits(order, self._budgets)
            bidders = zip(self._budgets, forecasts, limits, strict=True)
            yield from side_by_side([each.bid(order, size, most) for each, size, most in bidders])
        yield from side_by_side(
            [
                allocator.agree(
                    order, part, part.scale * size * budget.allowance, own and own(place)
                )
                for place, (part, size, allocator, budget) in enumerate(blocks)
            ]
        )
        if order.cells:
            yield from side_by_side([budget.answer(order, size) for _, size, _, budget in blocks])

    def play(self, order: Order, layout: Layout) -> Steps[StationResult]:
        """Play one frame."""
        sounder, level = self._sounder, order.assignment.level
        sounding = yield from sounder.sound(order, layout)
        yield EndRounds()
        link = self._link(order, sounding.downlink or _UNKNOWN)
        bits = b"", b""
        if is_occupied := any(block.role == "occupied" for block in order.blocks):
            bits = user_bits(self._seed, order.frame, layout.downlink.symbols, self._chain.blocks)
        decide = self._follow_rule if order.scheme is None else self._follow_allocations
        decision = yield from decide(order, layout, link, bits[0])

        downlink = Downlink(self._chain, self._waveform, layout, level, self._beacon.offset_s)
        if is_occupied:
            downlink.add_own(*bits, link.occupied)
        sending = decision and self._serve(order, link, *decision, downlink)
        if burst := downlink.burst:
            yield Transmit(burst)

        powers = downlink.powers
        if order.cells and (tones := hear_tones(self._waveform, order, layout, sounder, sounding)):
            budgets = zip(self._budgets, powers, strict=True)
            yield from side_by_side([each.close(order, tones, sent) for each, sent in budgets])
        jammed = order.assignment.jammed
        return StationResult(
            sounding,
            self._results(order, link, sending, powers),
            distortions=sounder.distortions(order),
            clear_beacon_snr=sounder.clear_snr(sounding.beacon, layout) if jammed else None,
        )

    def _link(self, order: Order, channel: Channel) -> _Link:
        available = np.array([block.role == "available" for block in order.blocks])
        occupied = np.array([block.role == "occupied" for block in order.blocks])
        ratios, equalizer = np.ones(len(available), np.complex128), None
        if (ripple := self._sounder.ripple) is not None:
            flattened = (shape := Shape.of(ripple)).flattened()
            ratios, equalizer = (
                np.where(available, flattened.ratios, shape.ratios),
                flattened.factors,
            )
        allowances = np.array([budget.allowance for budget in self._budgets])
        gains = channel.gain * ratios * allowances
        return _Link(channel, ratios, equalizer, available, occupied, allowances, gains)

    def _follow_allocations(
        self, order: Order, layout: Layout, link: _Link, bits: bytes
    ) -> Steps[_Decision | None]:
        """Give each peer its portions of this BS's interference, and conquer those of the peers.

        x_j could travel earlier. It goes with its phase so that an allocation needs nothing of its
        own frame, and an older one can stand in.
        """
        assert order.scheme
        allocations = [allocator.allocation for allocator in self._allocators]
        sizes: dict[str, dict[int, float]] = defaultdict(dict)
        sources: dict[str, None] = {}
        for block, (part, gain) in enumerate(zip(order.blocks, link.gains.tolist(), strict=True)):
            if part.role == "occupied":
                for name, ratio in allocations[block].ratios.items():
                    sizes[name] |= {block: size} if (size := abs(gain) * ratio) else {}
            elif cancels(order.scheme):
                sources |= dict.fromkeys(part.peers)
        if sizes:
            yield Send(PORTION_HOP, self._portions(link, bits, sizes))
        if not np.count_nonzero(link.available):
            return None
        portions, streams = yield from self._collect(order, layout, link, PORTION_HOP, [*sources])

        shares, targets = {}, {}
        for name, portion in portions.items():
            if portion.original:
                given = dict(zip(portion.original.blocks, portion.values, strict=False))
                each = [
                    given.get(b, 0.0) * a.ratios.get(name, 0.0) for b, a in enumerate(allocations)
                ]
                shares[name] = np.array(each)
                targets[name] = (
                    streams[name].gains() if name in streams else np.ones_like(link.ratios)
                )
        serves = link.available & [allocation.serves for allocation in allocations]
        return conquer(link.gains * serves, shares, targets), streams

    def _follow_rule(
        self, order: Order, layout: Layout, link: _Link, bits: bytes
    ) -> Steps[_Decision | None]:
        """Take the controller's weights, and trade the x_j that they call for.

        If it gives none in time, an occupied BS tells all that they need not wait for its x_j.
        """
        answers = yield from rule.consult(link.gains)
        others = [name for name in order.turns if name != self._name]
        sizes: dict[str, dict[int, float]] = defaultdict(dict)
        for block in np.flatnonzero(link.occupied).tolist():
            for name in answer.receivers if (answer := answers[block]) else others:
                sizes[name] |= {block: 0.0} if answer else {}
        yield Send(rule.ORIGINAL_HOP, self._portions(link, bits, sizes))
        if not np.count_nonzero(link.available):
            return None
        decided = rule.weights([answer or RuleWeights() for answer in answers])
        sources = [name for name in others if name in decided.names]
        _, streams = yield from self._collect(order, layout, link, rule.ORIGINAL_HOP, sources)
        return decided._replace(values=decided.values * link.available[:, None]), streams

    def _portions(
        self, link: _Link, bits: bytes, sizes: Mapping[str, Mapping[int, float]]
    ) -> dict[str, Payload]:
        """Return each peer's message, with x_j on the blocks on which it has a size."""
        arriving = link.channel._replace(delay_s=link.channel.delay_s + self._beacon.offset_s)
        own = OwnStream(arriving, bits, self._sounder.revisions.recent, self._sounder.ripple)
        wanted = {(*each,) for each in sizes.values() if each}
        originals = {blocks: own.original(blocks, self._chain.blocks) for blocks in wanted}
        return {n: Portion((*each.values(),), originals.get((*each,))) for n, each in sizes.items()}

    def _collect(
        self, order: Order, layout: Layout, link: _Link, hop: int, sources: list[str]
    ) -> Steps[tuple[dict[str, Portion], dict[str, Stream]]]:
        """Wait for the peers' portions and the UAV's data."""
        portions = yield from receive(hop, sources, Portion)
        originals = {name: each.original for name, each in portions.items() if each.original}
        size = layout.downlink.symbols, self._chain.blocks
        return portions, held_streams(
            (yield from _x_u(order, *size)), originals, link.channel, *size
        )

    def _serve(
        self,
        order: Order,
        link: _Link,
        decided: Weights,
        streams: Mapping[str, Stream],
        downlink: Downlink,
    ) -> Sending:
        """Add x_u and the copies to the downlink, and return the weights that they have there."""
        shrinking = order.assignment.shrink and order.scheme is not None
        revisions = self._sounder.revisions.recent
        sending = fit_to_send(
            decided, streams, link.channel, link.gains, revisions, shrinking=shrinking
        )
        factors = shapes({n: s for n, s in streams.items() if n in decided.names}, link.equalizer)
        sending = sending.shaped(factors, streams)
        if order.cells:
            sending = sending.scaled(link.allowances)
        downlink.add_weighted(sending.sent, streams, factors, link.channel)
        return sending

    def _results(
        self, order: Order, link: _Link, sending: Sending | None, powers: list[float]
    ) -> tuple[BlockResult, ...]:
        divided = order.scheme is not None and cancels(order.scheme)
        weights: tuple[list[Any], ...] = ([{}] * len(powers),) * 3
        if sending:
            weights = sending.sent.by_name(), sending.meant.by_name(), sending.left_out
        rows = zip(
            link.ratios.tolist(), powers, self._allocators, self._budgets, *weights, strict=True
        )
        return tuple(
            BlockResult(
                ratio=(ratio.real, ratio.imag),
                weights=sent,
                meant=meant,
                left_out=left_out,
                ratios=tuple(map(tuple, allocator.allocation.history if divided else ())),
                allocation_age=allocator.age,
                power=power,
                allowance=budget.allowance,
                fallback=budget.fallback,
                pricing=budget.pricing,
                clipped_by_tones=budget.clipped,
            )
            for ratio, power, allocator, budget, sent, meant, left_out in rows
        )


def _x_u(order: Order, symbols: int, blocks: int) -> Steps[Complexes | None]:
    """Return the UAV's symbols, or None if they are to carry data that has not come."""
    if not order.has_data:
        return uav_symbols(order.frame, symbols, blocks)
    grid = resource_grid(symbols, has_data=True)
    data = (yield from receive(DATA_HOP, [CONTROLLER], Data)).get(CONTROLLER)
    if not data or len(data.blocks) != blocks:
        return None
    is_whole = all(shared_channel.fits(block, grid) for block in data.blocks if block)
    return shared_channel.modulate(data.blocks, order.frame, grid) if is_whole else None
