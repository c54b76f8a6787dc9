"""Opens the page's port. A run does so before it starts anything, so this module stays light."""

import errno
import ipaddress
import socket

from configs.address import parse_host
from configs.errors import InputError, RunError
from controller.environment.extras import require

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 8600
PAGE_PATIENCE_S = 6.0
"""A page that has asked for nothing in this time is taken to be closed."""


def listen(host: str, port: int | None) -> socket.socket:
    """Listen at a port. Without one: at the default, or at any if that is taken."""
    require("plotly", "watch", "the live page")
    address = parse_host(host, "--host")
    if address.port:
        raise InputError(f"--host takes no port, found {host!r}; give that with --port")
    family = socket.AF_INET6 if address.is_ipv6 else socket.AF_INET
    try:
        return socket.create_server(
            (address.host, DEFAULT_PORT if port is None else port),
            family=family,
            dualstack_ipv6=address.host == "::",
        )
    except OSError as error:
        if error.errno == errno.EADDRINUSE and port is None:
            return listen(host, 0)
        raise _explained(error, host, port) from None


def url(listener: socket.socket) -> str:
    """Return where a browser on this machine finds the page."""
    host, port, *_ = listener.getsockname()
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def is_private(listener: socket.socket) -> bool:
    """Whether only this machine can reach the page."""
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def _explained(error: OSError, host: str, port: int | None) -> InputError | RunError:
    if error.errno == errno.EADDRINUSE:
        return RunError(f"port {port} is taken; choose another with --port, or leave that out")
    if error.errno == errno.EACCES:
        return RunError(f"this user may not listen at port {port}; choose one from 1024 up")
    return InputError(f"--host {host!r} is not an address of this machine; 0.0.0.0 means all")
