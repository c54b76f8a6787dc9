"""Which nodes take part: brings them in, notices their loss, and takes them back."""

import math
import statistics
import time
from collections.abc import Collection, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Protocol, TypeVar

from configs.device import BUILT_IN_DRIVER, VIRTUAL_DRIVER
from configs.errors import InputError, RunError
from configs.schema import Config
from controller.fleet import clocks
from controller.fleet.absences import Absences
from controller.fleet.addresses import Addresses, check_open_files
from controller.fleet.air_scene import air_scene
from controller.fleet.deadlines import Deadlines
from controller.fleet.node_client import NodeClient, Pending
from controller.fleet.node_setup import CommonSetup, disagreements, node_seed
from controller.fleet.processes import Processes
from controller.model import levels
from controller.model.scenario import Scenario
from controller.output.notes import NODES
from nodes.lossy import LossyBackhaul
from nodes.own.process import LOAD_TIMEOUTS
from nodes.radio.interface import Readback
from nodes.wire import control
from nodes.wire.backhaul import CONTROLLER
from nodes.wire.heartbeat import SILENCE_S

R = TypeVar("R", bound=control.Reply)

_OPEN_S = 90.0
"""A USRP may load its FPGA image, and the virtual device may be compiled."""
_TIMED_TRIPS = 3
_JITTER, _TRANSIT_S = 1.1, 1e-3
"""A round trip may take so many times as long as those that were timed, and this much more."""


class FleetLog(Protocol):
    """Where a fleet says what the user should know."""

    def warn(self, text: str, nodes: Collection[str] = ()) -> None:
        """Warn of some nodes."""

    def add_lost(self, names: Collection[str]) -> None:
        """Keep the names of nodes that were lost."""


class Fleet:
    """The nodes of one run: a UAV, which it cannot do without, the BSs and any ground users.

    Until the first members are in, any failure is a mistake in the set-up, and raises RunError.
    After that a node that fails is left out, and called until it answers again.
    """

    def __init__(
        self, config: Config, exits: ExitStack, log: FleetLog, scenario: Scenario, *, arm: bool
    ) -> None:
        self.timekeeper = scenario.timekeeper
        self._config, self._log, self._uav = config, log, scenario.uav
        self._scenario = scenario
        self.processes = Processes()
        exits.callback(self.processes.close)
        self._addresses = Addresses(config, self.processes, arm=arm)
        self.client = NodeClient(self._addresses.keys, self.processes.beat)
        exits.callback(self.client.close)
        exits.callback(self._release_all)
        seed = node_seed(config, CONTROLLER)
        self.backhaul = LossyBackhaul(config.backhaul, seed, self.client.stamp, self.client.deliver)
        """Sends the controller's part of a scheme."""

        self.common = CommonSetup(config, arm, real_time=config.sim.clock == "wall")
        self.members: dict[str, control.Ready] = {}
        self._absences = Absences()
        self._under_way = self._stopped = False

    @property
    def lost(self) -> Mapping[str, str]:
        """Why each node that ought to be a member is not."""
        return self._absences.causes

    @property
    def stations(self) -> list[str]:
        """The members that are BSs, and not foreign."""
        return [*filter(self._scenario.takes_part, self.members)]

    @property
    def can_spare_a_station(self) -> bool:
        """Whether the run would go on after the loss of one more BS."""
        return self._config.run.on_node_loss == "continue" and len(self.stations) > 1

    @property
    def radios(self) -> dict[str, Readback]:
        """What each member's radio says of itself."""
        return {name: ready.readback for name, ready in self.members.items()}

    def enlist(self, nodes: Collection[str]) -> bool:
        """Make these and the UAV the members, but for the lost. Return whether any is new."""
        names = [self._uav, *nodes]
        for name in [name for name in self.members if name not in names]:
            self.client.tell(name, control.Release())
            del self.members[name]
        self._absences.remove([name for name in self.lost if name not in names])
        new = [name for name in names if name not in self.members and name not in self.lost]
        if new:
            self._find(new)
            self._join([name for name in new if name not in self.lost])
        self._under_way = True
        return bool(new)

    def call_lost(self) -> list[str]:
        """Call the lost nodes, without waiting. Return those that answered the last call."""
        returned = []
        for name in self._absences.due():
            status = self.client.statuses.get(name)
            if self.processes.exit_cause(name):
                self._dial(name)
            elif status and status.run is None:
                returned.append(name)
                continue
            self.client.statuses.pop(name, None)
            self.client.tell(name, control.Release())
            self.client.tell(name, control.Query())
        return returned

    def readmit(self, names: list[str]) -> bool:
        """Take lost nodes back. Return whether any is a member again."""
        self._join(names)
        back = [name for name in names if name in self.members]
        self._absences.remove(back)
        if back:
            self._log.warn(f"{NODES} came back", back)
        return bool(back)

    def check_gain(self, extra_gain_db: float) -> None:
        """Raise InputError if a member would refuse a TX gain so far above the configured one."""
        for name in filter(self._scenario.sends_p, self.members):
            gain_db = levels.node_radio(self._config, name).tx_gain_db + extra_gain_db
            limit_db = self.members[name].max_tx_gain_db
            if limit_db is not None and gain_db > limit_db:
                raise InputError(
                    f"that power needs a TX gain of {gain_db:g} dB, "
                    f"but the safety.max_tx_gain_db of {name} is {limit_db:g}"
                )

    def offer(self, protocols: Mapping[str, control.Offer]) -> None:
        """Have every BS load a user's protocols, if they are not those that it has."""
        if protocols != self.common.protocols or any(r.refusals for r in self.members.values()):
            self.common = replace(self.common, protocols=protocols)
            self._set_up()

    def check_protocols(self, schemes: Collection[str]) -> None:
        """Raise InputError if a member has refused any of some schemes."""
        for scheme in schemes:
            members = self.members.items()
            if causes := {n: r.refusals[scheme] for n, r in members if scheme in r.refusals}:
                raise InputError(f"cannot play {scheme}: {_blame(causes)}")

    def retune(self, extra_gain_db: float) -> None:
        """Set the TX gain of every BS at P so far above the configured one."""
        self.common = replace(self.common, extra_gain_db=extra_gain_db)
        self._set_up()

    def back_off(self, backoff_db: Mapping[str, float]) -> None:
        """Set some nodes' RX gain so far under the configured one."""
        self.common = replace(self.common, backoff_db={**self.common.backoff_db, **backoff_db})
        self._set_up()

    def collect(
        self, pending: Pending, kind: type[R], timeout_s: float, straggle_s: float = math.inf
    ) -> tuple[dict[str, R], dict[str, str]]:
        """Return the replies of one kind, and for `lose`, why each other node gave none."""
        spare = self.members.keys() - {self._uav}
        began = self.client.clock.now()
        deadlines = Deadlines(pending.requests, began, timeout_s, straggle_s, spare)
        replies = self.client.collect(pending, deadlines, self._exit_cause)
        failures = {
            name: reply if isinstance(reply, control.Failure) else control.Failure("bad reply")
            for name, reply in replies.items()
            if not isinstance(reply, kind)
        }
        self._stopped |= any(failure.stopped for failure in failures.values())
        return (
            {name: reply for name, reply in replies.items() if isinstance(reply, kind)},
            {name: self._cause(failure) for name, failure in failures.items()},
        )

    def read_time(self) -> tuple[int, float]:
        """Return the timekeeper's time, and the round trip to allow for with any member."""
        read, master = control.ClockRequest("read"), self.timekeeper
        if not self.common.real_time:
            return self._clock({master: read})[master], 2 * self._config.backhaul.control_delay_s
        trips_s = []
        for _ in range(_TIMED_TRIPS):
            began = time.monotonic()
            now = self._clock(dict.fromkeys(self.members, read))[master]
            trips_s.append(time.monotonic() - began)
        return now, _JITTER * statistics.median(trips_s) + _TRANSIT_S

    def lose(self, causes: Mapping[str, str]) -> None:
        """Leave nodes out, or raise RunError if the run cannot go on without them."""
        if not causes:
            return
        if self._stopped:
            raise RunError(_blame(causes))
        self.processes.check_air()
        if self._under_way:
            self._log.add_lost(causes)
        if not self._under_way or self._uav in causes or self._config.run.on_node_loss == "stop":
            raise RunError(_blame(causes))
        news = []
        for name, cause in causes.items():
            what = f"{NODES} cannot rejoin" if name in self.lost else f"lost {NODES}"
            if self._absences.add(name, cause):
                news.append((name, f"{what}: {cause}"))
            self.members.pop(name, None)
            self.client.connect(name, *self._addresses.entries[name])
            self.client.tell(name, control.Release())
        self._warn(news)
        if not self.stations:
            raise RunError(f"lost every base station: {_blame(self.lost)}")

    def _ask(
        self, requests: Mapping[str, control.Request], kind: type[R], timeout_s: float
    ) -> dict[str, R]:
        """Return the replies of one kind. A node that gives none is lost."""
        replies, causes = self.collect(self.client.send(requests), kind, timeout_s)
        self.lose(causes)
        return replies

    def _clock(self, requests: Mapping[str, control.ClockRequest]) -> dict[str, int]:
        present = {name: request for name, request in requests.items() if name in self.members}
        replies = self._ask(present, control.Time, 5 + 3 * self._config.run.timeout_s)
        return {name: reply.time for name, reply in replies.items()}

    def _cause(self, failure: control.Failure) -> str:
        """A node cannot tell a stalled controller from a cut link."""
        if not (failure.deserted and (stall_s := self.client.stall_s)):
            return failure.cause
        why = (
            f"in real time a node releases its radio after {SILENCE_S:g} s"
            if self.common.real_time
            else "another run has claimed its nodes"
        )
        return f"the controller stalled for {stall_s:.1f} s, and {why}"

    def _exit_cause(self, name: str) -> str | None:
        self.processes.check_air()
        return self.processes.exit_cause(name)

    def _dial(self, name: str) -> None:
        running = name in self.processes.nodes and not self.processes.exit_cause(name)
        if self._addresses.is_local(name) and not running:
            self._addresses.start(name)
        self.client.connect(name, *self._addresses.entries[name])

    def _find(self, names: list[str]) -> None:
        """Start or call each node, and wait for it. They may come up in any order."""
        check_open_files(self._config, names)
        for name in names:
            self._dial(name)
        local = sum(map(self._addresses.is_local, names))
        timeout_s = 5 * self._config.run.timeout_s + (20 + local if local else 0)
        statuses = self._ask(dict.fromkeys(names, control.Query()), control.Status, timeout_s)
        if self.processes.air is None and any(status.needs_air for status in statuses.values()):
            scene = air_scene(self._config, awaits_begin=True)
            self.processes.start_air(scene, timeout_s + 20)
            self.common = replace(self.common, air=self.processes.air_socket)
        if {status.driver for status in statuses.values()} - {BUILT_IN_DRIVER, VIRTUAL_DRIVER}:
            self.common = replace(self.common, real_time=True)
        if self.common.real_time:
            self.client.delays_s[self._uav] = self._config.backhaul.control_delay_s

    def _join(self, names: list[str]) -> None:
        """Open the newcomers' radios, introduce them to the members, and set their clocks."""
        self._set_up(names)
        self.lose(disagreements(self.radios, self.radios[self._uav]))
        if not (new := [name for name in names if name in self.members]):
            return
        drivers = {name: self.client.statuses[name].driver for name in self.members}
        has_pps = clocks.share_pps(self._config, drivers, self.radios)
        self.common = replace(self.common, has_pps=has_pps)
        self._set_up()
        try:
            if warning := clocks.set_clocks(
                self._clock, self.common, drivers, self.timekeeper, new
            ):
                self._log.warn(warning)
        except clocks.ClockError as error:
            if not self._under_way:
                raise
            self.lose(dict.fromkeys(new, str(error)))

    def _set_up(self, opening: Collection[str] | None = None) -> None:
        """Set up those that have yet to open their radios, or else all the members."""
        names = [*self.members] if opening is None else opening
        entries, boots = self._addresses.entries, self.client.boots
        peers = {
            name: control.Peer(*entries[name], boots[name]) for name in {*self.members, *names}
        }
        requests = {name: self.common.setup(name, peers, self._scenario) for name in names}
        slow = any(self.client.statuses[name].driver != BUILT_IN_DRIVER for name in opening or ())
        timeout_s = _OPEN_S if slow else 5 + self._config.run.timeout_s
        timeout_s += len(self.common.protocols) * LOAD_TIMEOUTS * self._config.run.timeout_s
        ready = self._ask(requests, control.Ready, timeout_s)
        self.members |= ready
        if opening:
            self._warn(
                (name, f"{NODES}: {text}")
                for name in ready
                for text in ready[name].readback.warnings
            )

    def _warn(self, warnings: Iterable[tuple[str, str]]) -> None:
        """Give each text once, for all the nodes that it is paired with."""
        for text, names in _by_text(warnings).items():
            self._log.warn(text, names)

    def _release_all(self) -> None:
        for name in list(self.client.statuses):
            self.client.tell(name, control.Release())


def _blame(causes: Mapping[str, str]) -> str:
    """Name the nodes that failed, with each cause once."""
    groups = _by_text(causes.items())
    return "\n".join(f"{', '.join(names)}: {cause}" for cause, names in groups.items())


def _by_text(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """Group nodes by what is said of them."""
    names: dict[str, list[str]] = {}
    for name, text in pairs:
        names.setdefault(text, []).append(name)
    return names
