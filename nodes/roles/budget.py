"""A BS's part in the ground users' budget, as a bidder while it is idle, or as a pricer."""

from dsp.signal.layout import Layout
from dsp.signal.tones import TonePowers, Tones
from dsp.signal.waveform import Waveform
from nodes.roles.bidder import Bidder
from nodes.roles.pricer import Pricer
from nodes.roles.sounding import Sounding
from nodes.roles.steps import Steps, clips
from nodes.wire.control import BudgetOrder, Order, Pricing


class BudgetKeeper:
    """Without a budget it does nothing, and allows all of P."""

    def __init__(self, waveform: Waveform) -> None:
        self._waveform = waveform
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

    def bid(self, order: Order, magnitude: float) -> Steps[None]:
        """Open a frame's round, before the scheme's."""
        self._take_side(order)
        if order.budget and isinstance(self._side, Bidder):
            yield from self._side.open_round(order, order.budget, magnitude)

    def answer(self, order: Order, magnitude: float) -> Steps[None]:
        """Answer the bids, after the scheme's rounds."""
        if order.budget and isinstance(self._side, Pricer):
            yield from self._side.answer(order, order.budget, magnitude)

    def close(
        self, order: Order, layout: Layout, sounding: Sounding, offset: int, sent: float
    ) -> Steps[None]:
        """End the round, once a downlink of `sent` times P is queued."""
        if not (budget := order.budget):
            return
        correction = sounding.correction if sounding.downlink else None
        # The correction holds twice this BS's error of frequency, and no Doppler. So all BSs
        # agree on where the tones are.
        centre_hz = -correction.frequency_hz / 2 if correction else None
        tones = self._hear(order, budget, layout, sounding, offset, centre_hz)
        if isinstance(self._side, Bidder):
            yield from self._side.close_round(order, budget, tones, sent)
        elif self._side:
            self._side.hear(order, budget, tones, centre_hz)

    def _take_side(self, order: Order) -> None:
        """Start afresh with each acquisition, as it follows a pause or a change."""
        budget, assignment = order.budget, order.assignment
        terms = budget and (budget.cells, assignment.level, assignment.epoch)
        if terms != self._terms or (order.acquiring and not self._acquiring):
            self._side = None
        if budget and not self._side:
            self._side = Pricer() if assignment.role == "occupied" else Bidder(budget.cells)
        self._terms, self._acquiring = terms, order.acquiring

    def _hear(
        self,
        order: Order,
        budget: BudgetOrder,
        layout: Layout,
        sounding: Sounding,
        offset: int,
        centre_hz: float | None,
    ) -> TonePowers | None:
        """Return the tones' powers, times |t / r|², which turns them into downlink gains."""
        window, slot, correction = sounding.window, layout.sounding, sounding.correction
        if not (window and slot and correction) or centre_hz is None:
            return None
        tones = Tones(self._waveform, slot.later(offset), len(budget.cells), order.frame)
        # Clipping understates a tone. That is on the safe side only for the BS's own user.
        if isinstance(self._side, Bidder) and clips(tones.samples(window)):
            return None
        powers, noise = tones.hear(window, centre_hz)
        return TonePowers(powers * correction.amplitude**2, noise * correction.amplitude**2)
