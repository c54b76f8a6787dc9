"""How long a node waits within a frame. Only here does real time differ from virtual time."""

from collections.abc import Callable
from dataclasses import dataclass

from nodes.exchange import Exchange
from nodes.radio.interface import Radio
from nodes.radio_time import RadioTime
from nodes.roles.protocols import gap_hops, round_hops
from nodes.roles.steps import FIRST_ROUND_HOP, OPTIONAL_HOPS, Await, Spoil
from nodes.wire.control import Setup

_EARLY_S = 0.03
"""In real time, a node turns to its radio no sooner than this before it must. Until then an order
waits in the daemon, where a stop can still overtake it."""
_LONGEST_WAIT_S = 5.0
"""No controller orders so far ahead, unless the clocks disagree."""


@dataclass
class Timing:
    """One frame in virtual time, which this node runs `offset` samples later than its layout.

    The air waits for every node, so only a peer that has failed makes a wait run out.
    """

    setup: Setup
    exchange: Exchange
    offset: int
    clock: RadioTime
    take_in: Callable[[float], bool]
    """Takes in one message, waiting up to so many seconds, and returns whether any came."""
    following: Callable[[], Exchange | None]
    """Begins the next order's rounds, if that has come."""
    now_s: Callable[[], float]
    _waiting_since: float | None = None

    def await_start(self, radio: Radio) -> None:
        """Play the rounds until the frame is to begin."""
        while step := self.exchange.rounds.awaited:
            self.await_hop(step)
            self.exchange.rounds.resume()
        self._waiting_since = None

    def await_end(self, listen_to_end: Callable[[], None]) -> None:
        """Wait until the frame is over."""
        listen_to_end()

    def now(self) -> int:
        """Return the radio's time, or 0 if no time passes while a node computes."""
        return 0

    def await_hop(self, step: Await) -> None:
        """Wait for a hop's messages. Unless it is optional, one that is missing is a fault."""
        exchange, order = self.exchange, self.exchange.order
        began, progress = self.now_s(), None
        if step.hop not in OPTIONAL_HOPS:
            began = self._waiting_since = self._waiting_since or began
            done = step.hop + 1 - FIRST_ROUND_HOP
            progress = done / round_hops(order) if done > 0 else (step.hop + 1) / gap_hops(order)
        deadline = began + self._patience_s(began, progress)
        self._take_messages(deadline, lambda: not exchange.missing(step))
        if progress and (missing := exchange.missing(step)):
            names = ", ".join(name or "the controller" for name in missing)
            exchange.faults.append(Spoil("timeout", f"no message from {names} in time"))

    def await_window(self, start: int) -> None:
        """No message is read while the radio listens, so the rounds get all the time before."""
        if (rounds := self.exchange.rounds).awaited:
            self._take_messages(self._before(start, self.setup.lead_s), lambda: not rounds.awaited)

    def _patience_s(self, began: float, progress: float | None) -> float:
        """Return how long to wait for a hop so far through its sequence, or for an optional one.

        Each hop may end a little after the last, so one silent peer makes no other late.
        """
        return self.setup.timeout_s * (0.75 + 0.25 * (progress or 1.0))

    def _take_messages(self, deadline: float, done: Callable[[], bool] = lambda: False) -> None:
        """Take in messages until `done`, or until none is left at a deadline."""
        while True:
            self._attend()
            left_s = deadline - self.now_s()
            if done() or (not self.take_in(max(left_s, 0.0)) and left_s <= 0):
                return

    def _attend(self) -> None:
        """Do what goes on beside any wait."""

    def _before(self, sample: int, margin_s: float) -> float:
        """Return the deadline that lies a margin before a radio time."""
        return self.now_s() + self.clock.until_s(sample) - margin_s


class RealTiming(Timing):
    """The radio does not wait, so the rounds go on beside all else, as their messages come."""

    _is_ending = False

    def await_start(self, radio: Radio) -> None:
        start = self.exchange.layout.start + self.offset
        self.clock.observe(radio.now())
        if self.clock.until_s(start) < _LONGEST_WAIT_S:
            self._take_messages(self._before(start, self.setup.lead_s + _EARLY_S))

    def await_end(self, listen_to_end: Callable[[], None]) -> None:
        self._is_ending = True
        self._take_messages(self._before(self.exchange.layout.last + self.offset, 0.0))

    def now(self) -> int:
        return round(self.clock.now())

    def _patience_s(self, began: float, progress: float | None) -> float:
        latest = self._before(self.exchange.layout.downlink.first + self.offset, self.setup.lead_s)
        whole_s = min(latest - began, self.setup.timeout_s)
        return whole_s * (0.95 + 0.05 * progress) if progress else 0.0

    def _attend(self) -> None:
        if exchange := self.following() if self._is_ending else self.exchange:
            exchange.advance()
