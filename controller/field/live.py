"""Follows a vehicle's position on a MAVLink stream."""

import os
import select
import socket
import threading
import time
from contextlib import suppress
from typing import Any, Self

from msgspec import Struct
from msgspec.structs import replace

from configs.errors import InputError, RunError
from controller.field import mavlink
from controller.field.links import MavlinkPort, open_link

_POLL_S = 0.1
_RETRY_S = 1.0
_REQUESTED_INTERVAL_US = 200_000
_OWN_SYSTEM, _OWN_COMPONENT = 254, 25
"""Not a ground station's 255, whose heartbeats would hold off the vehicle's failsafe."""


class LiveFix(Struct, frozen=True):
    """Where the vehicle last said it was."""

    lat: float
    lon: float
    height_m: float
    """Over the take-off point."""
    velocity_mps: tuple[float, float, float]
    """East, north and up."""
    age_s: float
    """Since the report arrived."""


class LivePosition:
    """Listens in a thread, to the first vehicle that reports a position.

    While no position comes, it announces itself and asks for positions, once a second. It sends
    nothing else. A link that breaks is opened again, and meanwhile the last fix grows old.
    """

    def __init__(self, url: str) -> None:
        self.url = url
        self._codec = mavlink.dialect().MAVLink(None, _OWN_SYSTEM, _OWN_COMPONENT)
        self._codec.robust_parsing = True
        try:
            link = open_link(url)
        except OSError as error:
            raise RunError(f"uav.mavlink: cannot open {url}: {error.strerror or error}") from None
        self._report: tuple[LiveFix, float] | None = None
        self._vehicle: tuple[int, int] | None = None
        self._autopilot: tuple[int, int] | None = None
        self._peer: tuple[str, int] | None = None
        self._fixed, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, args=[link], name="mavlink", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def latest(self) -> LiveFix | None:
        """Return the newest fix, if there has been one. It never blocks."""
        if (report := self._report) is None:
            return None
        fix, arrived_s = report
        return replace(fix, age_s=time.monotonic() - arrived_s)

    def wait(self, timeout_s: float) -> LiveFix:
        """Return the newest fix as soon as there is one, or raise RunError."""
        self._fixed.wait(timeout_s)
        if fix := self.latest():
            return fix
        cause = "has the vehicle a GPS fix?" if self._autopilot else "no autopilot was heard"
        raise RunError(f"uav.mavlink: no position from {self.url} in {timeout_s:g} s; {cause}")

    def close(self) -> None:
        """Stop listening, and free the port."""
        self._closed.set()
        self._thread.join()

    def _run(self, first_link: MavlinkPort) -> None:
        with suppress(OSError), first_link:
            self._listen(first_link)
        while not self._closed.wait(_RETRY_S):
            with suppress(OSError, InputError), open_link(self.url) as link:
                self._listen(link)

    def _listen(self, link: MavlinkPort) -> None:
        ask_at_s = 0.0
        while not self._closed.is_set():
            fix = self.latest()
            if time.monotonic() >= ask_at_s and (fix is None or fix.age_s > _RETRY_S):
                self._ask(link)
                ask_at_s = time.monotonic() + _RETRY_S
            if select.select([link], [], [], _POLL_S)[0]:
                data = self._receive(link)
                for message in self._codec.parse_buffer(data) or ():
                    self._take(message)

    def _receive(self, link: MavlinkPort) -> bytes:
        if isinstance(link, socket.socket) and link.type == socket.SOCK_DGRAM:
            data, self._peer = link.recvfrom(2**16)
            return data
        if data := os.read(link.fileno(), 2**16):
            return data
        raise ConnectionResetError

    def _take(self, message: Any) -> None:
        kind = message.get_type()
        if kind == "HEARTBEAT" and message.autopilot != mavlink.dialect().MAV_AUTOPILOT_INVALID:
            self._autopilot = self._autopilot or mavlink.sender(message)
        elif kind == "GLOBAL_POSITION_INT" and mavlink.has_position(message):
            self._vehicle = self._vehicle or mavlink.sender(message)
            if mavlink.sender(message) == self._vehicle:
                # MAVLink's axes are north, east and down, in cm/s.
                velocity_mps = (message.vy / 100, message.vx / 100, -message.vz / 100)
                lat, lon = message.lat / 1e7, message.lon / 1e7
                fix = LiveFix(lat, lon, message.relative_alt / 1e3, velocity_mps, 0.0)
                self._report = fix, time.monotonic()
                self._fixed.set()

    def _ask(self, link: MavlinkPort) -> None:
        """A UDP server answers only whom it has heard, and ArduPilot streams only on request."""
        dialect, codec = mavlink.dialect(), self._codec
        kind = dialect.MAV_TYPE_ONBOARD_CONTROLLER, dialect.MAV_AUTOPILOT_INVALID
        messages = [codec.heartbeat_encode(*kind, 0, 0, dialect.MAV_STATE_ACTIVE)]
        if target := self._vehicle or self._autopilot:
            request = mavlink.GLOBAL_POSITION_INT, _REQUESTED_INTERVAL_US, 0, 0, 0, 0, 0
            command = dialect.MAV_CMD_SET_MESSAGE_INTERVAL
            messages.append(codec.command_long_encode(*target, command, 0, *request))
        data = b"".join(message.pack(codec) for message in messages)
        # A listening UDP socket has nobody to write to at first. A broken link shows on reading.
        with suppress(OSError):
            if isinstance(link, socket.socket) and self._peer:
                link.sendto(data, self._peer)
            else:
                os.write(link.fileno(), data)
