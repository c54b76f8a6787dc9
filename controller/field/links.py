"""Opens the UDP, TCP or serial link that a MAVLink address names.

pymavlink's own connections are not used: they open or run a file that an address happens to name,
print to standard output, and connect without a deadline.
"""

import os
import re
import socket
import termios
import tty
from io import FileIO
from pathlib import Path

from configs.errors import InputError

MavlinkPort = socket.socket | FileIO

_CONNECT_TIMEOUT_S = 3.0
_NETWORK = re.compile(r"(udp|udpin|udpout|tcp):(?://)?([\w.-]{1,253}):(\d{1,5})", re.ASCII)
_SERIAL = re.compile(r"(/dev/[\w./:+-]+)(?:,(\d{1,8}))?", re.ASCII)
_DEFAULT_BAUD = "57600"


def open_link(address: str) -> MavlinkPort:
    """Return a link that does not block. Raise InputError for a bad address, else OSError."""
    if (network := _NETWORK.fullmatch(address)) and 0 < int(network[3]) < 2**16:
        return _open_socket(network[1], network[2], int(network[3]))
    if serial := _SERIAL.fullmatch(address):
        return _open_serial(Path(serial[1]), serial[2] or _DEFAULT_BAUD)
    raise InputError(
        "uav.mavlink: expected udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or "
        f"/dev/DEVICE,BAUD, found {address!r:.100}; a recorded log goes in uav.path"
    )


def _open_socket(scheme: str, host: str, port: int) -> socket.socket:
    link = socket.socket(type=socket.SOCK_STREAM if scheme == "tcp" else socket.SOCK_DGRAM)
    try:
        link.settimeout(_CONNECT_TIMEOUT_S)
        # As bytes, so that a malformed name is the resolver's OSError and not a codec's error.
        (link.bind if scheme in ("udp", "udpin") else link.connect)((host.encode(), port))
    except OSError:
        link.close()
        raise
    link.setblocking(False)
    return link


def _open_serial(device: Path, baud: str) -> FileIO:
    speed = getattr(termios, f"B{baud}", None)
    if not speed:
        raise InputError(f"uav.mavlink: {baud} is not a baud rate of this system; try 57600")
    not_serial = InputError(f"uav.mavlink: {device} is not a serial port")
    if device.exists() and not device.is_char_device():
        raise not_serial
    link = FileIO(os.open(device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK), "r+")
    try:
        tty.setraw(link.fileno())
        settings = termios.tcgetattr(link)
        settings[tty.CFLAG] |= termios.CLOCAL | termios.CREAD
        settings[tty.ISPEED] = settings[tty.OSPEED] = speed
        termios.tcsetattr(link, termios.TCSANOW, settings)
    except termios.error:
        link.close()
        raise not_serial from None
    return link
