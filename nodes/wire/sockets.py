"""ZeroMQ sockets that never block and never linger. TCP always means CURVE."""

import math
import threading
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import NamedTuple

import zmq

from configs import limits
from configs.address import needs_ipv6, parse_address
from configs.errors import RunError
from nodes.wire.keys import KeyPair

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

CONTEXT_FILES = 5
"""The open files of a context's threads."""
_LINGER_MS = 100
"""Long enough for a last message to leave, and no longer, as an absent peer would hang the exit."""


class Arrival(NamedTuple):
    """One message, as a node receives it."""

    route: bytes
    key: str | None
    """The sender's public key, as the handshake proved it. None over ipc."""
    data: bytes


class NodeServer:
    """The one socket at which a node listens, to its controller and its peers alike."""

    def __init__(self, context: Context, address: str, keys: KeyPair | None) -> None:
        self.allowed: Collection[str] = ()
        """The public keys that may connect."""
        _require_curve(address, has_keys=keys is not None)
        self._socket = _limited(context.socket(zmq.ROUTER))
        self._socket.router_mandatory = True
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._guard = None
        if keys:
            # This brings asyncio with it, which daemons on ipc can do without.
            from zmq.auth.thread import ThreadAuthenticator

            self._guard = ThreadAuthenticator(context)
            self._guard.start()
            self._guard.configure_curve_callback("skynull", self)
            self._socket.curve_secretkey = keys.secret.encode()
            self._socket.curve_server = True
            # Without these two, any client would get in should the authenticator stop.
            self._socket.zap_domain = b"skynull"
            self._socket.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)
        self._socket.ipv6 = needs_ipv6(address)
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            raise RunError(
                f"cannot listen at {address}: {zmq.strerror(error.errno or 0)}; "
                "give an address of this machine, and a port that nothing else holds"
            ) from None

    def callback(self, _domain: str, key: bytes) -> bool:
        """Tell the authenticator whether a client may connect."""
        return key.decode() in self.allowed

    def receive(self, timeout_s: float) -> Arrival | None:
        """Return the next message, or None. One too long, or of several parts, comes back empty."""
        if not self._poller.poll(math.ceil(max(0.0, timeout_s) * 1e3)):
            return None
        route, frame = self._socket.recv(), self._socket.recv(copy=False)
        whole, rest = not frame.more and len(frame) <= limits.MESSAGE_BYTES, frame
        while rest.more:
            rest = self._socket.recv(copy=False)
        key = str(frame.get("User-Id")) if self._guard else None
        return Arrival(route, key, frame.bytes if whole else b"")

    def reply(self, route: bytes, data: bytes) -> bool:
        """Answer a message, unless the queue is full. Return whether its sender is connected."""
        try:
            self._socket.send(route, zmq.SNDMORE | zmq.DONTWAIT)
            self._socket.send(data)
        except zmq.ZMQError as error:
            return error.errno != zmq.EHOSTUNREACH
        return True

    def close(self) -> None:
        """Stop listening."""
        self._socket.close()
        if self._guard:
            self._guard.stop()


class _SocketByName(Socket):
    """A socket to a host name, which has a context to itself.

    ZeroMQ looks the name up at each attempt to connect, in the context's one I/O thread. No other
    socket of that context sends or receives until the resolver answers.
    """

    def close(self, linger: int | None = None) -> None:
        """Close, and end the context."""
        if self.closed:
            return
        super().close(linger)
        end(self.context, (_LINGER_MS if linger is None else linger) / 1e3)


def connect(
    context: Context,
    address: str,
    their_key: str | None,
    keys: KeyPair | None,
    watch: Callable[[Socket], None] = lambda _socket: None,
) -> Socket:
    """Return a socket to a node, which need not listen yet.

    `watch` gets the socket before it connects, so that a monitor misses no handshake.
    """
    _require_curve(address, has_keys=bool(their_key and keys))
    socket = _limited(
        Context().socket(zmq.DEALER, _SocketByName)
        if _is_by_name(address)
        else context.socket(zmq.DEALER)
    )
    watch(socket)
    if their_key and keys:
        socket.curve_serverkey = their_key.encode()
        socket.curve_publickey, socket.curve_secretkey = keys.public.encode(), keys.secret.encode()
    socket.reconnect_ivl = 20
    socket.reconnect_ivl_max = 200
    socket.ipv6 = needs_ipv6(address)
    try:
        socket.connect(address)
    except zmq.ZMQError as error:
        socket.close()
        raise RunError(f"cannot connect to {address}: {zmq.strerror(error.errno or 0)}") from None
    return socket


def end(context: Context, wait_s: float = 1.0) -> None:
    """End a context, in the background if that takes too long.

    It waits for any lookup, and for ever for a socket that Ctrl-C left half made.
    """
    ending = threading.Thread(target=context.term, daemon=True)
    ending.start()
    ending.join(wait_s)


def files_to(address: str) -> int:
    """Return how many files a socket from `connect` keeps open."""
    return 2 + CONTEXT_FILES * _is_by_name(address)


def send(socket: Socket, data: bytes) -> None:
    """Send without waiting. A full queue loses the message, as a cut link would."""
    with suppress(zmq.Again):
        socket.send(data, zmq.DONTWAIT)


def _require_curve(address: str, *, has_keys: bool) -> None:
    if not (has_keys or address.startswith("ipc://")):
        raise RunError(f"{address[:200]!r} needs a key at each end; only ipc is used without CURVE")


def _is_by_name(address: str) -> bool:
    return address.startswith("tcp://") and parse_address(address, "an address").is_name


def _limited(socket: Socket) -> Socket:
    socket.linger = _LINGER_MS
    # Past this, ZeroMQ cuts the connection and tells nobody. Up to it, a node can keep count.
    socket.maxmsgsize = 2 * limits.MESSAGE_BYTES
    return socket
