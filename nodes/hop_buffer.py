"""Sorts peers' messages by frame and hop, so that neither order nor repetition matters."""

from collections import defaultdict
from collections.abc import Sequence

from nodes.wire.backhaul import HopMessage, Payload

_CAPACITY = 16
"""Messages held for one sender. A peer is never more than a few hops ahead."""


class HopBuffer:
    """Holds each message until its hop is collected. `serial` is the number of a frame's order."""

    def __init__(self) -> None:
        self._held: dict[str, dict[tuple[int, int], Payload]] = defaultdict(dict)
        self._done = (0, -1)

    def open(self, serial: int) -> int:
        """Begin a frame. Return how many messages of earlier ones were thrown away."""
        self._done = (serial, -1)
        stale = [(held, key) for held in self._held.values() for key in held if key <= self._done]
        for held, key in stale:
            del held[key]
        return len(stale)

    def put(self, serial: int, sender: str, letter: HopMessage) -> bool:
        """File a message. Return False if it is stale, repeated or one too many."""
        held, key = self._held[sender], (serial, letter.hop)
        if key <= self._done or key in held or len(held) >= _CAPACITY:
            return False
        held[key] = letter.payload
        return True

    def missing(self, hop: int, senders: Sequence[str]) -> list[str]:
        """Return those whose message for a hop of this frame has not come."""
        return [name for name in senders if (self._done[0], hop) not in self._held[name]]

    def collect(self, hop: int, senders: Sequence[str]) -> dict[str, Payload]:
        """Take a hop's messages. Any that come after this are stale."""
        self._done = key = (self._done[0], hop)
        return {name: self._held[name].pop(key) for name in senders if key in self._held[name]}
