"""Sorts peers' messages by frame and hop, so that neither order nor repetition matters."""

from collections.abc import Sequence

from configs import limits
from nodes.roles.steps import FIRST_HOP
from nodes.wire.backhaul import Letter, Payload

_HOPS = range(FIRST_HOP + 2 * limits.ROUNDS + 1)
_CAPACITY = 4 * limits.RADIOS * 8
"""A peer is never more than a few hops ahead. More than this is a flood."""


class Mailbox:
    """Holds each message until its hop is collected. `serial` is the number of a frame's order."""

    def __init__(self) -> None:
        self._held: dict[tuple[int, int, str], Payload] = {}
        self._done = (0, -1)

    def open(self, serial: int) -> int:
        """Begin a frame. Return how many messages of earlier ones were thrown away."""
        return self._close(serial, -1)

    def put(self, serial: int, sender: str, letter: Letter) -> bool:
        """File a message. Return False if it is stale, repeated or out of place."""
        key = (serial, letter.hop, sender)
        if key[:2] <= self._done or key in self._held or letter.hop not in _HOPS:
            return False
        if len(self._held) >= _CAPACITY:
            return False
        self._held[key] = letter.payload
        return True

    def missing(self, hop: int, senders: Sequence[str]) -> list[str]:
        """Return those whose message for a hop of this frame has not come."""
        return [name for name in senders if (self._done[0], hop, name) not in self._held]

    def collect(self, hop: int, senders: Sequence[str]) -> dict[str, Payload]:
        """Take a hop's messages. Any that come after this are stale."""
        serial = self._done[0]
        keys = [(serial, hop, name) for name in senders]
        inbox = {key[2]: self._held.pop(key) for key in keys if key in self._held}
        self._close(serial, hop)
        return inbox

    def _close(self, serial: int, hop: int) -> int:
        self._done = (serial, hop)
        before = len(self._held)
        self._held = {key: held for key, held in self._held.items() if key[:2] > self._done}
        return before - len(self._held)
