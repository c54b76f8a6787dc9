"""Carries out one frame's steps on a radio and a backhaul."""

import time
from collections.abc import Callable
from typing import Any

from dsp.signal.waveform import Burst
from nodes.exchange import Exchange
from nodes.radio.interface import Radio, StreamError
from nodes.radio_time import RadioTime
from nodes.roles.protocols import gap_hops, round_hops
from nodes.roles.steps import (
    FIRST_ROUND_HOP,
    OPTIONAL_HOPS,
    Await,
    EndRounds,
    Listen,
    Send,
    Spoil,
    Step,
    Steps,
    Transmit,
)
from nodes.safety import check_horizon
from nodes.wire.control import Report, Result, Setup

_VIRTUAL_STAGGER = 0.25
_REAL_STAGGER = 0.05
"""The share of a wait over which its hops' deadlines are spread. Real time has little to spare."""
_EARLY_S = 0.03
"""In real time, a node turns to its radio no sooner than this before it must. Until then an order
waits in the daemon, where a stop can still overtake it."""
_LONGEST_WAIT_S = 5.0
"""No controller orders so far ahead, unless the clocks disagree."""
_LAST_WINDOW = 8


class FrameRunner:
    """One order, which this node runs `offset` samples later than its layout.

    `wait` takes in one message, waiting up to so many seconds, and returns whether any came.
    The deadlines for messages go by `now_s`.
    """

    def __init__(
        self,
        setup: Setup,
        radio: Radio,
        clock: RadioTime,
        wait: Callable[[float], bool],
        exchange: Exchange,
        offset: int,
        now_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self._now_s = now_s
        self._setup, self._radio, self._clock, self._wait = setup, radio, clock, wait
        self._exchange, self._layout, self._offset = exchange, exchange.layout, offset
        self._rate_hz = setup.chain.tuning.sample_rate_hz
        self._faults: list[tuple[str, str]] = []
        self._capture: list[tuple[int, bytes]] = []
        self._heard_until = self._layout.start + offset
        self._gap_used_s = 0.0
        self._waiting_since: float | None = None

    def run(self, steps: Steps[Result], following: Callable[[], Exchange | None]) -> Report:
        """Drive a role through its frame. `following` begins the next order's rounds, if it can."""
        self._begin()
        answer = None
        try:
            while True:
                answer = self._perform(steps.send(answer))
        except StopIteration as end:
            result = end.value
        # Only once the frame is over can the radio say whether its bursts left on time.
        self._end(following)
        self._faults += [(error.kind, str(error)) for error in self._radio.faults()]
        return Report(
            result,
            self._exchange.traffic,
            tuple(dict.fromkeys(self._faults)),
            round(self._clock.now()) if self._setup.real_time else 0,
            self._gap_used_s,
            tuple(self._capture),
        )

    def _begin(self) -> None:
        """Take in messages until the frame is near. A stop is heard before each frame."""
        exchange, start = self._exchange, self._layout.start + self._offset
        if self._setup.real_time:
            self._clock.observe(self._radio.now())
            if self._clock.until_s(start) < _LONGEST_WAIT_S:
                self._take_messages(self._before(start, self._setup.lead_s + _EARLY_S))
        else:
            # Virtual time stands still meanwhile, so the rounds can be played to their end.
            while exchange.awaited:
                self._wait_for(exchange.awaited)
                exchange.end_wait()
            self._waiting_since = None
        if not self._radio.simulated:
            check_horizon((self._layout.end + self._offset - self._radio.now()) / self._rate_hz)

    def _end(self, following: Callable[[], Exchange | None]) -> None:
        """Wait for the end of the frame. In real time, the next one's rounds fill that wait."""
        last = self._layout.last + self._offset
        if self._setup.real_time:
            self._take_messages(self._before(last, 0.0), rounds=following)
        elif self._heard_until < last:
            self._perform(Listen(last - _LAST_WINDOW, last))

    def _perform(self, step: Step) -> Any:
        exchange = self._exchange
        try:
            match step:
                case Transmit(burst):
                    self._transmit(burst)
                case Listen(start, end):
                    return self._listen(start, end)
                case Send():
                    exchange.send(step)
                case Await():
                    self._wait_for(step)
                    return exchange.collect(step)
                case EndRounds():
                    while exchange.awaited:
                        exchange.end_wait()
                case Spoil(kind, cause):
                    self._faults.append((kind, cause))
        except StreamError as error:
            self._faults.append((error.kind, str(error)))
        return None

    def _transmit(self, burst: Burst) -> None:
        """The only way to the transmitter. Whatever a role was told, no burst leaves its frame."""
        layout, begin = self._layout, burst.start - self._offset
        outside = max(layout.start - begin, begin + len(burst.samples) - layout.end)
        if outside > 0:
            cause = (
                f"a burst lay {outside / self._rate_hz:.3g} s outside its frame, and was not sent"
            )
            self._faults.append(("refused", f"{cause}; see that the radios agree on the time"))
            return
        if self._setup.real_time and begin > layout.listen_end:
            self._gap_used_s = -self._clock.until_s(layout.listen_end + self._offset)
        self._radio.transmit(burst.start, burst.samples)

    def _listen(self, start: int, end: int) -> Burst:
        exchange = self._exchange
        if exchange.awaited:
            # No message is read while the radio listens, so the rounds get all the time before.
            self._take_messages(
                self._before(start, self._setup.lead_s), lambda: not exchange.awaited
            )
        self._heard_until = end
        samples = self._radio.receive(start, end - start)
        if exchange.order.assignment.capture and len(samples) > _LAST_WINDOW:
            self._capture.append((start, samples.tobytes()))
        return Burst(start, samples)

    def _wait_for(self, step: Await) -> None:
        exchange = self._exchange
        if step.hop in OPTIONAL_HOPS:
            budget_s = 0.0 if self._setup.real_time else self._setup.timeout_s
            self._take_messages(self._now_s() + budget_s, lambda: not exchange.missing(step))
            return
        self._take_messages(self._deadline(step.hop), lambda: not exchange.missing(step))
        if missing := exchange.missing(step):
            names = ", ".join(name or "the controller" for name in missing)
            self._faults.append(("timeout", f"no message from {names} in time"))

    def _take_messages(
        self,
        deadline: float,
        done: Callable[[], bool] = lambda: False,
        rounds: Callable[[], Exchange | None] | None = None,
    ) -> None:
        """Take in messages until `done`, or until none is left at a deadline.

        In real time they drive some `rounds` on, by default this frame's own.
        """
        while True:
            if self._setup.real_time and (exchange := rounds() if rounds else self._exchange):
                exchange.advance()
            left_s = deadline - self._now_s()
            if done() or (not self._wait(max(left_s, 0.0)) and left_s <= 0):
                return

    def _before(self, sample: int, margin_s: float) -> float:
        """Return the deadline that lies a margin before a radio time."""
        return self._now_s() + self._clock.until_s(sample) - margin_s

    def _deadline(self, hop: int) -> float:
        """Each hop may end a little after the last, so one silent peer makes no other late."""
        setup, order = self._setup, self._exchange.order
        began = self._waiting_since = self._waiting_since or self._now_s()
        budget_s, stagger = setup.timeout_s, _VIRTUAL_STAGGER
        if setup.real_time:
            latest = self._before(self._layout.downlink.first + self._offset, setup.lead_s)
            budget_s, stagger = min(latest - began, budget_s), _REAL_STAGGER
        first, count = (
            (0, gap_hops(order)) if hop < FIRST_ROUND_HOP else (FIRST_ROUND_HOP, round_hops(order))
        )
        return began + budget_s * (1 - stagger * (1 - (hop - first + 1) / count))
