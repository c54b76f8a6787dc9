"""The controller's lines to the nodes: requests with deadlines, and the beat that holds them."""

import secrets
import time
from collections.abc import Callable, Mapping

import zmq
from zmq.utils.monitor import recv_monitor_message

from controller.fleet.deadlines import Deadlines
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
from nodes.wire.heartbeat import Heartbeat
from nodes.wire.keys import KeyPair

_Heard = control.Reply | HopMessage | control.Beat

_POLL_S = 0.03
_REFUSED = "it refused this controller's key; list it in its controllers"
_HANDSHAKE_FAULTS = {
    zmq.EVENT_HANDSHAKE_SUCCEEDED: None,
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: _REFUSED,
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "the handshake failed; is its key the one in the file?",
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: "the handshake failed; is its key the one in the file?",
}


class NodeClient:
    """One socket for each node. A thread keeps beating while a script does other things."""

    def __init__(self, keys: KeyPair | None) -> None:
        self.run = secrets.token_hex(4)
        self.statuses: dict[str, control.Status] = {}
        """The latest from each node, whenever it came."""
        self.boots: dict[str, str] = {}
        self._keys = keys
        self._context = sockets.Context()
        self._sockets: dict[str, sockets.Socket] = {}
        self._monitors: dict[str, sockets.Socket] = {}
        self._handshakes: dict[str, str | None] = {}
        """What went wrong with the latest on each TCP line."""
        self._poller = zmq.Poller()
        self._serial = 0
        self._heart = Heartbeat(self._beat)
        self._lock = self._heart.lock

    def connect(self, name: str, address: str, key: str | None) -> None:
        """Open a line. One that was open is replaced, and what was queued on it is dropped."""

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

    def tell(self, name: str, body: Body) -> int:
        """Send a message under the number of the latest request. Return its size in bytes."""
        data = encode(Envelope(self.run, CONTROLLER, self.run, self._serial, body))
        with self._lock:
            sockets.send(self._sockets[name], data)
        return len(data)

    def ask(
        self,
        requests: Mapping[str, control.Request],
        timeout_s: float,
        *,
        straggle_s: float | None = None,
        exit_cause: Callable[[str], str | None] = lambda _: None,
        on_letter: Callable[[str, HopMessage], None] = lambda _name, _letter: None,
    ) -> dict[str, control.Reply]:
        """Send each node its request, and return every node's reply.

        A node that misses its `Deadlines` gets a Failure, and so does one that has died, by
        `exit_cause`.
        """
        self._serial += 1
        for name, request in requests.items():
            self.tell(name, request)
        checked = time.monotonic()
        deadlines = Deadlines(requests, checked, timeout_s, straggle_s)
        replies: dict[str, control.Reply] = {}
        while waiting := [name for name in requests if name not in replies]:
            now = time.monotonic()
            arrivals = self._receive(_POLL_S)
            for name, body in arrivals.items():
                if isinstance(body, HopMessage):
                    on_letter(name, body)
                elif name in waiting:
                    deadlines.hear(name, body, time.monotonic())
                    if not isinstance(body, control.Beat):
                        replies[name] = body
            if now - checked >= _POLL_S:
                # `now` is from before the sockets were read, so a pause here is no node's fault.
                checked, quiet = now, [name for name in waiting if name not in arrivals]
                for name in quiet:
                    replies |= self._give_up(name, exit_cause(name), deadlines.overdue(name, now))
        return {name: replies[name] for name in requests}

    def close(self) -> None:
        """Hang up, after a moment for last words to leave."""
        self._heart.close()
        for name in list(self._sockets):
            self._hang_up(name, linger_ms=None)
        self._context.term()

    def _receive(self, timeout_s: float) -> dict[str, _Heard]:
        """Return each node's next message, if it is for the latest request."""
        with self._lock:
            self._heart.tick()
            ready = dict(self._poller.poll(round(timeout_s * 1e3)))
            heard = [(name, s.recv()) for name, s in self._sockets.items() if s in ready]
        return {name: body for name, data in heard if (body := self._read(name, data))}

    def _read(self, name: str, data: bytes) -> _Heard | None:
        try:
            envelope = decode(data)
        except MalformedError:
            return None
        except VersionError as theirs:
            cause = f"it runs skynull {theirs} and this is {VERSION}; install the same on both"
            return control.Failure(cause)
        if envelope.sender != name:
            return control.Failure(f"the daemon there is {envelope.sender!r}")
        if isinstance(envelope.body, control.Status):
            self.statuses[name], self.boots[name] = envelope.body, envelope.boot
        if envelope.serial == self._serial and isinstance(envelope.body, _Heard):
            return envelope.body
        return None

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
        # Only to those that have answered, lest beats fill the queue of one yet to start.
        for name in list(self.statuses):
            self.tell(name, control.Beat())
        # A monitor that nobody reads would in the end block every line.
        for name in self._monitors:
            self._handshake(name)

    def _hang_up(self, name: str, linger_ms: int | None) -> None:
        if socket := self._sockets.pop(name, None):
            self._poller.unregister(socket)
            if monitor := self._monitors.pop(name, None):
                socket.disable_monitor()
                monitor.close(0)
            socket.close(linger_ms)
