"""Sorts peers' messages by frame and hop, so that neither order nor repetition matters."""

from collections import defaultdict
from collections.abc import Sequence

from nodes.wire.backhaul import HopMessage, Payload

_CAPACITY = 64
"""Messages held for one sender, which may be some frames ahead of a node that was held up."""


class HopBuffer:
    """Holds each message until its hop is collected. `serial` is the number of a frame's order."""

    def __init__(self) -> None:
        self._held: dict[str, dict[tuple[int, int], Payload]] = defaultdict(dict)
        self._oldest = 0
        self._collected: set[tuple[int, int]] = set()

    def open(self, serial: int) -> int:
        """Begin a frame. Return how many messages of earlier ones were thrown away."""
        self._oldest = serial
        self._collected = {key for key in self._collected if key[0] >= serial}
        stale = [(held, key) for held in self._held.values() for key in held if key[0] < serial]
        for held, key in stale:
            del held[key]
        return len(stale)

    def put(self, serial: int, sender: str, message: HopMessage) -> bool:
        """File a message. Return False if it is stale, repeated or one too many."""
        held, key = self._held[sender], (serial, message.hop)
        if serial < self._oldest or key in self._collected or key in held or len(held) >= _CAPACITY:
            return False
        held[key] = message.payload
        return True

    def missing(self, serial: int, hop: int, senders: Sequence[str]) -> list[str]:
        """Return those whose message for a hop has not come."""
        return [name for name in senders if (serial, hop) not in self._held[name]]

    def collect(self, serial: int, hop: int, senders: Sequence[str]) -> dict[str, Payload]:
        """Take a hop's messages. Any that come after this are stale."""
        self._collected.add(key := (serial, hop))
        return {name: self._held[name].pop(key) for name in senders if key in self._held[name]}
