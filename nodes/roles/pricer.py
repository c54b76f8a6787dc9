"""An occupied BS's side of the budget: it keeps its own user's price, and grants what fits.

Each BS hears the user's tone with some power u, which it makes good for its own chains. By
reciprocity u_n / u_k is then BS n's gain to the user over this BS's own. With the user's SINR
while the UAV is not served, that gives all that the budget needs, and in no absolute unit:

    β_nk / I_k = u_n / (u_k / SINR)
"""

import math
import statistics
from collections import deque

import numpy as np

from dsp.schemes import budget as rule
from dsp.signal.tones import TonePowers
from nodes.roles.markup import Markup
from nodes.roles.steps import BID_HOP, PRICE_HOP, Await, Send, Steps, is_fresh
from nodes.wire.backhaul import Bid, Centre, Measured, Payload, Price
from nodes.wire.control import BudgetOrder, Order, Pricing

_FLOORS = 32
_HEARD = 12.0
"""The SNR in its bin from which the own user's tone counts. Noise gets there once in 400,000."""
_LOWEST_PRICE = 1e-3
"""Of Σ h_n a_n, for all the users together."""
_JUMP = 4.0
"""Standard deviations under the usual floor, from which a new one is believed by itself."""


class Pricer:
    """One user's price, carried from frame to frame."""

    def __init__(self, markup: Markup) -> None:
        self.pricing: Pricing | None = None
        """What the last round found, if it could price the user."""
        self._price = 0.0
        self._bids: dict[str, tuple[int, Bid]] = {}
        """Each idle BS's last, with its frame."""
        self._centre_hz: float | None = None
        self._sounded_in: int | None = None
        self._tone = self._noise = 0.0
        self._measured_in: int | None = None
        self._floors: deque[float] = deque(maxlen=_FLOORS)
        self._floor = 0.0
        """u_k / SINR."""
        self._per_gain = 0.0
        self._markup = markup

    @property
    def own_load(self) -> float:
        """B_kk: the part of the budget that this BS itself would take, as an interferer."""
        return self._per_gain * self._tone

    def hear(
        self, order: Order, budget: BudgetOrder, tones: TonePowers | None, centre_hz: float | None
    ) -> None:
        """Take in a frame's tones, and how far off its own carrier this BS listens for them."""
        self._centre_hz = centre_hz
        if tones and (power := float(tones.powers[budget.own])) > _HEARD * tones.noise:
            self._sounded_in, self._tone, self._noise = order.frame, power, tones.noise

    def answer(self, order: Order, budget: BudgetOrder, magnitude: float) -> Steps[None]:
        """Collect a round's bids and the user's measurement, and answer them."""
        self.pricing, frame = None, order.frame
        if budget.user is None:
            return
        inbox: dict[str, Payload] = yield Await(BID_HOP, (*budget.peers, budget.user))
        self._bids |= {name: (frame, bid) for name, bid in inbox.items() if isinstance(bid, Bid)}
        bids = {n: self._bids[n][1] for n in budget.peers if self._has_fresh_bid(n, frame)}
        if isinstance(measured := inbox.get(budget.user), Measured):
            self._learn(measured, bids)
        price, granted = None, dict[str, float]()
        if is_fresh(self._measured_in, frame):
            price, granted = self._round(budget, bids, magnitude)
        answers: dict[str, Payload] = {
            name: Price(self._sounded_in, price, granted.get(name), self._per_gain)
            for name in budget.peers
        }
        yield Send(PRICE_HOP, answers | {budget.user: Centre(self._centre_hz)})

    def _has_fresh_bid(self, name: str, frame: int) -> bool:
        return name in self._bids and is_fresh(self._bids[name][0], frame)

    def _learn(self, measured: Measured, bids: dict[str, Bid]) -> None:
        if not (sinr := measured.sinr) or measured.frame != self._sounded_in:
            return
        self._measured_in = measured.frame
        self._floors.append(self._tone / sinr.unserved)
        # A burst of interference must not raise the floor, and an interferer that stops lowers it.
        self._floor = statistics.median_low(self._floors)
        deviation = math.sqrt(2 * self._noise / self._tone + sinr.variance / 2)
        if math.log(self._floor / self._floors[-1]) > _JUMP * deviation:
            self._floor = self._floors[-1]
        # If a BS sent without knowing its gain, the loss says nothing of the others' gains.
        if all(bid.gain is not None or bid.sent == 0 for bid in bids.values()):
            added = sum((bid.gain or 0.0) * (bid.sent or 0.0) for bid in bids.values())
            self._markup.add(sinr, added / self._floor)

    def _round(
        self, budget: BudgetOrder, bids: dict[str, Bid], magnitude: float
    ) -> tuple[float, dict[str, float]]:
        """Return the new price for a unit of u, and what each bidder may send meanwhile."""
        floor, markup = self._floor, self._markup.factor(budget)
        per_gain = self._per_gain = markup / (budget.rise * floor)
        gains = {name: bid.gain for name, bid in bids.items() if bid.gain is not None}
        amplitudes = np.array([bids[name].amplitude for name in gains])
        loads = rule.loads(per_gain * np.array([*gains.values()])[:, None], amplitudes)
        # No price is known to be near the right one, but this BS's magnitude is of its order.
        self._price = self._price or magnitude
        if worth := sum(bids[name].amplitude * bids[name].magnitude for name in gains):
            lowest = _LOWEST_PRICE * worth / len(budget.cells)
            self._price = float(rule.reprice(np.array([self._price]), loads.sum(axis=0), lowest)[0])
        hidden = float(loads[[bids[name].hidden for name in gains]].sum())
        self.pricing = Pricing({name: gain / floor for name, gain in gains.items()}, markup, hidden)
        granted = rule.cut(amplitudes, loads).tolist()
        return self._price * per_gain, dict(zip(gains, granted, strict=True))
