"""A whole network of base stations in one `for` loop, with no radio and no socket."""

import cmath
import random
from dataclasses import dataclass, field

from msgspec.structs import replace

from configs.schema import UAV, Backhaul
from controller.model.scenario import Roles
from controller.run.frame_plan import FramePlan
from controller.run.settings import Settings
from dsp.signal.channel import Channel
from dsp.signal.layout import pilots
from nodes.hop_buffer import HopBuffer
from nodes.lossy import LossyBackhaul, Numbered
from nodes.radio.interface import Tuning
from nodes.roles.station import StationRole
from nodes.roles.steps import Await, Listen, Send, Transmit
from nodes.wire.backhaul import HopMessage
from nodes.wire.control import Order, SignalChain
from tests.dsp.signal.bursts import LENGTHS, WAVEFORM, layout, window

LINK = SignalChain(Tuning(), WAVEFORM.if_hz, LENGTHS, calibration="none", align=True)
LEVEL = 0.1


@dataclass
class Played:
    layout: object
    results: dict = field(default_factory=dict)
    bursts: dict = field(default_factory=dict)
    sent: list = field(default_factory=list)
    """Each (sender, receiver, hop, payload)."""
    stale: int = 0


class Network:
    """Reciprocal channels `gains`, and `shares` as in a snapshot. `seed` draws the schedule."""

    def __init__(self, gains, shares, faults=None, seed=0, calibration="none"):
        self.gains, self._turns = gains, calibration != "none"
        link = replace(LINK, calibration=calibration)
        self.roles = Roles(tuple(n for n in gains if n not in shares), tuple(shares), shares)
        self.stations = {n: StationRole(n, link, WAVEFORM, f"secret {n}") for n in gains}
        self.buffers = {n: HopBuffer() for n in gains}
        self.backhaul = {n: LossyBackhaul(faults or Backhaul(), f"{seed} {n}") for n in gains}
        self.random = random.Random(seed)
        self.frames = 0

    def play(
        self, scheme, rounds, scale=1.0, tamper=lambda _sender, payload: payload, *, shrink=False
    ):
        """Play a frame. Nodes take steps, and messages arrive, in a random order."""
        self.frames += 1
        played = Played(layout(self.frames * 38_400, len(self.gains)))
        order = Order(
            self.frames, played.layout.start, "available", scheme, rounds, (), (), None, 0, 0
        )
        order = replace(order, turns=tuple(self.gains), level=LEVEL, scale=scale)
        order = replace(order, turn_level=LEVEL, reference=order.turns[0], shrink=shrink)
        orders = FramePlan(Settings(30.0, 3, rounds, self.roles), order, LEVEL, 1.0).orders()
        in_flight = []
        running = {n: self._run(n, orders[n], played, in_flight, tamper) for n in self.gains}
        for _ in range(100_000):
            if in_flight and self.random.random() < 0.5:
                sender, receiver, numbered = in_flight.pop(self.random.randrange(len(in_flight)))
                played.stale += not self.buffers[receiver].put(numbered[0], sender, numbered[1])
            elif running:
                name = self.random.choice([*running])
                if next(running[name], "done") == "done":
                    del running[name]
            elif not in_flight:
                return played
        raise AssertionError(f"{[*running]} wait for ever")

    def _run(self, name, order, played, in_flight, tamper):
        buffer, steps = self.buffers[name], self.stations[name].play(order, played.layout)
        buffer.open(order.frame)
        answer = None
        while True:
            try:
                step, answer = steps.send(answer), None
            except StopIteration as end:
                played.results[name] = end.value
                return
            match step:
                case Listen(start, end):
                    answer = window(start, end, self._on_air(name, played.layout))
                case Transmit(burst):
                    played.bursts[name] = burst
                case Send(hop, messages):
                    for receiver, payload in messages.items():
                        played.sent.append((name, receiver, hop, payload))
                        numbered = Numbered(order.frame, HopMessage(hop, tamper(name, payload)))
                        carried = self.backhaul[name].carry(order.frame, receiver, numbered, 1e-3)
                        in_flight += [(name, receiver, item) for item in carried]
                case Await(hop, senders):
                    while buffer.missing(hop, senders):
                        yield "waiting"
                    answer = buffer.collect(hop, senders)

    def _on_air(self, name, slots):
        """The beacon, and every turn. The radios are perfect, so each correction is 1."""
        senders = zip(self.gains, slots.turns, strict=True) if self._turns else ()
        turns = [
            WAVEFORM.synthesize(slot.first, [(pilots(n, slot.symbols), Channel(amplitude=0.01))])
            for n, slot in senders
        ]
        return [self._beacon(name, slots.beacon), *turns]

    def _beacon(self, name, slot):
        channel = Channel(0.0, *cmath.polar(self.gains[name]))
        return WAVEFORM.synthesize(slot.first, [(pilots(UAV, slot.symbols), channel)])


def random_network(seed, faults=None):
    """Up to 5 available BSs and 4 occupied, with any sharing, and now and then a dead channel."""
    draw = random.Random(seed)
    available = [f"a{n}" for n in range(draw.randint(1, 5))]
    occupied = [f"o{n}" for n in range(draw.randint(0, 4))]
    gains = {
        name: cmath.rect(10 ** draw.uniform(-2, -1) * (draw.random() > 0.1), draw.uniform(-3, 3))
        for name in available + occupied
    }
    shares = {j: tuple(n for n in available if draw.random() < 0.6) for j in occupied}
    return Network(gains, shares, faults, seed)
