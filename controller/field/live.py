"""Follows a vehicle's position on a MAVLink stream."""

import io
import os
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
from controller.field.senders import Sender, Senders
from nodes.open_files import is_readable

_POLL_S = 0.1
_RETRY_S = 1.0
_POSITION_INTERVAL_US, _STATUS_INTERVAL_US = 200_000, 500_000
_STATUS_REQUESTS = 3
_PATIENCE = 2.5
"""For so many retries, a sender's position waits for the heartbeat that says what it is."""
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
    """Listens in a thread, to the first aircraft that reports a position.

    While no position comes, it announces itself and asks for positions, once a second. It also asks
    ArduPilot for its estimator's status, and sends nothing else. A link that breaks is opened
    again. Meanwhile the last fix grows old, as it does while the vehicle's estimate has failed.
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
        self._senders = Senders()
        self._reports: dict[Sender, tuple[LiveFix, float]] = {}
        self._first_heard_s: dict[Sender, float] = {}
        self._vehicle: Sender | None = None
        self._status_requests = 0
        self._peer: tuple[str, int] | None = None
        self._peers: dict[Sender, tuple[str, int] | None] = {}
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
        heard = self._senders.autopilots
        cause = "has the vehicle a GPS fix?" if heard else "no autopilot was heard"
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
            if time.monotonic() >= ask_at_s and (messages := self._requests()):
                self._send(link, messages)
                ask_at_s = time.monotonic() + _RETRY_S
            if is_readable(link.fileno(), _POLL_S):
                data = self._receive(link)
                for message in self._codec.parse_buffer(data) or ():
                    self._take(message)
            self._follow()

    def _receive(self, link: MavlinkPort) -> bytes:
        if isinstance(link, socket.socket) and link.type == socket.SOCK_DGRAM:
            data, self._peer = link.recvfrom(2**16)
            return data
        if data := os.read(link.fileno(), 2**16):
            return data
        raise ConnectionResetError

    def _take(self, message: Any) -> None:
        if message.get_msgId() < 0:  # noise
            return
        self._senders.hear(message)
        sender, now_s = mavlink.sender(message), time.monotonic()
        self._peers[sender] = self._peer
        is_position = message.get_msgId() == mavlink.GLOBAL_POSITION_INT
        if is_position and mavlink.has_position(message) and self._senders.knows_position(sender):
            # MAVLink's axes are north, east and down, in cm/s.
            velocity_mps = (message.vy / 100, message.vx / 100, -message.vz / 100)
            lat, lon = message.lat / 1e7, message.lon / 1e7
            fix = LiveFix(lat, lon, message.relative_alt / 1e3, velocity_mps, 0.0)
            self._reports[sender] = fix, now_s
            self._first_heard_s.setdefault(sender, now_s)

    def _follow(self) -> None:
        """Keep to an aircraft. Any other sender serves only while no aircraft has been heard."""
        aircraft = self._senders.aircraft
        if not (self._vehicle and self._vehicle[0] in aircraft):
            long_ago_s = time.monotonic() - _PATIENCE * _RETRY_S
            fitting = (
                sender
                for sender in self._senders.candidates(list(self._reports))
                if sender[0] in aircraft
                or (not aircraft and self._first_heard_s[sender] <= long_ago_s)
            )
            self._vehicle = next(fitting, None)
        if self._vehicle:
            self._report = self._reports[self._vehicle]
            self._fixed.set()

    def _target(self) -> Sender | None:
        senders = self._senders
        return self._vehicle or next(iter(senders.aircraft.values() or senders.autopilots), None)

    def _requests(self) -> list[Any]:
        """A UDP server answers only whom it has heard, and ArduPilot streams only on request."""
        dialect, senders, fix = mavlink.dialect(), self._senders, self.latest()
        target = self._target()
        stale, messages = fix is None or fix.age_s > _RETRY_S, []
        if stale:
            kind = dialect.MAV_TYPE_ONBOARD_CONTROLLER, dialect.MAV_AUTOPILOT_INVALID
            messages.append(self._codec.heartbeat_encode(*kind, 0, 0, dialect.MAV_STATE_ACTIVE))
        if target is None:
            return messages
        # PX4 sends no position that it does not trust. ArduPilot forgets requests when it restarts.
        ardupilot = senders.autopilots.get(target) == dialect.MAV_AUTOPILOT_ARDUPILOTMEGA
        unanswered = (
            not senders.reports_estimator(target) and self._status_requests < _STATUS_REQUESTS
        )
        if fix and ardupilot and (stale or unanswered):
            self._status_requests += 1
            messages.append(
                self._interval_request(target, mavlink.EKF_STATUS_REPORT, _STATUS_INTERVAL_US)
            )
        if stale:
            messages.append(
                self._interval_request(target, mavlink.GLOBAL_POSITION_INT, _POSITION_INTERVAL_US)
            )
        return messages

    def _interval_request(self, target: Sender, message_id: int, interval_us: int) -> Any:
        command = mavlink.dialect().MAV_CMD_SET_MESSAGE_INTERVAL
        params = message_id, interval_us, 0, 0, 0, 0, 0
        return self._codec.command_long_encode(*target, command, 0, *params)

    def _send(self, link: MavlinkPort, messages: list[Any]) -> None:
        # Only the codec's own `send` numbers the packets, by which receivers count their losses.
        self._codec.file = packets = io.BytesIO()
        for message in messages:
            self._codec.send(message)
        data, target = packets.getvalue(), self._target()
        peer = self._peers[target] if target else self._peer
        # A listening UDP socket has nobody to write to at first. A broken link shows on reading.
        with suppress(OSError):
            if isinstance(link, socket.socket) and peer:
                link.sendto(data, peer)
            else:
                os.write(link.fileno(), data)
