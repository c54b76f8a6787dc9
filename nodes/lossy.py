"""A simulated backhaul that loses, delays, repeats and reorders what one node sends.

Each fate is drawn from the seed. A message that will not make its hop is replaced by a note that
says so, which spares the receiver a real wait and keeps runs repeatable.
"""

import random
from typing import NamedTuple

from configs.schema import Backhaul
from nodes.wire.backhaul import HopMessage, Undelivered


class Posted(NamedTuple):
    """A letter, and the serial of the order that it belongs to."""

    serial: int
    letter: HopMessage


class LossyBackhaul:
    """The faults on one node's outgoing messages."""

    def __init__(self, faults: Backhaul, seed: str) -> None:
        self._faults, self._seed = faults, seed
        self._overtaken: dict[str, Posted] = {}

    def carry(self, frame: int, receiver: str, posted: Posted, slot_s: float) -> list[Posted]:
        """Return what really goes out when a message is sent with `slot_s` for its hop."""
        faults, hop = self._faults, posted.letter.hop
        if faults == Backhaul():
            return [posted]
        draw = random.Random(f"{self._seed} {frame} {hop} {receiver}")
        lost, reordered, repeated = (
            draw.random() < chance for chance in (faults.loss, faults.reorder, faults.repeat)
        )
        late = reordered or faults.delay_s + faults.jitter_s * draw.expovariate(1.0) > slot_s

        # A late message does arrive in the end: behind the next, by when it is stale.
        behind = [self._overtaken.pop(receiver)] if receiver in self._overtaken else []
        if not (lost or late):
            return [posted] * (1 + repeated) + behind
        if not lost:
            self._overtaken[receiver] = posted
        return [
            Posted(posted.serial, HopMessage(hop, Undelivered("lost" if lost else "late"))),
            *behind,
        ]
