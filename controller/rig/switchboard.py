"""The controller's lines to the nodes: requests with deadlines, and the beat that holds them."""

import secrets
import threading
import time
from collections.abc import Callable, Mapping

import zmq
from zmq.utils.monitor import recv_monitor_message

from configs.schema import UAV
from nodes.wire import control, sockets
from nodes.wire.backhaul import CONTROLLER, Letter
from nodes.wire.envelope import (
    VERSION,
    Body,
    Envelope,
    MalformedError,
    VersionError,
    decode,
    encode,
)
from nodes.wire.keys import KeyPair

_BEAT_S = 0.15
_POLL_S = 0.03
_REFUSED = "it refused this controller's key; list it in its controllers"
_HANDSHAKE_FAULTS = {
    zmq.EVENT_HANDSHAKE_SUCCEEDED: None,
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: _REFUSED,
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "the handshake failed; is its key the one in the file?",
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: "the handshake failed; is its key the one in the file?",
}


class Switchboard:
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
        self._last_beat = 0.0
        self._lock = threading.RLock()
        self._closing = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, daemon=True)
        self._heart.start()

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
        obituary: Callable[[str], str | None] = lambda _: None,
        on_letter: Callable[[str, Letter], None] = lambda _name, _letter: None,
    ) -> dict[str, control.Reply]:
        """Send each node its request, and return every node's reply.

        Silence for `timeout_s` becomes a Failure, and so does a death, as `obituary` reports it. A
        BS, which a run can do without, gets only `straggle_s` after another's reply.
        """
        self._serial += 1
        for name, request in requests.items():
            self.tell(name, request)
        began = time.monotonic()
        limit = deadline = began + timeout_s
        replies: dict[str, control.Reply] = {}
        while waiting := [name for name in requests if name not in replies]:
            arrivals = self._receive(_POLL_S)
            for name, body in arrivals:
                if isinstance(body, Letter):
                    on_letter(name, body)
                elif name in waiting:
                    replies[name] = body
                    if straggle_s is not None and not isinstance(body, control.Failure):
                        deadline = min(deadline, time.monotonic() + straggle_s)
            for name in () if arrivals else waiting:
                cause = _REFUSED if self._handshake(name) == _REFUSED else obituary(name)
                if not cause and time.monotonic() > (limit if name == UAV else deadline):
                    cause = self._silence(name, requests[name], time.monotonic() - began)
                if cause:
                    replies[name] = control.Failure(cause)
        return {name: replies[name] for name in requests}

    def close(self) -> None:
        """Hang up, after a moment for last words to leave."""
        self._closing.set()
        self._heart.join()
        for name in list(self._sockets):
            self._hang_up(name, linger_ms=None)
        self._context.term()

    def _receive(self, timeout_s: float) -> list[tuple[str, control.Reply | Letter]]:
        """Return what has come for the latest request."""
        with self._lock:
            self._beat()
            ready = dict(self._poller.poll(round(timeout_s * 1e3)))
            heard = [(name, s.recv()) for name, s in self._sockets.items() if s in ready]
        return [(name, body) for name, data in heard if (body := self._read(name, data))]

    def _read(self, name: str, data: bytes) -> control.Reply | Letter | None:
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
        if envelope.serial == self._serial and isinstance(envelope.body, control.Reply | Letter):
            return envelope.body
        return None

    def _silence(self, name: str, request: control.Request, waited_s: float) -> str:
        cause = f"no answer to its {type(request).__name__.lower()} within {waited_s:.1f} s"
        return f"{cause}: {fault}" if (fault := self._handshake(name)) else cause

    def _handshake(self, name: str) -> str | None:
        with self._lock:
            while (monitor := self._monitors.get(name)) and monitor.poll(0):
                event = zmq.Event(recv_monitor_message(monitor)["event"])
                self._handshakes[name] = _HANDSHAKE_FAULTS[event]
            return self._handshakes.get(name)

    def _keep_beating(self) -> None:
        while not self._closing.wait(_BEAT_S / 2):
            self._beat()

    def _beat(self) -> None:
        with self._lock:
            if time.monotonic() - self._last_beat >= _BEAT_S:
                self._last_beat = time.monotonic()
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
