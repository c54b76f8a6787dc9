"""Carries out one frame's steps on a radio and a backhaul."""

import time
from collections.abc import Callable
from typing import Any

from dsp.signal.layout import Layout
from dsp.signal.waveform import Burst
from nodes.peer_links import PeerLinks
from nodes.radio.interface import Radio, StreamError
from nodes.roles.schemes import protocol
from nodes.roles.steps import FIRST_HOP, Await, Listen, Send, Spoil, Step, Steps, Transmit
from nodes.wire.backhaul import HopMessage, Payload, Undelivered
from nodes.wire.control import Order, Report, Setup, StationResult, Traffic, UavResult

_VIRTUAL_STAGGER = 0.25
_REAL_STAGGER = 0.05
"""The share of the gap over which the hops' deadlines are spread. Real time has little to spare."""


class FrameRunner:
    """One order, numbered `serial`, which this node runs `offset` samples later than its layout.

    `wait` takes in one message, waiting up to so many seconds, and returns whether any came.
    """

    def __init__(
        self,
        setup: Setup,
        radio: Radio,
        links: PeerLinks,
        wait: Callable[[float], bool],
        serial: int,
        order: Order,
        layout: Layout,
        offset: int,
    ) -> None:
        self._setup, self._radio, self._links, self._wait = setup, radio, links, wait
        self._serial, self._order = serial, order
        self._frame = range(layout.start + offset, layout.end + offset)
        self._hops = FIRST_HOP + protocol(order.scheme, order.rounds).hops
        self._traffic = Traffic(dropped=links.buffer.open(serial))
        self._faults: list[tuple[str, str]] = []
        self._capture: list[tuple[int, bytes]] = []
        self._downlink = layout.downlink.first + offset
        self._gap: tuple[float, float] | None = None

    def run(self, steps: Steps[StationResult | UavResult]) -> Report:
        """Drive a role to the end of its frame."""
        answer = None
        try:
            while True:
                answer = self._perform(steps.send(answer))
        except StopIteration as end:
            result = end.value
        self._faults += [(error.kind, str(error)) for error in self._radio.faults()]
        faults = tuple(dict.fromkeys(self._faults))
        now = self._radio.now() if self._order.role == "uav" else 0
        return Report(result, self._traffic, faults, now, tuple(self._capture))

    def _perform(self, step: Step) -> Any:
        try:
            match step:
                case Transmit(burst):
                    self._transmit(burst)
                case Listen(start, end):
                    return self._listen(start, end)
                case Send():
                    self._send(step)
                case Await():
                    return self._await(step)
                case Spoil(kind, cause):
                    self._faults.append((kind, cause))
        except StreamError as error:
            self._faults.append((error.kind, str(error)))
        return None

    def _transmit(self, burst: Burst) -> None:
        """The only way to the transmitter. Whatever a role was told, no burst leaves its frame."""
        frame, rate_hz = self._frame, self._setup.link.tuning.sample_rate_hz
        outside = max(frame.start - burst.start, burst.start + len(burst.samples) - frame.stop)
        if outside <= 0:
            self._radio.transmit(burst.start, burst.samples)
            return
        cause = f"a burst lay {outside / rate_hz:.3g} s outside its frame, and was not sent"
        self._faults.append(("refused", f"{cause}; see that the radios agree on the time"))

    def _listen(self, start: int, end: int) -> Burst:
        samples = self._radio.receive(start, end - start)
        if self._order.capture:
            self._capture.append((start, samples.tobytes()))
        return Burst(start, samples)

    def _send(self, step: Send) -> None:
        slot_s = self._setup.link.lengths.gap_s / self._hops
        size = sum(
            self._links.send(
                self._order.frame, name, self._serial, HopMessage(step.hop, body), slot_s
            )
            for name, body in step.messages.items()
        )
        if step.hop < FIRST_HOP:
            self._traffic.calibration_bytes += size
        else:
            self._traffic.scheme_bytes += size

    def _await(self, step: Await) -> dict[str, Payload]:
        buffer, deadline = self._links.buffer, self._deadline(step.hop)
        while missing := buffer.missing(step.hop, step.senders):
            left_s = deadline - time.monotonic()
            if not self._wait(max(left_s, 0.0)) and left_s <= 0:
                names = ", ".join(name or "the controller" for name in missing)
                self._faults.append(("timeout", f"no message from {names} in time"))
                break
        inbox = buffer.collect(step.hop, step.senders)
        notes = [note.cause for note in inbox.values() if isinstance(note, Undelivered)]
        self._traffic.lost += notes.count("lost")
        self._traffic.late += notes.count("late")
        return inbox

    def _deadline(self, hop: int) -> float:
        """Each hop may end a little after the last, so one silent peer makes no other late."""
        if self._gap is None:
            budget_s = self._setup.timeout_s
            if self._setup.real_time:
                samples = self._downlink - self._radio.now()
                budget_s = samples / self._setup.link.tuning.sample_rate_hz - self._setup.lead_s
            self._gap = time.monotonic(), min(budget_s, self._setup.timeout_s)
        began, budget_s = self._gap
        stagger = _REAL_STAGGER if self._setup.real_time else _VIRTUAL_STAGGER
        return began + budget_s * (1 - stagger * (1 - (hop + 1) / self._hops))
