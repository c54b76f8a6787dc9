"""A client's end of the air's socket."""

import contextlib
import socket
import time

from configs.errors import RunError
from sim_backend import wire
from sim_backend.wire import Kind, Message

_LONGEST_WAIT_S = 1e6
"""A socket's timeout overflows not far beyond."""


class AirClient:
    """One request at a time. Any failure closes the connection, and raises `error` from then on."""

    def __init__(self, path: str, timeout_s: float, error: type[RunError] = RunError) -> None:
        self._path, self._error = path, error
        self._failure: str | None = None
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.settimeout(timeout_s)
        try:
            self._socket.connect(path)
        except OSError as cause:
            raise self._fail(f"cannot be reached: {cause.strerror or cause}") from None

    def call(self, request: Message, timeout_s: float) -> Message:
        """Return the reply to a request: DONE or LATE."""
        if self._failure:
            raise self._error(self._failure)
        try:
            self._socket.settimeout(min(timeout_s, _LONGEST_WAIT_S))
            # An air that has dropped this client said why before it hung up.
            with contextlib.suppress(ConnectionError):
                self._socket.sendall(request._replace(sent_ns=time.monotonic_ns()).encode())
            kind: int = Kind.WAIT
            while kind == Kind.WAIT:
                kind, size, now, count, _ = wire.HEADER.unpack(self._read(wire.HEADER.size))
            payload = self._read(size)
        except TimeoutError:
            raise self._fail(f"did not answer within {timeout_s:.3g} s") from None
        except (OSError, EOFError):
            raise self._fail("has gone, or has hung up") from None
        except BaseException:
            # The reply to an interrupted call would be taken for the next one's.
            self.close()
            raise
        if kind == Kind.FAILED:
            raise self._fail(f"dropped this client: {payload.decode(errors='replace')}")
        return Message(kind, now, count, payload)

    def close(self) -> None:
        """Hang up."""
        self._failure = self._failure or f"the connection to the air at {self._path} is closed"
        self._socket.close()

    def _read(self, size: int) -> bytearray:
        data = bytearray(size)
        missing = memoryview(data)
        while missing:
            received = self._socket.recv_into(missing)
            if not received:
                raise EOFError
            missing = missing[received:]
        return data

    def _fail(self, what: str) -> RunError:
        self._failure = f"the air at {self._path} {what}"
        self.close()
        return self._error(self._failure)
