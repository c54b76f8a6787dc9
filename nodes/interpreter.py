"""Carries out a role's steps: in a daemon, in a replay, and on channels that are given."""

from collections.abc import Mapping
from typing import Any, Generic, Protocol

from dsp.signal.waveform import Burst
from nodes.roles.steps import Await, EndRounds, Listen, Send, Spoil, Steps, T, Transmit
from nodes.wire.backhaul import Payload


class Messages(Protocol):
    """A node's side of a backhaul."""

    def send(self, step: Send) -> None:
        """Send a hop's messages."""

    def collect(self, step: Await) -> dict[str, Payload]:
        """Take those of a hop's messages that have come."""


class Bursts(Protocol):
    """A node's side of the air."""

    def transmit(self, burst: Burst) -> None:
        """Queue a burst."""

    def listen(self, start: int, end: int) -> Burst | None:
        """Return the samples between two radio times, or None if they cannot be had."""


class Interpreter(Generic[T]):
    """Plays steps up to the first wait for messages. Its owner decides when each wait is over.

    `rounds` are those that the role may end early.
    """

    result: T
    """What the steps returned, once nothing is awaited."""

    def __init__(
        self,
        steps: Steps[T],
        messages: Messages,
        bursts: Bursts | None = None,
        faults: list[Spoil] | None = None,
        rounds: "Interpreter[None] | None" = None,
    ) -> None:
        self.awaited: Await | None = None
        self.faults = [] if faults is None else faults
        self._steps, self._messages, self._bursts, self._rounds = steps, messages, bursts, rounds
        self.resume()

    def resume(self) -> None:
        """Give the role whichever awaited messages have come, and play on to its next wait."""
        answer: Any = self.awaited and self._messages.collect(self.awaited)
        self.awaited = None
        while True:
            try:
                step, answer = self._steps.send(answer), None
            except StopIteration as stop:
                self.result = stop.value
                return
            match step:
                case Await():
                    self.awaited = step
                    return
                case Send():
                    self._messages.send(step)
                case Transmit(burst) if self._bursts:
                    self._bursts.transmit(burst)
                case Listen(start, end) if self._bursts:
                    answer = self._bursts.listen(start, end)
                case Spoil():
                    self.faults.append(step)
                case EndRounds():
                    while self._rounds and self._rounds.awaited:
                        self._rounds.resume()


def play_together(
    roles: Mapping[str, Steps[T]], bursts: Mapping[str, Bursts] | None = None
) -> dict[str, T]:
    """Play several nodes' steps on a backhaul that loses nothing. Return their results.

    Those that await the earliest hop go on first: by then, all have sent what is due in it.
    """
    sent: dict[tuple[int, str], dict[str, Payload]] = {}
    nodes = {
        name: Interpreter(steps, _Mailbox(name, sent), (bursts or {}).get(name))
        for name, steps in roles.items()
    }
    while hops := {node: node.awaited.hop for node in nodes.values() if node.awaited}:
        earliest = min(hops.values())
        for node in (node for node, hop in hops.items() if hop == earliest):
            node.resume()
    return {name: node.result for name, node in nodes.items()}


class _Mailbox:
    def __init__(self, name: str, sent: dict[tuple[int, str], dict[str, Payload]]) -> None:
        self._name, self._sent = name, sent

    def send(self, step: Send) -> None:
        for peer, message in step.messages.items():
            self._sent.setdefault((step.hop, peer), {})[self._name] = message

    def collect(self, step: Await) -> dict[str, Payload]:
        inbox = self._sent.pop((step.hop, self._name), {})
        return {name: inbox[name] for name in step.senders if name in inbox}
