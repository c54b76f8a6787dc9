"""The daemon: serves run after run, one controller at a time."""

import logging
import secrets
import time
from collections import deque
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from configs import limits
from configs.device import needs_air, parse_device
from configs.errors import RunError, SkynullError
from configs.node_file import NodeFile
from nodes import destinations
from nodes.lease import Lease
from nodes.open_files import require_files
from nodes.peer_links import PeerLinks
from nodes.probe import probe
from nodes.radio.registry import open_radio
from nodes.wire import control, sockets
from nodes.wire.backhaul import CONTROLLER, HopMessage, Undelivered
from nodes.wire.envelope import (
    Envelope,
    ImpossibleError,
    MalformedError,
    VersionError,
    decode,
    encode,
)
from nodes.wire.heartbeat import BEAT_S, Heartbeat
from nodes.wire.keys import read_key_file

log = logging.getLogger("skynull.node")

_TICK_S = 0.05
"""The longest that the daemon waits without looking at its lease."""
_GRACE_S = 2 * _TICK_S
_SERVER_FILES = 12
"""For its socket, its authenticator and a controller's call."""
_DESERTED = control.Failure(
    "left the run, as it heard nothing from the controller; that or the network stalled",
    deserted=True,
)


class _Command(NamedTuple):
    route: bytes
    envelope: Envelope


class _Ended(Exception):
    """The run has lost its hold on this node, maybe in the middle of a frame."""


class Daemon:
    """One node. It opens its radio when a run claims it, and releases it when the run ends."""

    def __init__(self, node: NodeFile, *, armed: bool = False) -> None:
        self._node, self._armed = node, armed
        self._boot = secrets.token_hex(4)
        self._keys = read_key_file(Path(node.key_file)) if node.key_file else None
        require_files(sockets.CONTEXT_FILES + _SERVER_FILES)
        self._context = sockets.Context()
        secure = node.listen.startswith("tcp://")
        self._server = sockets.NodeServer(
            self._context, node.listen, self._keys if secure else None
        )
        self._server.allowed = node.controllers
        self._commands: deque[_Command] = deque(maxlen=limits.FRAMES_AHEAD + 16)
        self._lease: Lease | None = None
        self._run: str | None = None
        self._route = b""
        self._callers: deque[str] = deque(maxlen=16)
        """The runs that have lately asked after this node. A stop ends those too."""
        self._stopped_runs: set[str | None] = set()
        self._silent_run: str | None = None
        """The last whose controller fell silent. Any lease that it still has is for the taking."""
        self._last_heard = self._last_listened = 0.0
        self._in_grace = False
        self._dropped = self._dropped_reported = 0
        self._at_work: tuple[_Command, float] | None = None
        """The request in hand, and since when."""
        self._heart = Heartbeat(self._beat)

    def serve(self) -> None:
        """Serve until an exception, such as that of a signal, ends it. Then fall silent."""
        log.info("%s listens at %s", self._node.name, self._node.listen)
        try:
            while True:
                try:
                    if self._commands:
                        self._obey(self._commands.popleft())
                    else:
                        self._take_in(_TICK_S)
                except _Ended as reason:
                    self._release(str(reason))
        finally:
            self._release("the daemon is ending")
            self._heart.close()
            self._server.close()
            self._context.destroy(linger=0)

    def _take_in(self, timeout_s: float) -> bool:
        """Handle one message, if any comes. This is all that a frame in progress listens with."""
        with self._heart.lock:
            self._heart.tick()
            arrival = self._server.receive(min(timeout_s, _TICK_S))
        now = time.monotonic()
        if now - self._last_listened > _GRACE_S and self._lease and not self._in_grace:
            # This thread was kept away, so beats may be waiting. They get one more moment.
            since = now - self._lease.patience_s + _GRACE_S
            if since > self._last_heard:
                self._last_heard, self._in_grace = since, True
        self._last_listened = now
        if arrival and not self._sort(arrival):
            self._dropped += 1
        if self._lease and now - self._last_heard > self._lease.patience_s:
            self._silent_run, self._last_heard = self._run, now
            if not (self._lease.can_pause and self._controller_is_connected()):
                raise _Ended("the controller has fallen silent")
        return arrival is not None

    def _controller_is_connected(self) -> bool:
        """A paused controller keeps its connection, and a killed one does not."""
        return self._send(self._route, encode(self._stamp(self._run or "")))

    def _sort(self, arrival: sockets.Arrival) -> bool:
        """Act on a message or queue it. Return False if it is to be dropped."""
        try:
            envelope = decode(arrival.data)
        except ImpossibleError as error:
            if isinstance(message := error.envelope.body, HopMessage):
                refusal = HopMessage(message.hop, Undelivered("refused"))
                self._take(error.envelope._replace(body=refusal), arrival)
            return False
        except MalformedError:
            return False
        except VersionError:
            # The answer's own version tells the sender what is wrong.
            self._reply(_Command(arrival.route, self._stamp("")), self._status())
            return False
        return self._take(envelope, arrival)

    def _take(self, envelope: Envelope, arrival: sockets.Arrival) -> bool:
        """Pass a message on, if its sender has the right to send it."""
        lease = self._lease if envelope.run == self._run else None
        if envelope.sender == CONTROLLER and arrival.key in (None, *self._node.controllers):
            if lease:
                self._last_heard, self._in_grace = time.monotonic(), False
                lease.controller_clock.beat()
            # A run that has lost this node must ask for it anew, since its clock has to be set.
            if envelope.run == self._silent_run and (lease or envelope.body == control.Query()):
                self._silent_run = None
            if not isinstance(envelope.body, HopMessage):
                return self._accept(_Command(arrival.route, envelope))
        elif not (lease and lease.links.is_from_peer(envelope, arrival.key)):
            return False
        if not (lease and isinstance(envelope.body, HopMessage)):
            return False
        return lease.links.buffer.put(envelope.serial, envelope.sender, envelope.body)

    def _accept(self, command: _Command) -> bool:
        """Deal at once with what must not wait for the end of a frame."""
        match command.envelope.body:
            case control.Query():
                self._callers.append(command.envelope.run)
                self._reply(command, self._status())
            case control.Stop():
                self._stopped_runs |= {self._run, *self._callers}
                self._commands.append(command)
                raise _Ended("stopped by request")
            case control.Release() if command.envelope.run == self._run:
                raise _Ended("the run is over")
            case control.Probe() | control.Setup() if self._run and not self._holder:
                self._commands.append(command)
                raise _Ended("its run is paused, and another wants it")
            case control.Probe() | control.Setup() | control.ClockRequest() | control.Order():
                self._commands.append(command)
            case body:
                return isinstance(body, control.Beat | control.Release)
        return True

    def _obey(self, command: _Command) -> None:
        """Answer a request. Whatever goes wrong, the radio is released and the daemon lives."""
        ours = self._run in (None, command.envelope.run)
        self._at_work = command, time.monotonic()
        try:
            reply = self._answer(command)
        except _Ended as reason:
            self._release(str(reason))
            reply = self._refusal(command.envelope.run) or control.Failure(str(reason))
        except Exception as error:
            if not isinstance(error, SkynullError):
                log.exception("a request failed")
            if ours:
                self._release(str(error))
            reply = control.Failure(str(error))
        self._at_work = None
        self._reply(command, reply)

    def _beat(self) -> None:
        """Tell whoever waits for an answer that this node is slow, and not dead."""
        if (at_work := self._at_work) and time.monotonic() - at_work[1] > BEAT_S:
            self._reply(at_work[0], control.Beat())

    def _answer(self, command: _Command) -> control.Reply:
        envelope = command.envelope
        if isinstance(envelope.body, control.Stop):
            return self._status()
        if refusal := self._refusal(envelope.run):
            return refusal
        if self._run not in (None, envelope.run):
            raise RunError(
                "busy with another controller's run; wait, or end it with `skynull stop`"
            )
        match envelope.body, self._lease:
            case control.Probe() as request, None:
                return probe(self._node, request, armed=self._armed)
            case control.Setup() as setup, _:
                return self._set_up(command, setup)
            case control.ClockRequest() as clock, Lease() as lease:
                return lease.keep_time(clock)
            case control.Order() as order, Lease() as lease:
                report = lease.play(envelope.serial, order, self._take_in, self._next_order)
                report.traffic.dropped += self._dropped - self._dropped_reported
                self._dropped_reported = self._dropped
                return report
        raise RunError("not part of this run any more")

    def _refusal(self, run: str) -> control.Failure | None:
        """Say why a run is served no more, if that is so."""
        if run in self._stopped_runs:
            return control.Failure("stopped by request", stopped=True)
        return _DESERTED if run == self._silent_run != self._run else None

    @property
    def _holder(self) -> str | None:
        """The run that keeps others from this node."""
        return None if self._run == self._silent_run else self._run

    def _next_order(self) -> tuple[int, control.Order] | None:
        for _, envelope in islice(self._commands, 1):
            if isinstance(envelope.body, control.Order) and envelope.run == self._run:
                return envelope.serial, envelope.body
        return None

    def _set_up(self, command: _Command, setup: control.Setup) -> control.Ready:
        node, run = self._node, command.envelope.run
        if setup.boot != self._boot:
            raise RunError("restarted since the controller last asked")
        destinations.check_peers(node, setup.peers)
        if self._lease is None:
            # It may call each peer, and be called by each.
            require_files(sum(sockets.files_to(peer.address) + 1 for peer in setup.peers.values()))
            log.info("run %s begins", run)
            radio = open_radio(node.name, node.device, destinations.air_socket(node, setup.air))
            links = PeerLinks(
                self._context, self._keys, self._stamp(run), setup, self._to_controller
            )
            self._lease = Lease(node, self._armed, radio, links, setup)
            self._run, self._dropped_reported = run, self._dropped
            self._last_heard, self._in_grace = time.monotonic(), False
        self._route = command.route
        self._server.allowed = {*node.controllers, *(p.key for p in setup.peers.values() if p.key)}
        return self._lease.configure(setup)

    def _release(self, reason: str) -> None:
        lease, self._lease, self._run = self._lease, None, None
        if lease:
            lease.close()
            self._server.allowed = self._node.controllers
            log.info("radio released: %s", reason)

    def _status(self) -> control.Status:
        node = self._node
        wants_air = needs_air(node.device) and not node.air
        driver = parse_device(node.device)["driver"]
        return control.Status(driver, wants_air, self._armed, self._holder, self._dropped)

    def _stamp(self, run: str) -> Envelope:
        return Envelope(run, self._node.name, self._boot, 0, control.Beat())

    def _reply(self, command: _Command, body: control.Reply | control.Beat) -> None:
        stamp = self._stamp(command.envelope.run)
        self._send(command.route, encode(stamp.around(body, command.envelope.serial)))

    def _to_controller(self, data: bytes) -> None:
        self._send(self._route, data)

    def _send(self, route: bytes, data: bytes) -> bool:
        with self._heart.lock:
            return self._server.reply(route, data)
