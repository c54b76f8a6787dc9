"""What the air does with each request. It is given the time, and touches no socket."""

import math
from collections.abc import Hashable, Iterator
from typing import Generic, TypeVar

import msgspec
import numpy as np

from configs.errors import InputError, unknown
from configs.traces import trace_end
from dsp.arrays import Pair, Reals, pairs
from dsp.signal.waveform import turn
from sim_backend import wire
from sim_backend.physics.links import FieldLinks
from sim_backend.physics.medium import Medium
from sim_backend.physics.transceiver import RadioState
from sim_backend.questions import Begin, Question, Truth, UserGains
from sim_backend.scene import Scene
from sim_backend.schedule import BACKLOG_S, Schedule, Seat, VirtualTime, WallClock, Window
from sim_backend.wire import Kind, Message

Client = TypeVar("Client", bound=Hashable)

_LAST_S = 1e8
"""Three years. Far beyond it, a float no longer resolves a fraction of a sample."""
_MAX_SHIFT = 2**62
_USUAL_QUEUED = 2**16
_MAX_QUEUED = 8 * wire.MAX_SAMPLES
_CEILINGS = RadioState(1e11, 1e9, 200.0, 200.0, 200.0, 0.0)
_FLOORS = RadioState(1e3, 1e3, -200.0, -200.0, -math.inf, -math.inf)


class Service(Generic[Client]):
    """The air, as requests in and replies out. After a FAILED, the caller calls `leave`."""

    def __init__(self, scene: Scene, wall_s: float) -> None:
        self._medium = Medium(scene)
        self._patience_s = 2 * scene.config.run.timeout_s
        self._schedule: Schedule = (
            WallClock(wall_s) if scene.config.sim.clock == "wall" else VirtualTime(self._patience_s)
        )
        self._seats: dict[Client, Seat] = {}
        self._displaced: list[Client] = []
        self._uav, self._timekeeper = scene.uav, scene.timekeeper
        self._users = scene.users.keys()
        self._shifts = dict.fromkeys(self._medium.radios, 0)
        """Each radio's last, which outlasts its seat."""
        self._trace_end = trace_end(scene.config)
        self._origin_s = math.inf if scene.awaits_begin else 0.0

    def handle(self, client: Client, request: Message, wall_s: float) -> Message | None:
        """Return the reply to a request, or None for a window that is yet to come."""
        try:
            return self._handle(client, request, wall_s)
        except (ValueError, msgspec.DecodeError, RecursionError) as error:
            return failure(str(error))

    def advance(self, wall_s: float) -> Iterator[tuple[Client, Message]]:
        """Yield the windows that are due, and the reason for each radio that is dropped."""
        while self._displaced:
            yield self._displaced.pop(), failure("another radio has attached under its name")
        clients = {seat: client for client, seat in self._seats.items()}
        for seat in self._schedule.overdue(list(clients), wall_s):
            self.leave(clients[seat], wall_s)
            reason = f"it kept the other radios waiting for {self._patience_s:g} s"
            yield clients[seat], failure(reason)
        due = self._schedule.due(list(self._seats.values()), wall_s)
        for seat in due:
            yield clients[seat], self._answer(seat, wall_s)
        if due:
            self._forget(wall_s)

    def wake_s(self) -> float:
        """Return when `advance` must next be called, if no request comes first."""
        return self._schedule.wake_s(list(self._seats.values()))

    def waiting(self) -> list[Client]:
        """Return the clients whose windows are yet to come."""
        return [client for client, seat in self._seats.items() if seat.window]

    def leave(self, client: Client, wall_s: float) -> None:
        """Detach a client's radio, if it has one."""
        if seat := self._seats.pop(client, None):
            self._medium.silence(seat.radio, self._schedule.now(seat, wall_s))

    def _forget(self, wall_s: float) -> None:
        self._medium.forget(self._schedule.horizon_s(list(self._seats.values()), wall_s))

    def _handle(self, client: Client, request: Message, wall_s: float) -> Message | None:
        seat = self._seats.get(client)
        if seat and seat.window:
            raise InputError("a request came before the last one was answered")
        if request.kind in (Kind.TUNE, Kind.ASK) and request.number != wire.VERSION:
            raise InputError(
                f"the air speaks version {wire.VERSION} of its protocol, and the client "
                f"{request.number}; use one release of skynull for both"
            )
        if request.kind == Kind.ASK:
            answer = self._ask(msgspec.json.decode(request.payload, type=Question))
            return Message(Kind.DONE, payload=msgspec.json.encode(answer))
        if request.kind == Kind.TUNE:
            seat = self._tune(client, bytes(request.payload), 1 + request.time, wall_s)
            # Time to lose a few radios, one after the other, while this one waits.
            deadline_ms = round(1000 * (3 * self._patience_s + 2))
            return self._reply(Kind.DONE, seat, wall_s)._replace(number=deadline_ms)
        if seat is None:
            raise InputError(f"expected TUNE or ASK first, found a message of kind {request.kind}")
        kind = self._serve(seat, request, wall_s)
        return None if kind is None else self._reply(kind, seat, wall_s)

    def _serve(self, seat: Seat, request: Message, wall_s: float) -> Kind | None:
        match request.kind:
            case Kind.NOW:
                return Kind.DONE
            case Kind.SET_TIME:
                self._set_shift(seat, seat.shift + request.time - request.number)
                return Kind.DONE
            case Kind.TRANSMIT:
                return self._transmit(seat, request, wall_s)
            case Kind.RECEIVE:
                return self._receive(seat, request, wall_s)
        raise InputError(f"no request is of kind {request.kind}")

    def _reply(self, kind: Kind, seat: Seat, wall_s: float) -> Message:
        return Message(kind, self._schedule.now(seat, wall_s) + seat.shift)

    def _tune(self, client: Client, payload: bytes, count: int, wall_s: float) -> Seat:
        name, settings = _read_tune(payload)
        if name not in self._medium.radios:
            raise unknown("radio", name, self._medium.radios)
        radio, seat = self._medium.radios[name], self._seats.get(client)
        if not 0 < count <= (most := len(channels := self._medium.channels[name])):
            raise InputError(
                f"{name!r} asks for {count} channels, and has {most} on this air; "
                "start that with the run's uav.antennas"
            )
        if seat and seat.radio is not radio:
            raise InputError(f"{seat.radio.name!r} cannot change its name to {name!r}")
        for holder in [c for c, s in self._seats.items() if s.radio is radio and s is not seat]:
            self.leave(holder, wall_s)
            self._displaced.append(holder)
        rescale = settings.sample_rate_hz / radio.rx.sample_rate_hz
        for channel in channels:
            channel.tune(settings)
        if seat is None:
            seat = self._seats[client] = Seat(channels, self._schedule.joining(radio), wall_s)
            self._set_shift(seat, 0)
        elif rescale != 1:
            seat.done = math.ceil(seat.done * rescale)
            self._set_shift(seat, 0)
        seat.channels = channels[:count]
        return seat

    def _set_shift(self, seat: Seat, shift: int) -> None:
        if abs(shift) > _MAX_SHIFT:
            raise InputError("the clock cannot be set that far")
        seat.shift = self._shifts[seat.radio.name] = shift

    def _start(self, seat: Seat, request: Message, wall_s: float) -> int | None:
        """Return where a burst or window starts, from the air's start, or None if it is late."""
        start = request.time - seat.shift
        if start > _LAST_S * seat.radio.rx.sample_rate_hz:
            raise InputError(f"time {request.time} is more than {_LAST_S:g} s from the air's start")
        sent_s = min(max(request.sent_ns * 1e-9, wall_s - BACKLOG_S), wall_s)
        return start if start >= self._schedule.now(seat, sent_s) else None

    def _transmit(self, seat: Seat, request: Message, wall_s: float) -> Kind:
        if not request.payload or len(request.payload) % (wire.SAMPLE_BYTES * len(seat.channels)):
            raise InputError(f"a burst of {len(request.payload)} bytes is not whole samples")
        samples = np.frombuffer(request.payload, np.complex64)
        if not np.isfinite(samples.view(np.float32)).all():
            raise InputError("a burst holds a sample that is not finite")
        start = self._start(seat, request, wall_s)
        if start is None:
            return Kind.LATE
        # Each window lets the air forget, but a radio may send with nobody listening.
        if self._medium.queued(seat.radio) + len(samples) > _USUAL_QUEUED:
            self._forget(wall_s)
        if self._medium.queued(seat.radio) + len(samples) > _MAX_QUEUED:
            raise InputError(f"a radio can queue at most {_MAX_QUEUED} samples")
        rows = samples.reshape(len(seat.channels), -1)
        for channel, own in zip(seat.channels, rows, strict=True):
            self._medium.transmit(channel, start, own)
        return Kind.DONE

    def _receive(self, seat: Seat, request: Message, wall_s: float) -> Kind | None:
        count, most = request.number, wire.MAX_SAMPLES // len(seat.channels)
        if not 1 <= count <= most:
            raise InputError(f"a window holds 1 to {most} samples, not {count}")
        fraction = _read_fraction(bytes(request.payload))
        start = self._start(seat, request, wall_s)
        if start is None:
            return Kind.LATE
        end_s = seat.radio.rx.true_s(start + count)
        if shortfall := self._trace_end.shortfall(end_s - self._origin_s):
            raise InputError(shortfall)
        seat.window = Window(start, count, end_s, wall_s, fraction)
        return None

    def _answer(self, seat: Seat, wall_s: float) -> Message:
        assert seat.window
        start, count, *_, fraction = seat.window
        heard = [self._medium.receive(each, start, count, fraction) for each in seat.channels]
        samples = np.concatenate(heard) if len(heard) > 1 else heard[0]
        seat.window, seat.done, seat.free_s = None, start + count, wall_s
        return self._reply(Kind.DONE, seat, wall_s)._replace(payload=samples.view(np.uint8).data)

    def _ask(self, question: Question) -> object:
        if isinstance(question, UserGains):
            return self._user_gains()
        clock = self._uav if isinstance(question, Truth) else self._timekeeper
        rx, links = self._medium.radios[clock].rx, self._medium.links
        sample = question.time - self._shifts[clock]
        if abs(sample) > _LAST_S * rx.sample_rate_hz or (sample < 0 and type(question) is Truth):
            raise InputError(f"time {question.time} lies outside the air's own")
        if isinstance(question, Truth):
            antennas, offsets_hz = self._medium.channels[self._uav], np.array(question.offsets_hz)
            return [self._truth(sample, offsets_hz, m) for m in range(len(antennas))]
        if isinstance(question, Begin):
            self._origin_s = self._medium.begin(sample)
        elif isinstance(links, FieldLinks):
            links.fly(question.uav, rx.true_s(sample))
        return None

    def _stations(self) -> list[Seat]:
        others = {self._uav, *self._users}
        seats = [seat for seat in self._seats.values() if seat.radio.name not in others]
        return sorted(seats, key=lambda seat: seat.radio.name)

    def _user_gains(self) -> dict[str, dict[str, float]]:
        radios = [seat.radio for seat in self._stations()]
        names = [radio.name for radio in radios]
        return {
            user: dict(zip(names, self._medium.power_gains(radios, user).tolist(), strict=True))
            for user in self._users
        }

    def _truth(self, sample: int, offsets_hz: Reals, antenna: int) -> list[dict[str, Pair]]:
        if not (seats := self._stations()):
            return [{} for _ in offsets_hz]
        radios = [seat.radio for seat in seats]
        channels = self._medium.downlink(radios, sample, offsets_hz, antenna)
        # A tone's phase goes by the time that each radio believes it is.
        shifts = [seat.shift - self._shifts[self._uav] for seat in seats]
        rate_hz = self._medium.radios[self._uav].rx.sample_rate_hz
        channels *= turn(np.outer(offsets_hz / rate_hz, shifts))
        names = [seat.radio.name for seat in seats]
        return [pairs(dict(zip(names, row, strict=True))) for row in channels.tolist()]


def failure(reason: str) -> Message:
    """Return the last message to a client that is dropped."""
    return Message(Kind.FAILED, payload=reason.encode(errors="replace"))


def _read_fraction(payload: bytes) -> float:
    if not payload:
        return 0.0
    fraction: float = wire.FRACTION.unpack(payload)[0] if len(payload) == wire.FRACTION.size else -1
    if not 0 <= fraction < 1:
        raise InputError("a RECEIVE carries nothing, or one fraction of a sample from 0 to under 1")
    return fraction


def _read_tune(payload: bytes) -> tuple[str, RadioState]:
    if len(payload) <= wire.SETTINGS.size:
        raise InputError(f"a TUNE of {len(payload)} bytes is too short for settings and a name")
    settings = RadioState(*wire.SETTINGS.unpack_from(payload))
    for key, value, low, high in zip(RadioState._fields, settings, _FLOORS, _CEILINGS, strict=True):
        if not low <= value <= high:
            raise InputError(f"{key} must lie between {low:g} and {high:g}, found {value:g}")
    return payload[wire.SETTINGS.size :].decode(), settings
