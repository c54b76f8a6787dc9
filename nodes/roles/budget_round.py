"""A BS's part in one block's budget: as a bidder while it is idle there, or as a pricer."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.schemes.budget import LEAKED_BY_ONE
from dsp.signal.layout import Layout
from dsp.signal.leakage import WORST_DELAY_S, leakage
from dsp.signal.tones import TonePowers, Tones
from dsp.signal.waveform import Waveform
from nodes.roles.bidder import Bidder, Caps
from nodes.roles.markup import Markup
from nodes.roles.pricer import Pricer
from nodes.roles.sounding import Sounder
from nodes.roles.steps import Steps, clips
from nodes.wire.control import Order, Pricing, Sounding


class HeardTones(NamedTuple):
    """A frame's soundings. Each user has one tone, which serves all its blocks."""

    powers: TonePowers | None
    """As downlink gains, by the order's cells."""
    centre_hz: float | None
    """How far off this BS's own carrier they lie."""
    clipped: bool


def hear_tones(
    waveform: Waveform, order: Order, layout: Layout, sounder: Sounder, sounding: Sounding
) -> HeardTones | None:
    """Measure the ground users' tones, if there are any. Call it once the downlink is queued."""
    if not layout.sounding:
        return None
    slot, window = layout.sounding.later(sounder.beacon.offset), sounder.window
    tones = Tones(waveform, slot, len(order.cells), order.frame)
    clipped = window is not None and clips(tones.samples(window))
    if not (sounding.downlink and (correction := sounding.correction)):
        return HeardTones(None, None, clipped)
    # The correction holds twice the BS's error of frequency and no Doppler, so all BSs agree.
    centre_hz, heard = -correction.frequency_hz / 2, None
    # A converter that shows no noise is too coarse to show a tone under it.
    if window and (found := tones.hear(window, centre_hz)).noise:
        chains = correction.amplitude**2
        heard = TonePowers(found.powers * chains, found.noise * chains)
    return HeardTones(heard, centre_hz, clipped)


def leakage_limits(order: Order, keepers: "Sequence[BudgetKeeper]") -> list[float]:
    """Return the most a_n on each block, so that little leaks to the users of the other blocks.

    A BS aims its streams at the UAV, so they reach a ground user out of step. Its own user hears
    it far over the floor, even through that leakage. A user who is on both blocks needs no limit.
    """
    cells = [{*part.budget.cells} if part.budget else set() for part in order.blocks]
    if all(each == cells[0] for each in cells):
        return [1.0] * len(cells)
    # Each block has a share of what may leak, in proportion to the root of what it does.
    roots = np.sqrt(leakage(WORST_DELAY_S, 0.0, len(cells)))
    costs = roots * roots.sum(axis=1, keepdims=True) / LEAKED_BY_ONE
    loads = [keeper.loads(order) for keeper in keepers]
    limits = []
    for own, costs_there in zip(cells, costs.T.tolist(), strict=True):
        others = zip(costs_there, loads, strict=True)
        taken = [cost * each[cell] for cost, each in others for cell in each.keys() - own]
        limits.append(max([1.0, *taken]) ** -0.5)
    return limits


class BudgetKeeper:
    """Without a budget it does nothing, and allows all of P."""

    def __init__(self, block: int) -> None:
        self.clipped = False
        """Whether the last frame's tones were too strong to be measured."""
        self._block, self._caps, self._markup = block, Caps(), Markup()
        self._side: Bidder | Pricer | None = None
        self._terms: object = None
        self._acquiring = False

    @property
    def allowance(self) -> float:
        """a_n, for the frame whose round was last opened."""
        return self._side.allowance if isinstance(self._side, Bidder) else 1.0

    @property
    def fallback(self) -> tuple[str, ...]:
        """The cells for which the q-tier rule holds in that frame."""
        return self._side.fallback if isinstance(self._side, Bidder) else ()

    @property
    def pricing(self) -> Pricing | None:
        """What an occupied BS found in that round."""
        return self._side.pricing if isinstance(self._side, Pricer) else None

    def loads(self, order: Order) -> dict[str, float]:
        """Return the part of each of the block's users' budgets that all of P there would take.

        It is infinite for a user who may be near, as long as nothing is known of that one.
        """
        if not (budget := order.blocks[self._block].budget):
            return {}
        if isinstance(self._side, Pricer):
            return {budget.cells[budget.own]: self._side.own_load or math.inf}
        return self._side.loads(order.frame, budget) if self._side else {}

    def bid(self, order: Order, magnitude: float, most: float) -> Steps[None]:
        """Open a frame's round, before the scheme's."""
        if (budget := order.blocks[self._block].budget) and isinstance(self._side, Bidder):
            yield from self._side.open_round(order, budget, magnitude, most)

    def answer(self, order: Order, magnitude: float) -> Steps[None]:
        """Answer the bids, after the scheme's rounds."""
        if (budget := order.blocks[self._block].budget) and isinstance(self._side, Pricer):
            yield from self._side.answer(order, budget, magnitude)

    def close(self, order: Order, tones: HeardTones, sent: float) -> Steps[None]:
        """End the round, once a downlink of `sent` times P is queued."""
        if not (budget := order.blocks[self._block].budget):
            return
        if heard := tones.powers:
            heard = heard._replace(powers=heard.powers[[*map(order.cells.index, budget.cells)]])
        # Clipping understates a tone. That is on the safe side only for a BS's own user.
        self.clipped = tones.clipped and isinstance(self._side, Bidder)
        if isinstance(self._side, Bidder):
            yield from self._side.close_round(order, budget, None if self.clipped else heard, sent)
        elif self._side:
            self._side.hear(order, budget, heard, tones.centre_hz)

    def take_side(self, order: Order) -> None:
        """Begin a frame. Each acquisition prices afresh, as it follows a pause or a change."""
        part, assignment = order.blocks[self._block], order.assignment
        budget = part.budget
        terms = budget and (budget.cells, assignment.level, assignment.epoch)
        if terms != self._terms or (order.acquiring and not self._acquiring):
            self._side = None
        if budget and not self._side:
            idle = part.role == "available"
            self._side = (
                Bidder(budget.cells, self._caps, order.frame) if idle else Pricer(self._markup)
            )
        self._terms, self._acquiring = terms, order.acquiring
