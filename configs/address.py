"""Addresses, such as `tcp://bs01.example:5601`, `tcp://[fd00::1]:5601` or a UDP port."""

import ipaddress
import re
from typing import NamedTuple

from configs.errors import InputError

_ADDRESS = re.compile(
    r"(?:tcp://)?(?:(?P<name>[\w.*-]+)|\[(?P<ipv6>[\w:.%-]+)\])(?::(?P<port>\d{1,5}))?",
    re.ASCII,
)


class Address(NamedTuple):
    """A host, without brackets, and a port. A port of 0 stands for any."""

    host: str
    port: int = 0

    @property
    def is_ipv6(self) -> bool:
        """Whether the host is an IPv6 address. A name always stands for its IPv4 address."""
        return ":" in self.host

    @property
    def is_name(self) -> bool:
        """Whether the host has to be looked up."""
        try:
            ipaddress.ip_address(self.host)
        except ValueError:
            return True
        return False

    def hears(self, other: "Address") -> bool:
        """Whether a socket at this address gets what its own machine sends to another."""
        ours, theirs = (host.lower() for host in (self.host, other.host))
        own_machine = {"localhost", "127.0.0.1", "::1", "0.0.0.0", "::"}
        return self.port == other.port and (ours == theirs or {ours, theirs} <= own_machine)

    @property
    def bare(self) -> str:
        """It as HOST:PORT."""
        return f"[{self.host}]:{self.port}" if self.is_ipv6 else f"{self.host}:{self.port}"

    def __str__(self) -> str:
        return f"tcp://{self.bare}"


def parse_address(text: str, key: str) -> Address:
    """Read `tcp://host:port`, the value of `key`."""
    address = _parse(text)
    if not (address and address.port and text.startswith("tcp://")):
        raise InputError(
            f"{key} must look like tcp://host:port, found {text[:200]!r}{_ipv6_advice(text)}"
        )
    return address


def parse_host(text: str, key: str) -> Address:
    """Read an address that may lack `tcp://` and the port, and then the brackets too."""
    address = Address(text) if _is_ipv6(text) else _parse(text)
    if not address:
        raise InputError(
            f"{key} must be a host, or look like tcp://host:port, "
            f"found {text[:200]!r}{_ipv6_advice(text)}"
        )
    return address


def parse_udp(value: str | int, key: str) -> Address:
    """Read HOST:PORT, which may follow `udp://`. A port alone is on loopback."""
    text = re.sub(r"^:?(?=\d+$)", "127.0.0.1:", str(value).removeprefix("udp://"))
    address = None if "/" in text else _parse(text)
    if not (address and address.port) or "*" in address.host:
        raise InputError(
            f"{key} must be a port from 1 to 65535, or look like 127.0.0.1:5000 or [::1]:5000; "
            f"found {str(value)[:200]!r}"
        )
    return address


def needs_ipv6(endpoint: str) -> bool:
    """Return whether a ZeroMQ socket needs its IPV6 option for an endpoint.

    Only an address in brackets gets it. With it, a name that has both kinds of address would stand
    for the IPv6 one alone, and miss a daemon that listens at `0.0.0.0`.
    """
    return endpoint.startswith("tcp://[")


def _parse(text: str) -> Address | None:
    found = _ADDRESS.fullmatch(text)
    if not found or (found["ipv6"] and not _is_ipv6(found["ipv6"])):
        return None
    if found["port"] and not 0 < int(found["port"]) < 2**16:
        return None
    return Address(found["name"] or found["ipv6"], int(found["port"] or 0))


def _is_ipv6(host: str) -> bool:
    try:
        ipaddress.IPv6Address(host)
    except ValueError:
        return False
    return True


def _ipv6_advice(text: str) -> str:
    if "[" in text or text.removeprefix("tcp://").count(":") > 1:
        return "; an IPv6 address, and nothing else, goes in brackets, as in tcp://[fd00::1]:5601"
    return ""
