"""An idle BS's side of the ground users' budget: it hears their tones, and bids at their prices.

A round takes one frame. The bids go out before it, and the answers are collected after its
downlink is queued, so no frame waits for either. What they allow holds for the next frame.
"""

import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from dsp.schemes import budget as rule
from dsp.signal.tones import TonePowers
from nodes.roles.steps import BID_HOP, PRICE_HOP, Send, Steps, is_fresh, receive
from nodes.wire.backhaul import Bid, Price
from nodes.wire.control import BudgetOrder, Order

_SOUNDINGS = 32
"""How many are averaged. A tone is then hidden from about 34 dB under the noise in the block."""
_JUMP = 4.0
"""Standard deviations over the average, from which a new sounding is believed by itself."""
_FAINTEST = 2.0**-11
"""Of full scale: one step of a 12-bit converter. A BS that may send no more stays silent."""


@dataclass
class _User:
    """What an idle BS knows of one ground user."""

    soundings: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=_SOUNDINGS))
    """The tone's power and the noise's, each made good for this BS's own chains."""
    gain: float = 0.0
    hidden: bool = False
    """Whether the gain cannot be told from the noise."""
    price: float = 0.0
    granted: float = 0.0
    per_gain: float = 0.0
    sounded_in: int | None = None
    priced_in: int | None = None
    granted_in: int | None = None

    def add_sounding(self, frame: int, power: float, noise: float) -> None:
        self.sounded_in = frame
        self.soundings.append((power, noise))
        mean, mean_noise = np.mean(self.soundings, axis=0).tolist()
        # A gain that the noise hides is taken to be as high as it could well be, and never zero.
        deviation = mean_noise / math.sqrt(len(self.soundings))
        self.gain = max(mean, deviation)
        if power > self.gain + _JUMP * math.sqrt(noise * (noise + 2 * self.gain)) + 2 * noise:
            self.gain = power
        self.hidden = self.gain < 2 * deviation

    def is_priced(self, frame: int) -> bool:
        return is_fresh(self.sounded_in, frame) and is_fresh(self.priced_in, frame)


class Caps:
    """What each user last allowed a BS. It outlasts the prices, so a lost user frees no budget."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[float, float]] = {}
        """The allowance, and the P that it was of."""

    def keep(self, cell: str, allowance: float, budget: BudgetOrder) -> None:
        """Note a grant. One of zero only answers a BS that did not ask for more."""
        if allowance:
            self._last[cell] = allowance, budget.power_w

    def limit(self, budget: BudgetOrder, known: Collection[str]) -> float:
        """Return the most that may be sent, while only some of the cells' users are `known`."""
        if any(cell not in known for cell in budget.near):
            return 0.0
        caps = (self._last[c] for c in budget.cells if c not in known and c in self._last)
        return min((a * min(1.0, math.sqrt(w / budget.power_w)) for a, w in caps), default=1.0)


class Bidder:
    """Finds its BS's allowance a_n in each frame, from the `first` of an acquisition on."""

    def __init__(self, cells: tuple[str, ...], caps: Caps, first: int) -> None:
        self.allowance = 0.0
        self.fallback: tuple[str, ...] = ()
        """The cells for whose users it has nothing fresh, and keeps to the q-tier rule."""
        self._users = {cell: _User() for cell in cells}
        self._caps, self._first = caps, first
        self._heard: dict[int, TonePowers] = {}
        self._sent: float | None = None

    def loads(self, frame: int, budget: BudgetOrder) -> dict[str, float]:
        """Return B_nk by cell. Where it stays unknown, the q-tier rule makes it 0 or infinite."""
        feared = budget.peers if is_fresh(self._first, frame) else ()
        unknown = dict.fromkeys((*feared, *budget.near), math.inf)
        return {
            cell: user.gain * user.per_gain or unknown.get(cell, 0.0)
            for cell, user in self._users.items()
        }

    def open_round(
        self, order: Order, budget: BudgetOrder, magnitude: float, most: float = 1.0
    ) -> Steps[None]:
        """Settle a frame's allowance, and bid for the next one's. Neither is over `most`."""
        frame = order.frame
        priced = {c: user for c in budget.peers if (user := self._users[c]).is_priced(frame)}
        granted = {
            c: user.granted for c, user in priced.items() if is_fresh(user.granted_in, frame)
        }
        self.fallback = tuple(cell for cell in budget.cells if cell not in granted)

        allowance = min([most, *granted.values(), self._caps.limit(budget, granted)])
        awaits_prices = is_fresh(self._first, frame) and len(granted) < len(budget.peers)
        too_faint = allowance < 1 and allowance * order.assignment.level < _FAINTEST
        self.allowance = 0.0 if awaits_prices or too_faint else allowance

        gains, prices = np.array([(u.gain, u.price) for u in priced.values()]).reshape(-1, 2).T
        wanted = float(rule.bid(np.array([magnitude]), gains[None], prices)[0])
        amplitude = min(most, wanted, self._caps.limit(budget, priced))
        bids = dict.fromkeys(budget.peers, Bid(amplitude, magnitude, self._sent))
        for cell, user in priced.items():
            bids[cell] = Bid(amplitude, magnitude, self._sent, user.gain, user.hidden)
        yield Send(BID_HOP, bids)

    def close_round(
        self, order: Order, budget: BudgetOrder, tones: TonePowers | None, sent: float
    ) -> Steps[None]:
        """Take in a frame's tones, the part of P that was sent in it, and the answers."""
        frame, self._sent = order.frame, sent
        self._heard = {f: each for f, each in self._heard.items() if is_fresh(f, frame)}
        if tones:
            self._heard[frame] = tones
        for cell, answer in (yield from receive(PRICE_HOP, budget.peers, Price)).items():
            user, sounded_in = self._users[cell], answer.sounded_in
            # Silence could be a user who did not sound. So a tone counts once its BS has heard it.
            if sounded_in in self._heard and sounded_in != user.sounded_in:
                powers, noise = self._heard[sounded_in]
                user.add_sounding(sounded_in, float(powers[budget.cells.index(cell)]), noise)
            user.priced_in = None if answer.price is None else frame
            user.granted_in = None if answer.allowance is None else frame
            user.price, user.granted = answer.price or 0.0, answer.allowance or 0.0
            user.per_gain = answer.load or user.per_gain
            self._caps.keep(cell, user.granted, budget)
