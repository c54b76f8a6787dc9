"""The testbed, as scripts and the command line drive it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from itertools import chain, repeat
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from msgspec.structs import replace

from configs import limits
from configs.documents import convert
from configs.errors import InputError, RunError
from configs.loader import ConfigSource, load_config, plain
from configs.paths import PathArgument, as_path
from configs.schema import Change, Config, OwnScheme, RunConfig, flight_s, has_requirement
from configs.traces import trace_end
from controller.environment.lifetime import interrupt_held, when_abandoned
from controller.field.localize import localize
from controller.fleet.addresses import controller_keys
from controller.model.rules import Rules, WeightRule
from controller.model.scenario import Scenario
from controller.record.schema import Frame
from controller.record.summary import Summary
from controller.run.data_link import DataLink, check_link
from controller.run.experiment import Experiment
from controller.run.length import configured_s
from controller.run.recorder import Recorder, log
from controller.run.settings import Settings
from controller.run.site_remarks import site_remarks
from controller.run.timeline import Timeline


class Testbed:
    """A running experiment. Entering it starts or attaches to the nodes, and leaving it ends them.

    `config` is a preset's name, a TOML file or a loaded configuration, and `overrides` maps dotted
    keys to values. The record goes into a new directory under `out`, unless `record` is false.
    Real radios transmit only with `arm`. Bad input raises InputError here, before anything starts.
    """

    __test__ = False  # pytest would take the name for a test class

    def __init__(
        self,
        config: ConfigSource = "paper",
        overrides: Mapping[str, object] | None = None,
        *,
        out: PathArgument = "runs",
        record: bool = True,
        arm: bool = False,
    ) -> None:
        self._local = localize(load_config(config, overrides))
        self._config = self._local.config
        self._out, self._arm = as_path(out) if record else None, arm
        self._scenario = Scenario(self._config)
        remarks = (*self._local.notes, *site_remarks(self._config, self._scenario))
        self._local = replace(self._local, notes=remarks)
        self._first_settings = Settings.configured(self._config, self._scenario)
        self._timeline = Timeline(self._config, self._local.waypoint_times_s)
        self._check_input()
        run = self._config.run
        self._rules = Rules(run.timeout_s, self._config.own, baseline=run.baseline)
        self._schemes = self._rules.choose(run.schemes)
        for change in self._config.timeline:
            self._rules.choose(change.schemes or self._schemes)
        self._exits = ExitStack()
        self._opened: Recorder | None = None
        self._running: Experiment | None = None
        self._link: DataLink | None = None
        self._disown: Callable[[], object] = lambda: None
        self._guard: Callable[[], AbstractContextManager[None]] = nullcontext

    def __enter__(self) -> Self:
        if self._opened:
            raise RunError("a Testbed runs once; make a new one")
        with ExitStack() as exits:
            self._opened = recorder = self._open_recorder()
            exits.push(lambda _kind, error, _trace: recorder.close(error))
            self._rules.warn = recorder.warn_once
            exits.callback(self._rules.close)
            self._running = Experiment(
                self._local,
                self._scenario,
                self._first_settings,
                self._rules,
                recorder,
                exits,
                arm=self._arm,
            )
            self._exits, self._link = exits.pop_all(), self._running.link
        interrupt = KeyboardInterrupt, KeyboardInterrupt(), None
        self._disown = when_abandoned(self, partial(self._exits.__exit__, *interrupt))
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self._running = None
        self._disown()
        self._exits.__exit__(kind, error, trace)

    def start(self) -> Self:
        """Do what entering does, for a testbed that is to span a notebook's cells.

        An interrupt then waits for the frame to end, so that the testbed can go on afterwards.
        """
        self._guard = interrupt_held
        return self.__enter__()

    def close(self) -> None:
        """Do what leaving does. A testbed that is never closed ends as `interrupted`."""
        self.__exit__(None, None, None)

    @property
    def config(self) -> Config:
        """The configuration as it was resolved, without later changes."""
        return self._config

    @property
    def stations(self) -> tuple[str, ...]:
        """The name of every BS."""
        return self._scenario.names

    @property
    def run_dir(self) -> Path | None:
        """The record's directory, once the testbed has been entered."""
        return self._opened.directory if self._opened else None

    @property
    def time_s(self) -> float:
        """When the next frame that `run` yields can begin, counted from the run's start."""
        return self._experiment.time_s

    def run(
        self, frames: int | None = None, schemes: Sequence[str] | None = None
    ) -> Iterator[Frame]:
        """Yield each measured or lost frame in turn. The schemes take turns, `cb` too by default.

        With `frames`, each scheme gets that many from now on. Without, the run is the configured
        one. `schemes` lasts, as with `set`. Acquisition frames are recorded, but not yielded.

        Frames may be ordered ahead. A change supersedes those, so it holds for the next one given.
        """
        count = (
            None if frames is None else convert({"frames": plain(frames)}, RunConfig, "run").frames
        )
        if count:
            chosen = self._schemes if schemes is None else self._rules.choose(schemes)
            self._experiment.check_traces_cover(count * self._timeline.fewest_schemes(chosen))
        self.set(schemes=schemes)
        return self._as_configured() if count is None else self._rotations(count)

    def set(
        self,
        *,
        schemes: Sequence[str] | None = None,
        power_dbm: float | None = None,
        cooperation_size: int | None = None,
        rounds: int | None = None,
        occupied: Sequence[str] | None = None,
    ) -> None:
        """Change the schemes, P, M, L or the occupied cells, from the next frame on."""
        chosen = self._schemes if schemes is None else self._rules.choose(schemes)
        change = _change(
            power_dbm=power_dbm, cooperation_size=cooperation_size, rounds=rounds, occupied=occupied
        )
        with self._guard():
            self._experiment.prepare(chosen)
            self._experiment.apply(change)
            self._schemes = chosen

    def move(self, x_m: float, y_m: float, altitude_m: float) -> None:
        """Put the simulated UAV at a point, where it hovers from the next frame on."""
        self._experiment.apply(_change(position_m=(x_m, y_m, altitude_m)))

    def recalibrate(self) -> None:
        """Have every BS forget its calibration, and acquire it again before the next frame."""
        self._experiment.apply(Change(recalibrate=True))

    def wait_until(self, time_s: float) -> None:
        """Begin the next frame no sooner than a time. Virtual time gets there at once."""
        self._experiment.wait_until(_change(time_s=time_s).time_s or 0.0)

    def add_scheme(self, name: str, rule: WeightRule) -> None:
        """Offer a weight rule of your own as a scheme, which `run` and `set` can then name.

        The rule is called once a frame, on the nodes' estimates. For the ideal figures, a copy of
        this process calls it on the true channels and then ends, so the rule never learns them.
        It replaces any scheme of your own that has the name.
        """
        self._add(name, rule)

    def add_protocol(self, name: str, protocol: str, hops: int = 1) -> None:
        """Offer a protocol, given as `FILE:FUNCTION`, as an `[own.NAME]` table would.

        The file is read now. It replaces any scheme of your own that has the name.
        """
        if not isinstance(protocol, str):
            raise InputError(
                'add_protocol takes "FILE:FUNCTION", as daemons load a protocol from its file; '
                "in a notebook, write that with %%writefile"
            )
        own = load_config(Config(), {"own": {name: {"protocol": protocol, "hops": hops}}}).own
        self._add(name, *own.values())

    def send(self, packet: bytes) -> None:
        """Queue a packet for the UAV, under `user` traffic. It is sent as frames are played.

        A full queue drops it, and counts that.
        """
        self._check_user_traffic("send")
        if not isinstance(packet, bytes | bytearray | memoryview):
            raise InputError(f"a packet must be bytes, found {type(packet).__name__}")
        if len(data := bytes(packet)) > limits.PACKET_BYTES:
            raise InputError(
                f"a packet may have {limits.PACKET_BYTES} bytes, and this has {len(data)}; split it"
            )
        if link := self._experiment.link:
            link.offer(data)

    def received(self) -> list[bytes]:
        """Return the packets that the UAV has decoded since the last call, in order."""
        self._check_user_traffic("received")
        packets, lost = self._link.take_received() if self._link else ([], 0)
        if lost:
            log.warning("%d packets arrived and were not kept; call received() more often", lost)
        return packets

    def summary(self) -> Summary:
        """Return each scheme's figures over all its frames so far, and any verdict on them."""
        return self._logbook.tally.summary(self._logbook.manifest)

    @property
    def _experiment(self) -> Experiment:
        if self._running is None:
            raise RunError(
                "this Testbed is not running; use it in a `with` statement, or call start()"
            )
        return self._running

    @property
    def _logbook(self) -> Recorder:  # The list of released names holds this one.
        if self._opened is None:
            raise RunError(
                "this Testbed has not run; use it in a `with` statement, or call start()"
            )
        return self._opened

    def _check_user_traffic(self, method: str) -> None:
        if (traffic := self._config.link.traffic) != "user":
            raise InputError(f'Testbed.{method} needs link.traffic = "user", found "{traffic}"')

    def _add(self, name: str, scheme: WeightRule | OwnScheme) -> None:
        with self._guard():
            self._rules.add(name, scheme)
            if self._running:
                self._running.prepare([name])
            if self._running and (revision := self._rules.revisions[name]):
                self._logbook.note(
                    f"from {self.time_s:.2f} s on, {name} is in revision {revision}, "
                    "and its figures leave out all earlier frames"
                )

    def _open_recorder(self) -> Recorder:
        return Recorder(self._config, self._scenario, self._out)

    def _as_configured(self) -> Iterator[Frame]:
        run = self._config.run
        if run.sample_every_s is not None:
            yield from self._sampled(run.sample_every_s)
        elif run.duration_s is not None:
            yield from self._lasting(run.duration_s)
        else:
            for stop_s in self._timeline.stops_s:
                self._experiment.wait_until(stop_s)
                yield from self._rotations(run.frames, changes_until_s=stop_s)
            if not self._config.timeline and self.time_s < (end_s := flight_s(self._config)):
                tell = self._logbook.warn if has_requirement(self._config) else self._logbook.note
                tell(
                    f"this run covered {self.time_s:.1f} s of a flight of {end_s:.0f} s; "
                    "set run.sample_every_s to measure all along it"
                )

    def _lasting(self, duration_s: float) -> Iterator[Frame]:
        while True:
            rotation_s = len(self._schemes) * self._experiment.layout.period_s
            yield from self._rotation(
                max(0, math.ceil((duration_s - self.time_s) / rotation_s) - 1)
            )
            if self.time_s >= duration_s:
                self._experiment.supersede()
                return

    def _sampled(self, every_s: float) -> Iterator[Frame]:
        stops_s, skipped = self._timeline.stops_s, 0
        for stop_s, next_s in zip(stops_s, [*stops_s[1:], math.inf], strict=True):
            if self.time_s >= next_s:
                skipped += 1
                continue
            self._experiment.wait_until(stop_s)
            yield from self._rotations(self._config.run.frames)
        if skipped:
            self._logbook.warn(
                f"{skipped} stops were skipped, as each takes longer than {every_s:g} s; "
                "raise run.sample_every_s, or ask for fewer frames or schemes"
            )

    def _rotations(self, count: int, changes_until_s: float = math.inf) -> Iterator[Frame]:
        """Give every scheme a frame, so many times over."""
        for later in reversed(range(count)):
            yield from self._rotation(later, changes_until_s)

    def _rotation(self, later: int, changes_until_s: float = math.inf) -> Iterator[Frame]:
        """Give every scheme a frame. So many more rotations are to follow."""
        played: list[str] = []
        while left := self._schemes_left(played, changes_until_s):
            wanted = chain(left[1:], chain.from_iterable(repeat(self._schemes, later)))
            change_s = self._timeline.next_s
            until_s = change_s if change_s <= changes_until_s else math.inf
            with self._guard():
                frame = self._experiment.play(left[0], wanted, until_s)
            if frame.status != "acquisition":
                played.append(frame.scheme)
                yield frame

    def _schemes_left(self, played: list[str], changes_until_s: float) -> list[str]:
        """Apply the timeline's changes that are due, and return the schemes yet to be played."""
        for change in self._timeline.due(min(self.time_s, changes_until_s)):
            self._experiment.apply(change)
            self._schemes = self._rules.choose(change.schemes or self._schemes)
        return [scheme for scheme in self._schemes if scheme not in played]

    def _check_input(self) -> None:
        config = self._config
        for change in config.timeline:
            self._first_settings.changed(config, self._scenario, change)
        for name in (*config.nodes, *(jump.node for jump in config.sim.phase_jumps)):
            self._scenario.check_node(name)
        controller_keys(config)
        check_link(config)
        needed_s = configured_s(config, self._first_settings, self._timeline)
        if shortfall := trace_end(config).shortfall(needed_s):
            raise InputError(shortfall)


def _change(**values: Any) -> Change:
    """Hold a script's values to the same ranges as a timeline's."""
    return convert(plain(values), Change, "Testbed")
