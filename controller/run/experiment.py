"""A testbed while it runs: makes changes and plays frames, on whichever nodes it still has."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import islice

from configs import limits
from configs.cautions import cautions
from configs.consistency import check_simulated
from configs.device import BUILT_IN_DRIVER
from configs.errors import InputError, RunError
from configs.schema import Change, NodeConfig
from configs.traces import trace_end
from controller.field.localize import Localized
from controller.fleet.air_scene import ground_radios
from controller.fleet.membership import Fleet
from controller.model.rules import Rules
from controller.model.scenario import Scenario, user_node
from controller.output.notes import NODES
from controller.output.text import listed
from controller.record.schema import Frame, Point
from controller.run.data_link import DataLink
from controller.run.frame_loop import FrameLoop
from controller.run.ground_truth import GroundTruth
from controller.run.recorder import Recorder
from controller.run.rx_gain import further_backoff_db, ray_backoff_db
from controller.run.sequencer import BRIEF_ACQUISITION, Sequencer
from controller.run.settings import Settings
from controller.run.stragglers import Stragglers
from dsp.signal.layout import Layout
from nodes.radio.interface import Readback
from nodes.wire.control import Offer


class Experiment:
    """Starts the nodes, and has `exits` end them. After a RunError, every call raises it again."""

    def __init__(
        self,
        local: Localized,
        scenario: Scenario,
        settings: Settings,
        rules: Rules,
        recorder: Recorder,
        exits: ExitStack,
        *,
        arm: bool,
    ) -> None:
        self._config = config = local.config
        self._rules = rules
        self._scenario, self._settings, self._recorder = scenario, settings, recorder
        self._trace_end, self._stragglers = trace_end(config), Stragglers()
        self._unreviewed: Frame | None = None
        """The last frame, until the members and their gains have been reviewed by it."""
        for text in local.notes:
            recorder.note(text)
        for text in cautions(config):
            recorder.warn(text)
        self._truth = GroundTruth(config, local.origin, exits)
        recorder.describe(origin=self._truth.origin)
        self._fleet = fleet = Fleet(config, exits, recorder, scenario, arm=arm)
        self._clear_the_rays()
        self._offer_protocols()
        fleet.enlist(settings.nodes)
        fleet.check_protocols(rules.protocols)
        unplayed = [name for name in scenario.foreign if name not in settings.foreign]
        if unplayed and fleet.radios[scenario.uav].simulated:
            recorder.warn(
                f"the interference of {NODES} is missing, as the UAV's radio is simulated; "
                'give each foreign BS a radio, such as nodes.NAME.device = "driver=sim"',
                unplayed,
            )
        if fleet.common.air:
            self._truth.attach(fleet.common.air)
        self._sequencer = Sequencer(config, scenario, rules, real_time=fleet.common.real_time)
        self._loop = FrameLoop(config, self._sequencer, fleet, self._truth, rules, recorder)
        self.link = self._loop.link
        self._resume(config.run.acquisition_frames)
        if self.link:
            exits.callback(self._note_last_packets, self.link)
            self.link.listen(exits)

    @property
    def time_s(self) -> float:
        """When the script's next frame can begin, counted from the run's start."""
        return self._loop.time_s

    @property
    def layout(self) -> Layout:
        """That of the coming frames."""
        return self._sequencer.layout(0, len(self._fleet.stations))

    def wait_until(self, time_s: float) -> None:
        """Begin the next frame no sooner than a time."""
        if time_s > self.time_s:
            self.supersede()
            self._pause_traffic()
        self._loop.pacer.hold(self._loop.pacer.origin, time_s)

    def supersede(self) -> None:
        """See that the script is given none of the frames that are ordered."""
        self._loop.queue.change_made()
        with self._staying_failed():
            self._loop.supersede()

    def check_traces_cover(self, frames: int) -> None:
        """Raise InputError if a phase trace would end within so many more measured frames."""
        frames += 0 if self._recorder.frame_count else self._config.run.acquisition_frames
        span_s = (frames - 1) * self.layout.period_s + self.layout.frame_s
        if shortfall := self._trace_end.shortfall(self.time_s + span_s):
            raise InputError(shortfall)

    def play(self, scheme: str, later: Iterator[str], until_s: float) -> Frame:
        """Play and record one frame: of a scheme, unless it is needed for acquisition.

        The schemes that will be wanted `later` may be ordered ahead, as far as `until_s`.
        """
        queue, layout = self._loop.queue, self.layout
        patience_s = layout.period_s if self._fleet.common.real_time else math.inf
        wanted = [scheme, *islice(later, limits.FRAMES_AHEAD)]
        with self._staying_failed():
            if queue.frame_wanted(scheme, self._fleet.members, patience_s):
                self._loop.supersede()
            last, self._unreviewed = self._unreviewed, None
            self._review_members(last)
            self._review_gains(last)
            if shortfall := self._trace_end.shortfall(self.time_s + layout.frame_s):
                raise RunError(shortfall)
            until_s = min(until_s, self._trace_end.time_s - layout.frame_s)
            self._loop.order(self._settings, wanted if queue.looks_ahead else [scheme], until_s)
            frame, rule_error = self._loop.collect()
            self._unreviewed = frame
        if frame.status != "acquisition":
            queue.frame_given(more_wanted=len(wanted) > 1)
        if rule_error:
            raise rule_error
        return frame

    def prepare(self, schemes: Collection[str]) -> None:
        """See that the next frames play some schemes as they now are, or raise InputError."""
        self.supersede()
        with self._staying_failed():
            self._offer_protocols()
        self._fleet.check_protocols(schemes)

    def apply(self, change: Change) -> None:
        """Make a change, but for its schemes. If it raises InputError, nothing has changed."""
        fleet, sequencer, recorder = self._fleet, self._sequencer, self._recorder
        settings = self._settings.changed(self._config, self._scenario, change)
        extra_gain_db = self._scenario.levels.extra_gain_db(settings.power_dbm)
        fleet.check_gain(extra_gain_db)
        before, self._settings = self._settings, settings
        everything = self._config.run.acquisition_frames

        self.supersede()
        with self._staying_failed():
            if change.position_m:
                self._truth.hover(*change.position_m)
                self._pause_traffic()
                sequencer.acquire(BRIEF_ACQUISITION)
                if not recorder.manifest.simulated:
                    recorder.warn("skynull does not fly a real UAV; the move is only recorded")
            if retune := extra_gain_db != fleet.common.extra_gain_db:
                fleet.retune(extra_gain_db)
                recorder.note(
                    f"for P = {settings.power_dbm:g} dBm, from {self.time_s:.2f} s on, "
                    f"the BSs' TX gain is {extra_gain_db:g} dB over the configured one"
                )
            if retune or change.recalibrate:
                sequencer.recalibrate(everything)
            if fleet.enlist(settings.nodes):
                self._resume(everything)
            if self._config.has_budget and not settings.has_prices_of(before):
                sequencer.acquire(BRIEF_ACQUISITION)

    @contextmanager
    def _staying_failed(self) -> Iterator[None]:
        if self._recorder.failure:
            raise RunError(f"this run has failed: {self._recorder.failure}")
        try:
            yield
        except RunError as error:
            self._recorder.failure = error
            raise

    def _offer_protocols(self) -> None:
        protocols, revisions = self._rules.protocols.items(), self._rules.revisions
        offers = {n: Offer(p.code.reference, p.code.sha256, revisions[n]) for n, p in protocols}
        for name, offer in offers.items():
            is_listed = name in self._config.own and not offer.revision
            if not is_listed and offer != self._fleet.common.protocols.get(name):
                self._recorder.note(f"{name} is {offer.reference}, with SHA-256 {offer.sha256}")
        self._fleet.offer(offers)

    def _pause_traffic(self) -> None:
        """A wait or a leap that the user asks for is no outage of the link."""
        if self.link:
            self.link.pause()

    def _note_last_packets(self, link: DataLink) -> None:
        if count := link.unrecorded:
            self._recorder.note(f"{count} packets came after the last frame, and are in no figure")

    def _review_members(self, frame: Frame | None) -> None:
        """Let stragglers go and take lost nodes back. Either supersedes the frames ahead."""
        fleet = self._fleet
        stragglers, returned = self._stragglers.after(frame), fleet.call_lost()
        if stragglers or returned:
            self._loop.supersede()
        fleet.lose({name: cause for name, cause in stragglers.items() if name in fleet.members})
        if returned and fleet.readmit(returned):
            self._resume(BRIEF_ACQUISITION)

    def _clear_the_rays(self) -> None:
        if backoff_db := ray_backoff_db(self._config, self._scenario):
            self._fleet.back_off(backoff_db)
            common_db = self._config.radio.rx_gain_db
            gains = [f"{name} {common_db - each_db:g} dB" for name, each_db in backoff_db.items()]
            self._recorder.note(
                f"at radio.rx_gain_db the rays could clip, so these radios get less: "
                f"{listed(gains)}; to choose for yourself, set nodes.NAME.rx_gain_db"
            )

    def _review_gains(self, frame: Frame | None) -> None:
        now_db = self._fleet.common.backoff_db
        if frame and (backoff_db := further_backoff_db(self._config, frame, now_db)):
            self._loop.supersede()
            self._fleet.back_off(backoff_db)
            for name, each_db in backoff_db.items():
                self._recorder.note(
                    f"{name} clipped, so from {self.time_s:.2f} s on its RX gain is "
                    f"{each_db:g} dB under the configured one, which may raise its floor"
                )

    def _resume(self, acquisition_frames: int) -> None:
        self._loop.resume(acquisition_frames)
        self._describe_radios()

    def _describe_radios(self) -> None:
        """Record each radio as it first was, since a change of gain has a note of its own."""
        radios = self._fleet.radios | self._recorder.manifest.radios
        for name, radio in radios.items():
            # Only now is it known what a node on another host has.
            check_simulated(
                name, self._config.nodes.get(name, NodeConfig()), simulated=radio.simulated
            )
        self._recorder.describe(
            radios=radios,
            radio="sim" if all(r.driver == BUILT_IN_DRIVER for r in radios.values()) else "soapy",
            simulated=all(radio.simulated for radio in radios.values()),
            lengths=self._sequencer.lengths,
            users_m=self._users_m(radios),
        )

    def _users_m(self, radios: Mapping[str, Readback]) -> dict[str, Point]:
        """Return where the ground users stand. A real one's place is known only if it is listed."""
        listed = {cell for cell, user in self._config.ground.users.items() if user.x_m is not None}
        simulated = {name for name, radio in radios.items() if radio.simulated}
        return {
            cell: radio.position_m
            for cell, radio in ground_radios(self._config, self._scenario).items()
            if radio.position_m and (cell in listed or user_node(cell) in simulated)
        }
