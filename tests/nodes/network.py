"""A whole network, with its controller, in one `for` loop, with no radio and no socket."""

import cmath
import random
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace

from msgspec.structs import asdict, replace

from configs.schema import UAV, BackhaulConfig
from controller.model.scenario import Roles
from controller.run.frame_spec import BlockLevels, FrameSpec
from controller.run.optimizer import Optimizer
from controller.run.settings import Settings
from dsp.schemes.catalogue import CATALOGUE
from dsp.signal.channel import Channel
from dsp.signal.layout import pilots
from nodes.exchange import Exchange
from nodes.hop_buffer import HopBuffer
from nodes.interpreter import Interpreter
from nodes.lossy import LossyBackhaul
from nodes.radio.interface import Tuning
from nodes.roles.station import StationRole
from nodes.wire.backhaul import CONTROLLER, HopMessage, Undelivered
from nodes.wire.control import Assignment, Beat, BlockOrder, Order, SignalChain
from nodes.wire.envelope import Envelope, ImpossibleError, decode
from tests.dsp.signal.bursts import LENGTHS, WAVEFORM, layout, window

CHAIN = SignalChain(Tuning(), WAVEFORM.if_hz, calibration="none", align=True)
LEVEL = 0.1
ASSIGNMENT = Assignment("station", UAV, LENGTHS, LEVEL, LEVEL)
AVAILABLE = (BlockOrder("available"),)


@dataclass
class Played:
    spec: FrameSpec
    results: dict = field(default_factory=dict)
    faults: dict = field(default_factory=dict)
    bursts: dict = field(default_factory=dict)
    sent: list = field(default_factory=list)
    """Each (sender, receiver, hop, payload)."""
    stale: int = 0


class Network:
    """Reciprocal channels `gains`, and `shares` as in a snapshot. `seed` draws the schedule.

    It begins with a frame of acquisition, so that the next has magnitudes to agree on.
    """

    def __init__(self, gains, shares, faults=None, seed=0, calibration="none"):
        self.gains, self._turns = dict(gains), calibration != "none"
        chain = replace(CHAIN, calibration=calibration)
        self.roles = Roles(tuple(n for n in gains if n not in shares), tuple(shares), shares)
        self.stations = {n: StationRole(n, chain, WAVEFORM, f"secret {n}") for n in gains}
        self.random, self.frames, self._in_flight = random.Random(seed), 0, []
        self._links = {
            n: self._link(n, faults or BackhaulConfig(), seed) for n in (*gains, CONTROLLER)
        }
        self.play("cb", 1)

    def play(self, scheme, rounds, scale=1.0, tamper=None, *, shrink=False, rule=None):
        """Play a frame. Nodes take steps, and messages arrive, in a random order."""
        self.frames += 1
        slots, turns = layout(self.frames * 38_400, len(self.gains)), tuple(self.gains)
        common = replace(ASSIGNMENT, rounds=rounds, reference=turns[0], shrink=shrink)
        name = scheme if scheme in CATALOGUE else None
        order = Order(self.frames, slots.start, name, turns, (), common)
        own = dict.fromkeys(turns, common) | {UAV: replace(common, role="uav")}
        settings = Settings(30.0, 3, rounds, (self.roles,))
        spec = FrameSpec(scheme, settings, order, slots, own, 1.0, [BlockLevels(scale)])
        self._played, self._tamper = Played(spec), tamper or (lambda _sender, payload: payload)
        optimizer = Optimizer(spec, rule, [self.gains], self._links[CONTROLLER].backhaul)
        running = {name: self._run(name, spec.orders[name], self._played) for name in self.gains}
        for _ in range(100_000):
            if self._in_flight and self.random.random() < 0.5:
                self._arrive(optimizer)
            elif running:
                name = self.random.choice([*running])
                if next(running[name], "done") == "done":
                    del running[name]
            elif not self._in_flight:
                return self._played
        raise AssertionError(f"{[*running]} wait for ever")

    def _link(self, name, faults, seed):
        def deliver(receiver, data):
            self._in_flight.append((receiver, data))

        lossy = LossyBackhaul(faults, f"{seed} {name}", Envelope("", name, "", 0, Beat()), deliver)
        backhaul = SimpleNamespace(send=partial(self._send, name, lossy))
        return SimpleNamespace(buffer=HopBuffer(), backhaul=backhaul)

    def _send(self, sender, lossy, frame, receiver, serial, message, hop_s):
        self._played.sent.append((sender, receiver, message.hop, message.payload))
        tampered = HopMessage(message.hop, self._tamper(sender, message.payload))
        return lossy.send(frame, receiver, serial, tampered, hop_s)

    def _arrive(self, optimizer):
        receiver, data = self._in_flight.pop(self.random.randrange(len(self._in_flight)))
        try:
            _, sender, _, serial, message = decode(data)
        except ImpossibleError as error:
            _, sender, _, serial, message = error.envelope
            message = HopMessage(message.hop, Undelivered("refused"))
        if receiver != CONTROLLER:
            self._played.stale += not self._links[receiver].buffer.put(serial, sender, message)
        elif serial == self.frames:
            optimizer.hear(sender, serial, message)

    def _run(self, name, order, played):
        station, slots = self.stations[name], played.spec.layout
        self._links[name].buffer.open(order.frame)
        exchange = Exchange(
            self._links[name], order.frame, order, slots, station.agree(order, slots)
        )
        while exchange.rounds.awaited:
            yield "waiting"
            exchange.advance()
        radio = SimpleNamespace(
            transmit=partial(played.bursts.__setitem__, name),
            listen=lambda start, end: window(start, end, self._on_air(name, slots)),
        )
        frame = Interpreter(station.play(order, slots), exchange, radio, exchange.faults)
        while frame.awaited:
            while exchange.missing(frame.awaited):
                yield "waiting"
            frame.resume()
        result = SimpleNamespace(sounding=frame.result.sounding, **asdict(frame.result.blocks[0]))
        played.results[name], played.faults[name] = result, exchange.faults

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
