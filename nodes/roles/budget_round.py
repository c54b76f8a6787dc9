"""A BS's part in the ground users' budget, as a bidder while it is idle, or as a pricer."""

from dsp.signal.channel import Channel
from dsp.signal.layout import Layout
from dsp.signal.tones import TonePowers, Tones
from dsp.signal.waveform import Burst, Waveform
from nodes.roles.bidder import Bidder, Caps
from nodes.roles.markup import Markup
from nodes.roles.pricer import Pricer
from nodes.roles.sounding import Sounder
from nodes.roles.steps import Steps, clips
from nodes.wire.control import Order, Pricing, Sounding


class BudgetKeeper:
    """Without a budget it does nothing, and allows all of P."""

    def __init__(self, waveform: Waveform) -> None:
        self.clipped = False
        """Whether the last frame's tones were too strong to be measured."""
        self._waveform, self._caps, self._markup = waveform, Caps(), Markup()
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
        self, order: Order, layout: Layout, sounder: Sounder, sounding: Sounding, sent: float
    ) -> Steps[None]:
        """End the round, once a downlink of `sent` times P is queued."""
        if not (order.budget and layout.sounding):
            return
        slot, window = layout.sounding.later(sounder.beacon.offset), sounder.window
        tones, heard = Tones(self._waveform, slot, len(order.budget.cells), order.frame), None
        correction = sounding.correction if sounding.downlink else None
        if window and correction:
            heard = _hear(tones, window, correction)
        self.clipped = False
        if isinstance(self._side, Bidder):
            # Clipping understates a tone. That is on the safe side only for a BS's own user.
            self.clipped = window is not None and clips(tones.samples(window))
            heard = None if self.clipped else heard
            yield from self._side.close_round(order, order.budget, heard, sent)
        elif self._side:
            self._side.hear(order, order.budget, heard, correction and _centre_hz(correction))

    def _take_side(self, order: Order) -> None:
        """Sound and price afresh with each acquisition, as it follows a pause or a change."""
        budget, assignment = order.budget, order.assignment
        terms = budget and (budget.cells, assignment.level, assignment.epoch)
        if terms != self._terms or (order.acquiring and not self._acquiring):
            self._side = None
        if budget and not self._side:
            idle = assignment.role == "available"
            self._side = (
                Bidder(budget.cells, self._caps, order.frame) if idle else Pricer(self._markup)
            )
        self._terms, self._acquiring = terms, order.acquiring


def _centre_hz(correction: Channel) -> float:
    """Return how far off a BS's own carrier the tones lie.

    The correction holds twice its error of frequency and no Doppler, so all BSs agree on that.
    """
    return -correction.frequency_hz / 2


def _hear(tones: Tones, window: Burst, correction: Channel) -> TonePowers | None:
    """Return the tones' powers, times |t / r|², which turns them into downlink gains."""
    (powers, noise), chains = tones.hear(window, _centre_hz(correction)), correction.amplitude**2
    # A converter that shows no noise is too coarse to show a tone under it.
    return TonePowers(powers * chains, noise * chains) if noise else None
