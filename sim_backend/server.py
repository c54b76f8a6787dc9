"""Carries the air's messages over a Unix socket, and never waits for any one client."""

import contextlib
import errno
import os
import select
import socket
import stat
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from configs import limits
from configs.errors import InputError, RunError
from nodes.wire.heartbeat import BeatClock
from sim_backend import wire
from sim_backend.scene import Scene
from sim_backend.service import Service, failure
from sim_backend.wire import Kind, Message

_LONGEST_SLEEP_S = 1.0
"""Less than any radio waits for a reply."""


class _Connection:
    """One client's socket, with the request that is coming in and the reply that is going out."""

    def __init__(self, peer: socket.socket) -> None:
        peer.setblocking(False)
        self.socket = peer
        self.unsent = memoryview(b"")
        self._header = bytearray(wire.HEADER.size)
        self._payload: bytearray | None = None
        self._missing = memoryview(self._header)

    def read(self) -> Message | None:
        """Return a request once it is whole. Raise EOFError if the client has gone."""
        while self._missing:
            try:
                received = self.socket.recv_into(self._missing)
            except BlockingIOError:
                return None
            if not received:
                raise EOFError
            self._missing = self._missing[received:]
            if not self._missing and self._payload is None:
                size = wire.HEADER.unpack(self._header)[1]
                if size > limits.MESSAGE_BYTES:
                    raise InputError(f"a message of {size} bytes is over {limits.MESSAGE_BYTES}")
                self._payload = bytearray(size)
                self._missing = memoryview(self._payload)
        kind, _, start, count, sent_ns = wire.HEADER.unpack(self._header)
        request = Message(kind, start, count, self._payload or b"", sent_ns)
        self._payload, self._missing = None, memoryview(self._header)
        return request


class _Server:
    """The loop between the sockets and the service."""

    def __init__(self, scene: Scene, listener: socket.socket) -> None:
        self._service: Service[_Connection] = Service(scene, time.monotonic())
        self._listener, self._can_pause = listener, scene.config.sim.clock == "virtual"
        self._controller_clock: BeatClock | None = None
        """Once a controller beats on the lifeline, no radio is dropped while it is paused."""
        # Unlike epoll, poll accepts any file as the lifeline.
        self._poll = select.poll()
        self._poll.register(listener, select.POLLIN)
        self._connections: dict[int, _Connection] = {}

    def run(self, lifeline: int | None) -> None:
        if lifeline is not None:
            self._poll.register(lifeline, select.POLLIN)
        while True:
            sleep_s = min(max(self._service.wake_s() - self._now_s(), 0), _LONGEST_SLEEP_S)
            events = self._poll.poll(1000 * sleep_s)
            wall_s = self._now_s()
            for descriptor, _ in events:
                if connection := self._connections.get(descriptor):
                    self._attend(connection)
                elif descriptor != lifeline:
                    self._accept()
                elif not self._hear_controller(descriptor):
                    return
            for connection, reply in self._service.advance(wall_s):
                self._send(connection, reply)
            if self._controller_clock and self._controller_clock.is_paused:
                for connection in self._service.waiting():
                    self._send(connection, Message(Kind.WAIT))

    def close(self) -> None:
        for connection in self._connections.values():
            connection.socket.close()

    def _hear_controller(self, lifeline: int) -> bool:
        """Take in its beats. Return False once it has gone."""
        if self._can_pause:
            self._controller_clock = self._controller_clock or BeatClock()
            self._controller_clock.beat()
        return bool(os.read(lifeline, 4096))

    def _now_s(self) -> float:
        return self._controller_clock.now() if self._controller_clock else time.monotonic()

    def _accept(self) -> None:
        try:
            connection = _Connection(self._listener.accept()[0])
        except OSError as error:
            if error.errno == errno.EMFILE:
                raise
            return
        self._connections[connection.socket.fileno()] = connection
        self._poll.register(connection.socket, select.POLLIN)

    def _attend(self, connection: _Connection) -> None:
        if connection.unsent:
            self._flush(connection)
            return
        try:
            request = connection.read()
        except (EOFError, OSError):
            self._drop(connection)
        except InputError as error:
            self._send(connection, failure(str(error)))
        else:
            if request and (reply := self._service.handle(connection, request, self._now_s())):
                self._send(connection, reply)

    def _send(self, connection: _Connection, reply: Message) -> None:
        if not connection.unsent:
            connection.unsent = memoryview(reply.encode())
            self._flush(connection)
        if reply.kind == Kind.FAILED:
            self._drop(connection)

    def _flush(self, connection: _Connection) -> None:
        """Send as much as the socket takes at once."""
        try:
            connection.unsent = connection.unsent[connection.socket.send(connection.unsent) :]
        except BlockingIOError:
            pass
        except OSError:
            self._drop(connection)
            return
        # A client is not listened to until it has read its reply, so replies cannot pile up.
        self._poll.modify(connection.socket, select.POLLOUT if connection.unsent else select.POLLIN)

    def _drop(self, connection: _Connection) -> None:
        if self._connections.pop(connection.socket.fileno(), None):
            self._poll.unregister(connection.socket)
            connection.socket.close()
            self._service.leave(connection, self._now_s())


def serve(scene: Scene, path: Path, ready: Callable[[], None], lifeline: int | None = None) -> None:
    """Run the air until interrupted, or until the file descriptor `lifeline` reaches its end."""
    with _listen(path) as listener, contextlib.closing(_Server(scene, listener)) as server:
        ready()
        server.run(lifeline)


@contextlib.contextmanager
def _listen(path: Path) -> Iterator[socket.socket]:
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            _clear_stale(path)
            listener.bind(str(path))
        except OSError as error:
            raise InputError(f"cannot listen on {path}: {error.strerror or error}") from None
        try:
            listener.listen(2 * limits.RADIOS)
            listener.setblocking(False)
            yield listener
        finally:
            path.unlink(missing_ok=True)


def _clear_stale(path: Path) -> None:
    """Remove a socket that a killed air left behind, and nothing else."""
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(path.lstat().st_mode):
        raise InputError(f"{path} exists and is not a socket; choose another path")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(str(path))
        except ConnectionRefusedError:
            path.unlink()
            return
    raise RunError(f"{path} is in use, perhaps by another air; stop that or choose another path")
