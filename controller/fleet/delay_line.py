"""Holds messages back, to simulate a slow link on the wall clock."""

import math
import time
from collections import deque


class DelayLine:
    """One direction of the links to all nodes. `delays_s` names those that are slow."""

    def __init__(self, delays_s: dict[str, float]) -> None:
        self._delays_s = delays_s
        self._held: deque[tuple[float, str, bytes]] = deque()

    def holds(self, name: str, data: bytes) -> bool:
        """Take a message in if its link is slow, and return whether it is."""
        if delay_s := self._delays_s.get(name):
            self._held.append((time.monotonic() + delay_s, name, data))
        return bool(delay_s)

    @property
    def wait_s(self) -> float:
        """How long until a message is due."""
        return max(0.0, self._held[0][0] - time.monotonic()) if self._held else math.inf

    def take(self, within_s: float = 0.0) -> list[tuple[str, bytes]]:
        """Return the messages that are due."""
        due = []
        while self._held and self.wait_s <= within_s:
            due.append(self._held.popleft()[1:])
        return due
