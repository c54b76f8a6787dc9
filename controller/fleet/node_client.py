"""The controller's sockets to the nodes: requests with deadlines, and the beat that holds them."""

import math
import secrets
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field

import zmq
from zmq.utils.monitor import recv_monitor_message

from controller.fleet.alarms import Alarms
from controller.fleet.deadlines import Deadlines
from controller.fleet.delay_line import DelayLine
from nodes.wire import control, sockets
from nodes.wire.backhaul import CONTROLLER, HopMessage
from nodes.wire.envelope import (
    VERSION,
    Body,
    Envelope,
    MalformedError,
    VersionError,
    decode,
    encode,
)
from nodes.wire.heartbeat import SILENCE_S, BeatClock, Heartbeat
from nodes.wire.keys import KeyPair

OnHop = Callable[[str, int, HopMessage], None]
ExitCause = Callable[[str], str | None]

_POLL_S = 0.03
_REFUSED = "it refused this controller's key; list it in its controllers"
_HANDSHAKE_FAULTS = {
    zmq.EVENT_HANDSHAKE_SUCCEEDED: None,
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: _REFUSED,
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "the handshake failed; is its key the one in the file?",
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: "the handshake failed; is its key the one in the file?",
}


@dataclass
class Pending:
    """Requests that have been sent under one number, and the replies so far."""

    serial: int
    requests: Mapping[str, control.Request]
    on_hop: OnHop | None
    replies: dict[str, control.Reply] = field(default_factory=dict)

    def forget(self, names: Container[str]) -> None:
        """Await no reply from some nodes."""
        self.requests = {name: each for name, each in self.requests.items() if name not in names}


class NodeClient:
    """One socket for each node. A thread keeps beating while a script does other things.

    `on_beat` is called with each beat.
    """

    def __init__(self, keys: KeyPair | None, on_beat: Callable[[], None] = lambda: None) -> None:
        run = secrets.token_hex(4)
        self.stamp = Envelope(run, CONTROLLER, run, 0, control.Beat())
        self.delays_s: dict[str, float] = {}
        """Simulated, each way, by node."""
        self.statuses: dict[str, control.Status] = {}
        """The latest from each node, whenever it came."""
        self.boots: dict[str, str] = {}
        self.clock = BeatClock()
        """That of the deadlines."""
        self._keys, self._on_beat, self._stall_s = keys, on_beat, 0.0
        self._context = sockets.Context()
        self._sockets: dict[str, sockets.Socket] = {}
        self._monitors: dict[str, sockets.Socket] = {}
        self._handshakes: dict[str, str | None] = {}
        """What went wrong with the latest on each TCP connection."""
        self._poller = zmq.Poller()
        self._serial = 0
        self._pending: dict[int, Pending] = {}
        self._outgoing, self._incoming = DelayLine(self.delays_s), DelayLine(self.delays_s)
        self._heart = Heartbeat(self._beat)
        self._lock = self._heart.lock
        self.alarms = Alarms(self._lock)

    @property
    def stall_s(self) -> float:
        """The last pause in the beats that was too long for real time, or 0."""
        self._heart.tick()
        return self._stall_s

    def connect(self, name: str, address: str, key: str | None) -> None:
        """Connect to a node. A connection that was open is replaced, and its queue dropped."""

        def watch(socket: sockets.Socket) -> None:
            if key:
                self._handshakes[name] = f"nothing answers at {address}"
                self._monitors[name] = socket.get_monitor_socket(
                    sum(_HANDSHAKE_FAULTS), f"inproc://{secrets.token_hex(8)}"
                )

        with self._lock:
            self._hang_up(name, linger_ms=0)
            self.statuses.pop(name, None)
            self._sockets[name] = sockets.connect(self._context, address, key, self._keys, watch)
            self._poller.register(self._sockets[name], zmq.POLLIN)

    def tell(self, name: str, body: Body, serial: int = 0) -> None:
        """Send a message that gets no answer, or the request with a number."""
        self.deliver(name, encode(self.stamp.around(body, serial)))

    def deliver(self, name: str, data: bytes) -> None:
        """Send a message's bytes."""
        with self._lock:
            if not self._outgoing.holds(name, data):
                sockets.send(self._sockets[name], data)

    def send(self, requests: Mapping[str, control.Request], on_hop: OnHop | None = None) -> Pending:
        """Send each node its request. `on_hop` is given the scheme's messages that bear on it."""
        self._serial += 1
        pending = self._pending[self._serial] = Pending(self._serial, requests, on_hop)
        for name, request in requests.items():
            self.tell(name, request, pending.serial)
        return pending

    def collect(
        self, pending: Pending, deadlines: Deadlines, exit_cause: ExitCause = lambda _: None
    ) -> dict[str, control.Reply]:
        """Return every node's reply. One that is overdue, or has exited, gets a Failure."""
        replies, checked = pending.replies, self.clock.now()
        for name, reply in replies.items():
            deadlines.hear(name, reply, checked)
        while waiting := [name for name in pending.requests if name not in replies]:
            now = self.clock.now()
            heard = self._receive(pending)
            for name, body in heard.items():
                deadlines.hear(name, body, self.clock.now())
            if now - checked >= _POLL_S:
                # `now` is from before the sockets were read, so a pause is no node's fault.
                checked = now
                for name in {*waiting} - heard.keys() - replies.keys():
                    overdue = deadlines.overdue(name, now)
                    replies |= self._give_up(name, exit_cause(name), overdue)
        del self._pending[pending.serial]
        return {name: replies[name] for name in pending.requests}

    def ask(
        self,
        requests: Mapping[str, control.Request],
        timeout_s: float,
        exit_cause: ExitCause = lambda _: None,
    ) -> dict[str, control.Reply]:
        """Send each node its request, and return every node's reply."""
        deadlines = Deadlines(requests, self.clock.now(), timeout_s)
        return self.collect(self.send(requests), deadlines, exit_cause)

    def close(self) -> None:
        """Hang up, after a moment for the last messages to leave."""
        self.alarms.close()
        self._heart.close()
        self._flush(math.inf)
        for name in list(self._sockets):
            self._hang_up(name, linger_ms=None)
        sockets.end(self._context)

    def _receive(self, awaited: Pending) -> dict[str, control.Reply | control.Beat]:
        """Read each node's next message. Return the signs of life that bear on one request."""
        with self._lock:
            self._heart.tick()
            wait_s = min(_POLL_S, self._incoming.wait_s, self._outgoing.wait_s, self.alarms.wait_s)
            ready = dict(self._poller.poll(math.ceil(wait_s * 1e3)))
            self.alarms.ring()
            self._flush()
            read = [(name, s.recv()) for name, s in self._sockets.items() if s in ready]
        heard: dict[str, control.Reply | control.Beat] = {}
        prompt = [each for each in read if not self._incoming.holds(*each)]
        for name, data in (*self._incoming.take(), *prompt):
            serial, body = self._read(name, data, awaited.serial)
            pending = self._pending.get(serial)
            if not pending or name not in pending.requests:
                continue
            if isinstance(body, HopMessage) and pending.on_hop:
                pending.on_hop(name, serial, body)
            elif isinstance(body, control.Reply):
                pending.replies.setdefault(name, body)
            if isinstance(body, control.Reply | control.Beat) and pending is awaited:
                heard[name] = body
        return heard

    def _flush(self, within_s: float = 0.0) -> None:
        for name, data in self._outgoing.take(within_s):
            sockets.send(self._sockets[name], data)

    def _read(self, name: str, data: bytes, awaited: int) -> tuple[int, Body | None]:
        """Return a message and its request's number. A wrong sender fails the awaited request."""
        try:
            envelope = decode(data)
        except MalformedError:
            return awaited, None
        except VersionError as theirs:
            cause = f"it runs skynull {theirs} and this is {VERSION}; install the same on both"
            return awaited, control.Failure(cause)
        if envelope.sender != name:
            return awaited, control.Failure(f"the daemon there is {envelope.sender!r}")
        if isinstance(envelope.body, control.Status):
            self.statuses[name], self.boots[name] = envelope.body, envelope.boot
        return envelope.serial, envelope.body

    def _give_up(
        self, name: str, death: str | None, overdue: str | None
    ) -> dict[str, control.Reply]:
        """Return a node's Failure, if it is known by now that it will not answer."""
        fault = self._handshake(name)
        silence = f"{overdue}: {fault}" if overdue and fault else overdue
        cause = fault if fault == _REFUSED else death or silence
        return {name: control.Failure(cause)} if cause else {}

    def _handshake(self, name: str) -> str | None:
        with self._lock:
            while (monitor := self._monitors.get(name)) and monitor.poll(0):
                event = zmq.Event(recv_monitor_message(monitor)["event"])
                self._handshakes[name] = _HANDSHAKE_FAULTS[event]
            return self._handshakes.get(name)

    def _beat(self) -> None:
        if (silent_s := self.clock.beat()) > SILENCE_S:
            self._stall_s = silent_s
        self._on_beat()
        self._flush()
        # Only to those that have answered, lest beats fill the queue of one yet to start.
        for name in list(self.statuses):
            self.tell(name, control.Beat())
        # A monitor that nobody reads would in the end block every socket.
        for name in self._monitors:
            self._handshake(name)

    def _hang_up(self, name: str, linger_ms: int | None) -> None:
        if socket := self._sockets.pop(name, None):
            self._poller.unregister(socket)
            if monitor := self._monitors.pop(name, None):
                socket.disable_monitor()
                monitor.close(0)
            socket.close(linger_ms)
