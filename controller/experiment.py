"""A testbed while it runs: makes changes, plays frames, and keeps what comes of them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from configs.consistency import check_simulated
from configs.device import BUILT_IN_DRIVER
from configs.errors import InputError, RunError
from configs.schema import UAV, Change, Node
from configs.traces import trace_end
from controller.field.localize import Localized
from controller.logbook import Logbook
from controller.record.schema import Frame
from controller.rig.conductor import BRIEF_ACQUISITION, Conductor
from controller.rig.fleet import Fleet
from controller.rig.settings import Settings
from controller.rig.world import World
from controller.rules import Rules
from controller.run_length import Cadence
from controller.scenario import Scenario


class Experiment:
    """Starts the nodes, and has `exits` end them. After a RunError, every call raises it again."""

    def __init__(
        self,
        local: Localized,
        scenario: Scenario,
        settings: Settings,
        logbook: Logbook,
        exits: ExitStack,
        *,
        arm: bool,
    ) -> None:
        self._config = config = local.config
        self._scenario, self._settings, self._logbook = scenario, settings, logbook
        self._trace_end = trace_end(config)
        self._played = False
        for text in local.notes:
            logbook.note(text)
        self._world = World(config, local.origin, exits)
        logbook.describe(origin=self._world.origin)
        self._fleet = fleet = Fleet(config, exits, logbook, arm=arm)
        fleet.muster([UAV, *settings.active])
        self._describe_radios()
        if fleet.briefing.air:
            self._world.attach(fleet.briefing.air)
        self._conductor = Conductor(config, scenario, fleet, self._world)
        self._conductor.resume(config.run.acquisition_frames)

    @property
    def time_s(self) -> float:
        """When the next frame can begin, counted from the run's start."""
        return self._conductor.pacer.time_s

    def wait_until(self, time_s: float) -> None:
        """Begin the next frame no sooner than a time."""
        pacer = self._conductor.pacer
        pacer.hold(pacer.origin, time_s)

    def check_traces_cover(self, frames: int) -> None:
        """Raise InputError if a phase trace would end within so many more measured frames."""
        acquisition = 0 if self._played else self._config.run.acquisition_frames
        if shortfall := self._trace_shortfall(acquisition + frames):
            raise InputError(shortfall)

    def play(self, scheme: str, rules: Rules) -> Frame:
        """Play and keep one frame: of a scheme, unless it is needed for acquisition."""
        with self._staying_failed():
            if self._fleet.readmit():
                self._describe_radios()
                self._conductor.resume(BRIEF_ACQUISITION)
            if shortfall := self._trace_shortfall(1):
                raise RunError(shortfall)
            played = self._conductor.play(self._settings, scheme, rules)
            self._played = True
            self._logbook.add(played.frame, played.windows)
            if played.ending:
                raise played.ending
        if played.rule_error:
            raise played.rule_error
        return played.frame

    def apply(self, change: Change) -> None:
        """Make a change, but for its schemes. If it raises InputError, nothing has changed."""
        fleet, conductor, logbook = self._fleet, self._conductor, self._logbook
        settings = self._settings.changed(self._config, self._scenario, change)
        extra_gain_db = settings.extra_gain_db(self._config)
        fleet.check_gain(extra_gain_db)
        self._settings, everything = settings, self._config.run.acquisition_frames

        with self._staying_failed():
            if change.position_m:
                self._world.hover(*change.position_m)
                conductor.acquire(BRIEF_ACQUISITION)
                if not logbook.manifest.simulated:
                    logbook.warn("skynull does not fly a real UAV; the move is only recorded")
            if retune := extra_gain_db != fleet.briefing.extra_gain_db:
                fleet.retune(extra_gain_db)
                logbook.note(
                    f"for P = {settings.power_dbm:g} dBm, from {self.time_s:.2f} s on, "
                    f"the BSs' TX gain is {extra_gain_db:g} dB over the configured one"
                )
            if retune or change.recalibrate:
                conductor.recalibrate(everything)
            if fleet.muster([UAV, *settings.active]):
                self._describe_radios()
                conductor.resume(everything)

    @contextmanager
    def _staying_failed(self) -> Iterator[None]:
        if self._logbook.failure:
            raise RunError(f"this run has failed: {self._logbook.failure}")
        try:
            yield
        except RunError as error:
            self._logbook.failure = error
            raise

    def _trace_shortfall(self, frames: int) -> str | None:
        if not self._trace_end.source:
            return None
        briefing, turns = self._fleet.briefing, len(self._fleet.members) - 1
        cadence = Cadence.of(self._config, briefing.lengths, turns, real_time=briefing.real_time)
        return self._trace_end.shortfall(self.time_s + cadence.span_s(frames))

    def _describe_radios(self) -> None:
        """Record each radio as it first was, since a change of gain has a note of its own."""
        radios = self._fleet.radios | self._logbook.manifest.radios
        for name, radio in radios.items():
            # Only now is it known what a node on another host has.
            check_simulated(name, self._config.nodes.get(name, Node()), simulated=radio.simulated)
        self._logbook.describe(
            radios=radios,
            radio="sim" if all(r.driver == BUILT_IN_DRIVER for r in radios.values()) else "soapy",
            simulated=all(radio.simulated for radio in radios.values()),
            lengths=self._fleet.briefing.lengths,
        )
