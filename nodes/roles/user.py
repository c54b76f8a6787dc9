"""A ground user's frame: send a tone, and measure the SINR with and without the UAV's service."""

from dsp.signal.layout import Layout, user_bits
from dsp.signal.search import NEARBY, Reach
from dsp.signal.tones import Tones
from dsp.signal.user_receiver import UserReceiver, UserSinr
from dsp.signal.waveform import Burst, Waveform, qpsk
from nodes.roles.blocks import side_by_side
from nodes.roles.steps import (
    BID_HOP,
    PRICE_HOP,
    Listen,
    Send,
    Steps,
    Transmit,
    check_level,
    clips,
    is_fresh,
    receive,
)
from nodes.wire.backhaul import Centre, Measured
from nodes.wire.control import BlockOrder, BudgetOrder, Order, SignalChain, UserResult

_OFF_TIME = Reach(time_s=6e-3)
"""How far acquisition looks for its BS. Each may be 3 ms from the UAV's clock."""


class UserRole:
    """It takes time and frequency from its own BS, as a phone does. `seed` draws its data."""

    def __init__(self, _name: str, chain: SignalChain, waveform: Waveform, seed: str) -> None:
        self._waveform, self._seed = waveform, seed
        self._receiver = UserReceiver(waveform, chain.band.centre_hz)
        self._frame, self._sinrs = 0, dict[int, UserSinr]()
        """The last that it has played, and what it measured in that."""
        self._centre_hz = 0.0
        self._heard_in: int | None = None
        self._told_in: int | None = None
        """The frames in which it last heard its BS, and was last told the soundings' centre."""

    def offset(self, layout: Layout) -> int:
        """Return the samples by which this user will run a frame late, to follow its BS."""
        return round(self._receiver.delay_s(layout.beacon.centre_s) * self._waveform.sample_rate_hz)

    def agree(self, order: Order, _layout: Layout) -> Steps[None]:
        """Tell its BS what the last frame cost it."""
        yield from side_by_side([self._tell(*each) for each in enumerate(order.blocks)])

    def play(self, order: Order, layout: Layout) -> Steps[UserResult]:
        """Play one frame."""
        offset = self.offset(layout)
        if budget := next((part.budget for part in order.blocks if part.budget), None):
            yield from self._sound(order, budget, layout, offset)
        self._frame, self._sinrs = order.frame, (yield from self._measure(order, layout, offset))
        self._heard_in = order.frame if self._sinrs else self._heard_in
        yield from side_by_side([self._hear_centre(order, part) for part in order.blocks])
        return UserResult(self._sinrs)

    def _tell(self, block: int, part: BlockOrder) -> Steps[None]:
        if part.budget:
            measured = Measured(self._frame, self._sinrs.get(block))
            yield Send(BID_HOP, dict.fromkeys(part.budget.peers, measured))

    def _hear_centre(self, order: Order, part: BlockOrder) -> Steps[None]:
        if part.budget:
            for centre in (yield from receive(PRICE_HOP, part.budget.peers, Centre)).values():
                self._centre_hz = centre.frequency_hz or 0.0
                self._told_in = None if centre.frequency_hz is None else order.frame

    def _sound(self, order: Order, budget: BudgetOrder, layout: Layout, offset: int) -> Steps[None]:
        """Send the tone, unless it could land on another's or on the beacon."""
        link, slot = self._receiver.last, layout.sounding
        sure = is_fresh(self._heard_in, order.frame) and is_fresh(self._told_in, order.frame)
        if link and slot and sure:
            tones = Tones(self._waveform, slot.later(offset), len(order.cells), order.frame)
            own, centre_hz = (
                order.cells.index(budget.cells[budget.own]),
                link.frequency_hz + self._centre_hz,
            )
            yield Transmit(tones.burst(own, order.assignment.level, centre_hz))

    def _measure(self, order: Order, layout: Layout, offset: int) -> Steps[dict[int, UserSinr]]:
        astray = order.acquiring or layout.lengths.time_error_s
        reach = _OFF_TIME if astray and not is_fresh(self._heard_in, order.frame) else NEARBY
        start = layout.downlink.first - round(reach.time_s * self._waveform.sample_rate_hz)
        window: Burst | None = yield Listen(
            max(start, layout.calibration_start) + offset, layout.last + offset
        )
        if not window:
            return {}
        yield from check_level(window.samples)
        count = self._waveform.blocks
        served, unserved = user_bits(self._seed, order.frame, layout.downlink.symbols, count)
        sent = qpsk(served, count), qpsk(unserved, count)
        blocks = [block for block, part in enumerate(order.blocks) if part.role == "occupied"]
        sinrs = self._receiver.receive(window, layout, sent, reach, blocks)
        return {} if clips(window.samples) else sinrs
