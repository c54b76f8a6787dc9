"""The controller's side of a scheme that it computes: estimates in, weights out."""

import math
from collections.abc import Callable, Mapping

from controller.model.rules import WeightRule
from controller.model.snapshot import Snapshot, pairs
from nodes.roles.central import WEIGHTS_HOP
from nodes.wire.backhaul import Estimate, HopMessage, Weights


class Optimizer:
    """One frame. `snapshot` names and scales the estimates, and `tell` sends a node a letter."""

    def __init__(
        self,
        stations: tuple[str, ...],
        rule: WeightRule,
        snapshot: Callable[[Mapping[str, complex]], Snapshot],
        tell: Callable[[str, HopMessage], int],
    ) -> None:
        self.bytes_sent = 0
        self.error: Exception | None = None
        """What the rule raised. The BSs then get no weights, so that the frame still ends."""
        self._stations, self._rule, self._snapshot, self._tell = stations, rule, snapshot, tell
        self._gains: dict[str, complex] = {}

    def hear(self, name: str, letter: HopMessage) -> None:
        """Take in an estimate. With the last one, answer every BS."""
        if isinstance(letter.payload, Estimate) and name in {*self._stations} - {*self._gains}:
            self._gains[name] = complex(*letter.payload.gain)
            if len(self._gains) == len(self._stations):
                self._answer(self._snapshot(self._gains))

    def _answer(self, snapshot: Snapshot) -> None:
        try:
            weights = self._rule(snapshot)
            snapshot.check_weights(weights)
        except Exception as error:
            weights, self.error = {}, error
        root_w = math.sqrt(snapshot.power_w)
        for name in self._stations:
            own = {stream: w / root_w for stream, w in weights.get(name, {}).items() if w}
            receivers = tuple(n for n, streams in weights.items() if streams.get(name))
            self.bytes_sent += self._tell(
                name, HopMessage(WEIGHTS_HOP, Weights(pairs(own), receivers))
            )
