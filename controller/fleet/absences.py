"""The nodes that a run has lost: why, and when each is next worth a try."""

import time
from collections import Counter
from collections.abc import Collection

_FIRST_WAIT_S = 1.0
_LONGEST_WAIT_S = 60.0
"""Taking a node back holds the run up, so one that keeps failing is tried less and less often."""
_CALL_S = 0.2
_STABLE_S = 5.0
"""A node that has lasted this long since its return has its failures forgotten."""


class Absences:
    """`causes` says why each node that ought to be a member is not."""

    def __init__(self) -> None:
        self.causes: dict[str, str] = {}
        self._due: dict[str, float] = {}
        self._failures: Counter[str] = Counter()
        self._returned: dict[str, float] = {}

    def add(self, name: str, cause: str) -> bool:
        """Note a loss, or a failed return. Return whether the cause is news."""
        now = time.monotonic()
        if now - self._returned.pop(name, now) > _STABLE_S:
            self._failures[name] = 0
        wait_s = min(_FIRST_WAIT_S * 2 ** min(self._failures[name], 10), _LONGEST_WAIT_S)
        self._failures[name] += 1
        self._due[name] = now + wait_s
        news, self.causes[name] = self.causes.get(name) != cause, cause
        return news

    def due(self) -> list[str]:
        """Return those to call now. They are due again shortly."""
        now = time.monotonic()
        due = [name for name in self.causes if now >= self._due[name]]
        self._due |= dict.fromkeys(due, now + _CALL_S)
        return due

    def remove(self, names: Collection[str]) -> None:
        """Note that nodes are back, or no longer wanted."""
        for name in names:
            del self.causes[name]
            self._returned[name] = time.monotonic()
