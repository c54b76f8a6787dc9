"""Which nodes take part: brings them in, notices their loss, and takes them back."""

import hashlib
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack
from typing import TypeVar

from configs.device import BUILT_IN_DRIVER, VIRTUAL_DRIVER
from configs.errors import RunError
from configs.schema import UAV, Config
from controller import staging
from controller.rig import clocks
from controller.rig.directory import Directory
from controller.rig.processes import Processes
from controller.rig.switchboard import Switchboard
from nodes.radio.interface import Readback
from nodes.wire import control
from nodes.wire.backhaul import Letter

Reply = TypeVar("Reply", bound=control.Reply)

_OPEN_S = 90.0
"""A USRP may load its FPGA image, and the virtual device may be compiled."""
_RETRY_S = 1.0
"""Between attempts to bring a lost node back."""


class Fleet:
    """The nodes of one run. `warn` is told what the user should know."""

    def __init__(
        self, config: Config, exits: ExitStack, warn: Callable[[str], None], *, arm: bool
    ) -> None:
        self._config, self._warn, self._arm = config, warn, arm
        self.processes = Processes()
        exits.callback(self.processes.close)
        self._directory = Directory(config, self.processes, arm=arm)
        self.board = Switchboard(self._directory.keys)
        exits.callback(self.board.close)
        exits.callback(self._release_all)

        self.members: dict[str, Readback] = {}
        self.lost: dict[str, str] = {}
        """Why each node that ought to be a member is not."""
        self.real_time = config.sim.clock == "wall"
        self.lengths = staging.lengths(config, real_time=self.real_time, has_pps=True)
        self.extra_gain_db = 0.0
        self._retry_at: dict[str, float] = {}

    def muster(self, names: Collection[str]) -> bool:
        """Make these nodes the members, but for the lost. Return whether any is new."""
        for name in [name for name in self.members if name not in names]:
            self.board.tell(name, control.Release())
            del self.members[name]
        self.lost = {name: cause for name, cause in self.lost.items() if name in names}
        new = [name for name in names if name not in self.members and name not in self.lost]
        if new:
            self._find(new)
            self._join([name for name in new if name not in self.lost])
        return bool(new)

    def retune(self, extra_gain_db: float) -> None:
        """Raise every BS's TX gain above the configured one."""
        self.extra_gain_db = extra_gain_db
        self._set_up(self.members)

    def readmit(self) -> bool:
        """Take back the lost nodes that answer again, without waiting. Return whether any came."""
        due = [name for name in self.lost if time.monotonic() >= self._retry_at[name]]
        back = [name for name in due if name in self.board.statuses]
        back = [name for name in back if self.board.statuses[name].run is None]
        for name in due:
            self._retry_at[name] = time.monotonic() + _RETRY_S / 5
            if self.processes.obituary(name):
                self._dial(name)
                back = [other for other in back if other != name]
            if name not in back:
                self.board.statuses.pop(name, None)
                self.board.tell(name, control.Release())
                self.board.tell(name, control.Query())
        if back:
            self._join(back)
        for name in self.members.keys() & back:
            del self.lost[name]
            self._warn(f"{name} is back")
        return bool(self.members.keys() & back)

    def ask(
        self,
        requests: Mapping[str, control.Request],
        kind: type[Reply],
        timeout_s: float,
        straggle_s: float | None = None,
        on_letter: Callable[[str, Letter], None] = lambda _name, _letter: None,
    ) -> dict[str, Reply]:
        """Return the replies of one kind. A node that gives none is lost."""
        replies = self.board.ask(
            requests, timeout_s, straggle_s=straggle_s, obituary=self._obituary, on_letter=on_letter
        )
        failed = {name: reply for name, reply in replies.items() if not isinstance(reply, kind)}
        if failed:
            self.processes.check_air()
            self._lose(failed)
        return {name: reply for name, reply in replies.items() if isinstance(reply, kind)}

    def _obituary(self, name: str) -> str | None:
        self.processes.check_air()
        return self.processes.obituary(name)

    def _lose(self, failed: Mapping[str, control.Reply]) -> None:
        causes, fatal = {}, self._config.run.on_node_loss == "stop" or UAV in failed
        for name, reply in failed.items():
            failure = reply if isinstance(reply, control.Failure) else control.Failure("bad reply")
            causes[name] = failure.cause
            # One that has never played its part is a mistake in the set-up, not a mishap.
            fatal |= failure.final or name not in self._retry_at
        if fatal:
            raise RunError(_blame(causes))
        for name, cause in causes.items():
            if name not in self.lost:
                self._warn(f"lost {name}: {cause}")
            self.members.pop(name, None)
            self.lost[name] = cause
            self._retry_at[name] = time.monotonic() + _RETRY_S
            self.board.connect(name, *self._directory.entries[name])
            self.board.tell(name, control.Release())
        if self.members.keys() == {UAV}:
            raise RunError(f"lost every base station: {_blame(self.lost)}")

    def _dial(self, name: str) -> None:
        running = name in self.processes.nodes and not self.processes.obituary(name)
        if self._directory.is_local(name) and not running:
            self._directory.start(name)
        self.board.connect(name, *self._directory.entries[name])

    def _find(self, names: list[str]) -> None:
        """Start or call each node, and wait for it. They may come up in any order."""
        for name in names:
            self._dial(name)
        local = sum(map(self._directory.is_local, names))
        timeout_s = 5 * self._config.run.timeout_s + (20 + local if local else 0)
        statuses = self.ask(dict.fromkeys(names, control.Query()), control.Status, timeout_s)
        if self.processes.air is None and any(status.needs_air for status in statuses.values()):
            self.processes.start_air(staging.scene(self._config), timeout_s + 20)
        drivers = {status.driver for status in statuses.values()}
        self.real_time |= not drivers <= {BUILT_IN_DRIVER, VIRTUAL_DRIVER}

    def _join(self, names: list[str]) -> None:
        """Set the nodes up among the members, and put them on the UAV's time."""
        self._set_up([*self.members, *names])
        drivers = {name: self.board.statuses[name].driver for name in self.members}
        has_pps = all(
            staging.shares_time(self._config, name, drivers[name], radio.has_pps)
            for name, radio in self.members.items()
        )
        lengths = staging.lengths(self._config, real_time=self.real_time, has_pps=has_pps)
        if lengths != self.lengths:
            self.lengths = lengths
            self._set_up(self.members)
        _compare(self.members)

        unset = [name for name in names if name in self.members]
        if drivers[UAV] == BUILT_IN_DRIVER:
            unset = [name for name in unset if drivers[name] != BUILT_IN_DRIVER]
        if unset and all(radio.has_pps for radio in self.members.values()):
            clocks.set_on_pps(self.clock, [*self.members], unset, self._config.radio.sample_rate_hz)
        elif unset:
            clocks.set_from_network(self.clock, unset)
        self._retry_at |= dict.fromkeys(self.members, 0.0)

    def clock(self, requests: Mapping[str, control.Clock]) -> dict[str, int]:
        """Read or set members' clocks."""
        present = {name: request for name, request in requests.items() if name in self.members}
        replies = self.ask(present, control.Time, 5 + 3 * self._config.run.timeout_s)
        return {name: reply.time for name, reply in replies.items()}

    def _set_up(self, names: Collection[str]) -> None:
        everyone = list(names)
        entries, boots = self._directory.entries, self.board.boots
        peers = {name: control.Peer(*entries[name], boots[name]) for name in everyone}
        requests = {name: self._setup(name, peers) for name in everyone}
        built_in = all(self.board.statuses[name].driver == BUILT_IN_DRIVER for name in everyone)
        timeout_s = 5 + self._config.run.timeout_s if built_in else _OPEN_S
        for name, ready in self.ask(requests, control.Ready, timeout_s).items():
            self.members[name] = ready.readback
            for warning in ready.readback.warnings:
                self._warn(f"{name}: {warning}")

    def _setup(self, name: str, peers: dict[str, control.Peer]) -> control.Setup:
        config, run = self._config, self._config.run
        return control.Setup(
            boot=peers[name].boot,
            link=staging.link(config, name, self.lengths, self.extra_gain_db),
            peers=peers,
            seed=hashlib.sha256(f"{run.seed} {run.drop} {name}".encode()).hexdigest(),
            backhaul=config.backhaul,
            air=self.processes.air_socket if self.processes.air else None,
            arm=self._arm,
            real_time=self.real_time,
            lead_s=config.radio.lead_s,
            timeout_s=run.timeout_s,
        )

    def _release_all(self) -> None:
        for name in list(self.board.statuses):
            self.board.tell(name, control.Release())


def _blame(causes: Mapping[str, str]) -> str:
    """Name the nodes that failed, with each cause once."""
    names: dict[str, list[str]] = {}
    for name, cause in causes.items():
        names.setdefault(cause, []).append(name)
    return "\n".join(f"{', '.join(group)}: {cause}" for cause, group in names.items())


def _compare(radios: Mapping[str, Readback]) -> None:
    """Refuse radios that have landed on settings too far apart to be tracked."""
    theirs = radios[UAV].tuning
    for name, radio in radios.items():
        ours = radio.tuning
        if abs(ours.sample_rate_hz / theirs.sample_rate_hz - 1) > 1e-7:
            raise RunError(
                f"{name} samples at {ours.sample_rate_hz:.3f} Hz and the UAV at "
                f"{theirs.sample_rate_hz:.3f} Hz; set radio.master_clock_hz to a multiple"
            )
        if abs(ours.carrier_hz - theirs.carrier_hz) > 100:
            raise RunError(
                f"{name} is tuned to {ours.carrier_hz:.0f} Hz and the UAV to "
                f"{theirs.carrier_hz:.0f} Hz; choose a radio.carrier_hz that both can reach"
            )
