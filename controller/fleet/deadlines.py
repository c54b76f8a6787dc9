"""How long each node may take to answer a request, which tells a slow node from a dead one."""

import math
from collections.abc import Collection, Mapping

from nodes.wire.control import Beat, Failure, Reply, Request
from nodes.wire.heartbeat import BEAT_S

_SHORTEST_SILENCE_S = 4 * BEAT_S
_SLOW_FACTOR = 2
"""A node that beats but does not answer may hang in its driver, so it too has a limit."""


class Deadlines:
    """One request to some nodes, awaited from `began`. Times are on the client's clock.

    A node is dead once it has been silent for `timeout_s`. One that the run can `spare` is so
    after `straggle_s` if another node has answered. A node that beats is slow, and is waited for.
    """

    def __init__(
        self,
        requests: Mapping[str, Request],
        began: float,
        timeout_s: float,
        straggle_s: float = math.inf,
        spare: Collection[str] = (),
    ) -> None:
        self._requests, self._began, self._timeout_s = requests, began, timeout_s
        self._straggle_s, self._spare = max(straggle_s, _SHORTEST_SILENCE_S), spare
        self._heard = dict.fromkeys(requests, began)
        self._first_answer = math.inf

    def hear(self, name: str, body: Reply | Beat, now: float) -> None:
        """Note a sign of life from a node, or its answer."""
        self._heard[name] = now
        if not isinstance(body, Beat | Failure):
            self._first_answer = min(self._first_answer, now)

    def overdue(self, name: str, now: float) -> str | None:
        """Say why a node is given up, or return None while it is worth waiting for."""
        heard, waited_s = self._heard[name], now - self._began
        request = type(self._requests[name]).__name__.removesuffix("Request").lower()
        straggles = name in self._spare and now - max(heard, self._first_answer) > self._straggle_s
        if straggles or now - heard > self._timeout_s:
            return f"no answer to its {request} within {waited_s:.1f} s"
        if waited_s > _SLOW_FACTOR * self._timeout_s:
            return (
                f"it lives, but is still at its {request} after {waited_s:.1f} s; "
                "check its radio, or raise run.timeout_s for a slow computer"
            )
        return None
