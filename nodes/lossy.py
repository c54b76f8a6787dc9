"""Sends a frame's messages over a simulated backhaul that loses, delays, repeats and reorders them.

Each fate is drawn from the seed. A message that will not make its hop is replaced by a note that
says so, which spares the receiver a real wait and keeps runs repeatable.
"""

import random
from collections.abc import Callable

from configs.schema import BackhaulConfig
from nodes.wire.backhaul import HopMessage, Undelivered, is_silence
from nodes.wire.envelope import Envelope, encode


class LossyBackhaul:
    """The messages of one node, or of the controller, in the name that `stamp` bears."""

    def __init__(
        self,
        faults: BackhaulConfig,
        seed: str,
        stamp: Envelope,
        deliver: Callable[[str, bytes], None],
    ) -> None:
        self._faults, self._seed, self._stamp, self._deliver = faults, seed, stamp, deliver
        self._perfect = faults == BackhaulConfig(control_delay_s=faults.control_delay_s)
        self._overtaken: dict[str, bytes] = {}

    def send(
        self, frame: int, receiver: str, serial: int, message: HopMessage, hop_s: float
    ) -> int:
        """Send a message that has `hop_s` to arrive. Return its size in bytes."""
        data = encode(self._stamp.around(message, serial))
        if (is_note := is_silence(message.payload)) or self._perfect:
            self._deliver(receiver, data)
            return 0 if is_note else len(data)
        faults, draw = self._faults, random.Random(f"{self._seed} {frame} {message.hop} {receiver}")
        lost, reordered, repeated = (
            draw.random() < chance for chance in (faults.loss, faults.reorder, faults.repeat)
        )
        late = reordered or faults.delay_s + faults.jitter_s * draw.expovariate(1.0) > hop_s
        carried = [data] * (1 + repeated)
        if lost or late:
            note = HopMessage(message.hop, Undelivered("lost" if lost else "late"))
            carried = [encode(self._stamp.around(note, serial))]
        # A late message does arrive in the end: behind the next, by when it is stale.
        if overtaken := self._overtaken.pop(receiver, None):
            carried.append(overtaken)
        if late and not lost:
            self._overtaken[receiver] = data
        for each in carried:
            self._deliver(receiver, each)
        return len(data)
