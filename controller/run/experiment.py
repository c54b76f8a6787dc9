"""A testbed while it runs: makes changes, plays frames, and keeps what comes of them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from configs.consistency import check_simulated
from configs.device import BUILT_IN_DRIVER
from configs.errors import InputError, RunError
from configs.schema import UAV, Change, Node
from configs.traces import trace_end
from controller.field.localize import Localized
from controller.fleet.membership import Fleet
from controller.model.rules import Rules
from controller.model.scenario import Scenario
from controller.record.schema import Frame
from controller.run.frame_loop import BRIEF_ACQUISITION, FrameLoop
from controller.run.ground_truth import GroundTruth
from controller.run.length import Cadence
from controller.run.recorder import Recorder
from controller.run.settings import Settings


class Experiment:
    """Starts the nodes, and has `exits` end them. After a RunError, every call raises it again."""

    def __init__(
        self,
        local: Localized,
        scenario: Scenario,
        settings: Settings,
        recorder: Recorder,
        exits: ExitStack,
        *,
        arm: bool,
    ) -> None:
        self._config = config = local.config
        self._scenario, self._settings, self._recorder = scenario, settings, recorder
        self._trace_end = trace_end(config)
        self._played = False
        for text in local.notes:
            recorder.note(text)
        self._truth = GroundTruth(config, local.origin, exits)
        recorder.describe(origin=self._truth.origin)
        self._fleet = fleet = Fleet(config, exits, recorder, arm=arm)
        fleet.enlist([UAV, *settings.active])
        self._describe_radios()
        if fleet.common.air:
            self._truth.attach(fleet.common.air)
        self._loop = FrameLoop(config, scenario, fleet, self._truth)
        self._loop.resume(config.run.acquisition_frames)

    @property
    def time_s(self) -> float:
        """When the next frame can begin, counted from the run's start."""
        return self._loop.pacer.time_s

    def wait_until(self, time_s: float) -> None:
        """Begin the next frame no sooner than a time."""
        pacer = self._loop.pacer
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
                self._loop.resume(BRIEF_ACQUISITION)
            if shortfall := self._trace_shortfall(1):
                raise RunError(shortfall)
            played = self._loop.play(self._settings, scheme, rules)
            self._played = True
            self._recorder.add(played.frame, played.windows)
            if played.ending:
                raise played.ending
        if played.rule_error:
            raise played.rule_error
        return played.frame

    def apply(self, change: Change) -> None:
        """Make a change, but for its schemes. If it raises InputError, nothing has changed."""
        fleet, loop, recorder = self._fleet, self._loop, self._recorder
        settings = self._settings.changed(self._config, self._scenario, change)
        extra_gain_db = settings.extra_gain_db(self._config)
        fleet.check_gain(extra_gain_db)
        self._settings, everything = settings, self._config.run.acquisition_frames

        with self._staying_failed():
            if change.position_m:
                self._truth.hover(*change.position_m)
                loop.acquire(BRIEF_ACQUISITION)
                if not recorder.manifest.simulated:
                    recorder.warn("skynull does not fly a real UAV; the move is only recorded")
            if retune := extra_gain_db != fleet.common.extra_gain_db:
                fleet.retune(extra_gain_db)
                recorder.note(
                    f"for P = {settings.power_dbm:g} dBm, from {self.time_s:.2f} s on, "
                    f"the BSs' TX gain is {extra_gain_db:g} dB over the configured one"
                )
            if retune or change.recalibrate:
                loop.recalibrate(everything)
            if fleet.enlist([UAV, *settings.active]):
                self._describe_radios()
                loop.resume(everything)

    @contextmanager
    def _staying_failed(self) -> Iterator[None]:
        if self._recorder.failure:
            raise RunError(f"this run has failed: {self._recorder.failure}")
        try:
            yield
        except RunError as error:
            self._recorder.failure = error
            raise

    def _trace_shortfall(self, frames: int) -> str | None:
        if not self._trace_end.source:
            return None
        common, turns = self._fleet.common, len(self._fleet.members) - 1
        cadence = Cadence.of(self._config, common.lengths, turns, real_time=common.real_time)
        return self._trace_end.shortfall(self.time_s + cadence.span_s(frames))

    def _describe_radios(self) -> None:
        """Record each radio as it first was, since a change of gain has a note of its own."""
        radios = self._fleet.radios | self._recorder.manifest.radios
        for name, radio in radios.items():
            # Only now is it known what a node on another host has.
            check_simulated(name, self._config.nodes.get(name, Node()), simulated=radio.simulated)
        self._recorder.describe(
            radios=radios,
            radio="sim" if all(r.driver == BUILT_IN_DRIVER for r in radios.values()) else "soapy",
            simulated=all(radio.simulated for radio in radios.values()),
            lengths=self._fleet.common.lengths,
        )
