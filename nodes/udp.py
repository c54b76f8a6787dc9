"""The UDP ports at the two ends of the link."""

import socket
from collections.abc import Iterable
from typing import Any

from configs.address import Address
from configs.errors import RunError


def family(address: Address) -> socket.AddressFamily:
    """Return the kind of socket that an address needs."""
    return socket.AF_INET6 if address.is_ipv6 else socket.AF_INET


def resolve(address: Address) -> tuple[Any, ...]:
    """Return an address as a socket takes it, which keeps the zone of one such as fe80::1%eth0."""
    return socket.getaddrinfo(address.host, address.port, family(address))[0][4]


class UdpOut:
    """Sends the UAV's packets on, one datagram each."""

    def __init__(self, address: Address) -> None:
        try:
            self._address = resolve(address)
            self._socket = socket.socket(family(address), socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise RunError(f"cannot send to link.udp_out, {address.bare}: {error}") from None
        self._socket.setblocking(False)

    def send(self, packets: Iterable[bytes]) -> int:
        """Send without waiting. Return how many the system refused."""
        refused = 0
        for packet in packets:
            try:
                self._socket.sendto(packet, self._address)
            except OSError:
                refused += 1
        return refused

    def close(self) -> None:
        """Close the socket."""
        self._socket.close()
