"""The testbed, as scripts and the command line drive it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from configs import limits
from configs.consistency import check_cooperation_size
from configs.device import BUILT_IN_DRIVER
from configs.documents import convert
from configs.errors import InputError, RunError, unknown
from configs.loader import load_config, plain
from configs.schema import SCHEMES, UAV, Change, Config, Run
from controller import staging, timeline
from controller.field.localize import localize
from controller.journal import Journal
from controller.record.schema import Frame
from controller.record.summary import BASELINE, Summary
from controller.rig.conductor import BRIEF_ACQUISITION, Conductor
from controller.rig.directory import controller_keys
from controller.rig.fleet import Fleet
from controller.rig.settings import Settings, WeightRule, built_in_rule
from controller.rig.world import World
from controller.scenario import Scenario
from dsp.signal.waveform import Burst

_HEADROOM_DB = 3.0
"""A script may raise the power this far over `radio.level_dbfs` before the gain has to follow."""


class Testbed:
    """A running experiment. Entering it starts or attaches to the nodes, and leaving it ends them.

    `config` is a preset's name, a TOML file or a loaded configuration, and `overrides` maps dotted
    keys to values. The record goes into a new directory under `out`, unless `record` is false.
    Real radios transmit only with `arm`. Bad input raises InputError here, before anything starts.
    """

    __test__ = False  # pytest would take the name for a test class

    def __init__(
        self,
        config: Config | str | os.PathLike[str] = "paper",
        overrides: Mapping[str, object] | None = None,
        *,
        out: str | os.PathLike[str] = "runs",
        record: bool = True,
        arm: bool = False,
    ) -> None:
        source = config if isinstance(config, Config | str) else Path(config)
        self._local = localize(load_config(source, overrides))
        self._config = self._local.config
        self._out, self._arm = Path(out) if record else None, arm
        self._scenario = Scenario(self._config)
        self._rules: dict[str, WeightRule] = {name: built_in_rule(name) for name in SCHEMES}
        self._schemes = self._with_baseline(self._config.run.schemes)
        self._settings = self._first_settings()
        self._due = timeline.due_changes(self._config, self._local.waypoint_times_s)
        self._visits_s = timeline.visits_s(self._config, [time_s for time_s, _ in self._due])
        self._check_input()
        self._exits: ExitStack | None = None
        self._journal: Journal | None = None

    def __enter__(self) -> Self:
        if self._journal:
            raise RunError("a Testbed runs once; make a new one")
        with ExitStack() as exits:
            self._journal = journal = Journal(self._config, self._scenario, self._out)
            exits.push(lambda _kind, error, _trace: journal.close(error))
            self._world = World(self._config, self._local.origin, exits)
            journal.describe(origin=self._world.origin)
            for text in self._local.notes:
                journal.note(text)
            self._fleet = fleet = Fleet(self._config, exits, journal.warn, arm=self._arm)
            self._muster()
            if fleet.processes.air:
                self._world.attach(fleet.processes.air_socket)
            self._conductor = Conductor(self._config, self._scenario, fleet, self._world)
            self._conductor.acquire(self._config.run.acquisition_frames)
            self._conductor.read_clock()
            self._exits = exits.pop_all()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        exits, self._exits = self._exits, None
        if exits:
            exits.__exit__(kind, error, trace)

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
        return self._journal.directory if self._journal else None

    @property
    def time_s(self) -> float:
        """When the next frame can begin, counted from the run's start."""
        self._check_running()
        return self._conductor.pacer.time_s

    def run(
        self, frames: int | None = None, schemes: Sequence[str] | None = None
    ) -> Iterator[Frame]:
        """Yield each measured or lost frame as it ends. The schemes take turns, `cb` among them.

        With `frames`, each scheme gets that many from now on. Without, the run is the configured
        one. `schemes` is as for `set`. Acquisition frames are recorded, but not yielded.
        """
        self._check_running()
        if schemes is not None:
            self.set(schemes=schemes)
        if frames is None:
            return self._as_configured()
        return self._turns(convert({"frames": plain(frames)}, Run, "run").frames)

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
        self._check_running()
        chosen = self._schemes if schemes is None else self._with_baseline(schemes)
        change = _change(
            power_dbm=power_dbm, cooperation_size=cooperation_size, rounds=rounds, occupied=occupied
        )
        self._apply(change)
        self._schemes = chosen

    def move(self, x_m: float, y_m: float, altitude_m: float) -> None:
        """Put the simulated UAV at a point, where it hovers from the next frame on."""
        self._check_running()
        self._apply(_change(position_m=(x_m, y_m, altitude_m)))

    def recalibrate(self) -> None:
        """Have every BS forget its calibration, and acquire it again before the next frame."""
        self._check_running()
        self._apply(Change(recalibrate=True))

    def wait_until(self, time_s: float) -> None:
        """Begin the next frame no sooner than a time. Virtual time gets there at once."""
        self._check_running()
        pacer = self._conductor.pacer
        pause_s = _change(time_s=time_s).time_s or 0.0
        pacer.hold(pacer.origin, pause_s)

    def add_scheme(self, name: str, rule: WeightRule) -> None:
        """Offer a weight rule of your own as a scheme, which `run` and `set` can then name.

        The rule is called twice a frame: on the nodes' estimates, and for the ideal figures on the
        true channels.
        """
        if name in self._rules or not name:
            raise InputError(f"cannot add the scheme {name!r}: choose a name that is not taken")
        self._rules[name] = rule

    def summary(self) -> Summary:
        """Return each scheme's figures over all its frames so far."""
        if self._journal is None:
            raise RunError("this Testbed has not run; use it in a `with` statement")
        return self._journal.tally.summary()

    def _as_configured(self) -> Iterator[Frame]:
        run = self._config.run
        if run.duration_s is not None and run.sample_every_s is None:
            yield from self._turns(1)
            while self.time_s < run.duration_s:
                yield from self._turns(1)
            return
        for time_s in self._visits_s:
            self.wait_until(time_s)
            yield from self._turns(run.frames)
        if len(self._visits_s) == 1 and self.time_s < (flight_s := timeline.flight_s(self._config)):
            assert self._journal
            self._journal.note(
                f"this run covered {self.time_s:.1f} s of a flight of {flight_s:.0f} s; "
                "set run.sample_every_s to measure all along it"
            )

    def _turns(self, count: int) -> Iterator[Frame]:
        for _ in range(count):
            played: list[str] = []
            while scheme := self._next_scheme(played):
                frame, windows = self._conductor.play(self._settings, scheme, self._rules[scheme])
                self._keep(frame, windows)
                if frame.status != "acquisition":
                    played.append(scheme)
                    yield frame

    def _keep(self, frame: Frame, windows: dict[str, list[Burst]]) -> None:
        assert self._journal
        self._journal.add(frame, windows)

    def _next_scheme(self, played: list[str]) -> str | None:
        """Apply the timeline's changes that are due, and return whose turn it then is."""
        now_s = self.time_s + 0.5 / self._config.radio.sample_rate_hz
        while self._due and self._due[0][0] <= now_s:
            self._apply(self._due.pop(0)[1])
        return next((scheme for scheme in self._schemes if scheme not in played), None)

    def _apply(self, change: Change) -> None:
        conductor, everything = self._conductor, self._config.run.acquisition_frames
        settings = self._changed(self._settings, change)
        if change.position_m:
            self._world.hover(*change.position_m)
            conductor.acquire(BRIEF_ACQUISITION)
            if self._journal and not self._journal.manifest.simulated:
                self._journal.warn("skynull does not fly a real UAV; the move is only recorded")
        self._settings = settings
        self._schemes = self._with_baseline(change.schemes or self._schemes)

        level_dbfs = settings.power_dbm - staging.full_scale_dbm(self._config, self.stations[0])
        excess_db = level_dbfs - self._config.radio.level_dbfs
        retune = excess_db > self._fleet.extra_gain_db + _HEADROOM_DB
        if retune:
            self._fleet.retune(excess_db)
        if retune or change.recalibrate:
            conductor.recalibrate(everything)
        if self._muster() or retune:
            conductor.acquire(everything)
            conductor.read_clock()

    def _muster(self) -> bool:
        roles, fleet = self._settings.roles, self._fleet
        if not fleet.muster([UAV, *roles.available, *roles.occupied]):
            return False
        assert self._journal
        radios = self._journal.manifest.radios | fleet.members
        self._journal.describe(
            radios=radios,
            radio="sim" if all(r.driver == BUILT_IN_DRIVER for r in radios.values()) else "soapy",
            simulated=all(radio.simulated for radio in radios.values()),
            lengths=fleet.lengths,
        )
        return True

    def _first_settings(self) -> Settings:
        config, size = self._config, self._config.protocol.cooperation_size
        roles = self._scenario.roles(self._scenario.drop(config.run.drop).occupied, size)
        return Settings(config.network.power_dbm, size, config.protocol.rounds, roles)

    def _changed(self, old: Settings, change: Change) -> Settings:
        size = change.cooperation_size or old.cooperation_size
        check_cooperation_size(self._config, size)
        occupied = old.roles.occupied if change.occupied is None else change.occupied
        roles = self._scenario.roles(occupied, size)
        if (count := len(roles.available) + len(roles.occupied) + 1) > limits.RADIOS:
            raise InputError(
                f"this needs {count} radios, over the limit of {limits.RADIOS}; use fewer sites, "
                "or `skynull sweep`, which needs none"
            )
        power_dbm = old.power_dbm if change.power_dbm is None else change.power_dbm
        return Settings(power_dbm, size, change.rounds or old.rounds, roles)

    def _check_input(self) -> None:
        for change in (Change(), *self._config.timeline):
            self._changed(self._settings, change)
        for name in (*self._config.nodes, *(jump.node for jump in self._config.sim.phase_jumps)):
            if name not in (UAV, *self.stations):
                raise unknown("node", name, (UAV, *self.stations))
        controller_keys(self._config)

    def _with_baseline(self, schemes: Sequence[str]) -> tuple[str, ...]:
        names = [schemes] if isinstance(schemes, str) else list(schemes)
        for name in names:
            if name not in self._rules:
                raise unknown("scheme", str(name), self._rules)
        return tuple(dict.fromkeys(names if BASELINE in names else [BASELINE, *names]))

    def _check_running(self) -> None:
        if self._exits is None:
            raise RunError("this Testbed is not running; use it in a `with` statement")


def _change(**values: Any) -> Change:
    """Hold a script's values to the same ranges as a timeline's."""
    return convert(plain(values), Change, "Testbed")
