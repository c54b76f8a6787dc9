"""Takes a user's datagrams in, on a thread, so that each is timed as it comes."""

import select
import socket
import struct
import threading
from collections.abc import Callable
from contextlib import suppress

from configs import limits
from configs.address import Address
from configs.errors import RunError
from nodes.udp import family, resolve

_BUFFER_BYTES = 4 * 2**20
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("32xI")
"""Linux's figures on a socket, of which the ninth counts the datagrams that it has dropped."""


class UdpIn:
    """`take` is given each datagram, cut off one byte past the longest packet."""

    def __init__(self, address: Address, take: Callable[[bytes], None]) -> None:
        self._take, self._dropped = take, 0
        self._socket = socket.socket(family(address), socket.SOCK_DGRAM)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            self._socket.bind(resolve(address))
        except (OSError, UnicodeError) as error:
            self._socket.close()
            raise RunError(
                f"cannot listen at link.udp_in, {address.bare}: {error}; "
                "give an address of this machine, and a port that nothing else holds"
            ) from None
        self._socket.setblocking(False)
        self._wake, self._woken = socket.socketpair()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def newly_dropped(self) -> int:
        """Return how many datagrams the system has dropped since the last call, if it tells."""
        before = self._dropped
        with suppress(OSError, struct.error):
            figures = self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
            (self._dropped,) = _MEMINFO.unpack(figures)
        return (self._dropped - before) % 2**32

    def close(self) -> None:
        """Stop listening."""
        self._wake.send(b"!")
        self._thread.join()
        for each in (self._wake, self._woken, self._socket):
            each.close()

    def _run(self) -> None:
        poller = select.poll()
        for each in (self._socket, self._woken):
            poller.register(each, select.POLLIN)
        while self._woken.fileno() not in dict(poller.poll()):
            with suppress(BlockingIOError):
                self._take(self._socket.recv(limits.PACKET_BYTES + 1))
