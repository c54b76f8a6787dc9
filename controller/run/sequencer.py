"""Specifies frame after frame, and decides which are for acquisition. It touches no node."""

from collections.abc import Collection, Sequence

import numpy as np
from msgspec.structs import replace

from configs.schema import Config, band_of, has_link, is_jammed, sounding_power_dbm
from controller.model import levels
from controller.model.rules import Rules
from controller.model.scenario import Scenario
from controller.model.slots import FIRST_GAP_S, slot_lengths, waveform_of
from controller.run.budget_orders import SETTLING_FRAMES, budget_orders
from controller.run.combiners import Combiners
from controller.run.frame_reports import FrameReports
from controller.run.frame_spec import FrameSpec
from controller.run.gap import GapChooser
from controller.run.settings import Settings
from controller.run.uav_feedback import Anchor, Scale
from dsp.schemes.catalogue import BASELINE, aim
from dsp.signal.layout import Layout, Lengths, shuffled
from dsp.units import amplitude_from_db, watts_from_dbm
from nodes.wire.control import Assignment, Feedback, Order

BRIEF_ACQUISITION = 4
"""Frames to lock again, after a pause, a move or a node's return."""
_AFTER_ELECTION = 2
_PAUSE_S = 0.25
"""After a longer break between frames, the trackers' phases are not trusted."""
_PICTURE_EVERY_S = 1.0
"""A constellation and spectrum are as large as the rest of a bench's frame, so few have them."""


class Sequencer:
    """A frame may be specified before the reports of earlier ones are in."""

    def __init__(
        self, config: Config, scenario: Scenario, rules: Rules, *, real_time: bool
    ) -> None:
        self._rules = rules
        self.has_pps, self.round_trip_s = True, 0.0
        self.frames_to_feedback = 0
        """The frames that pass before an order can answer a report."""
        self.gap = GapChooser(config.radio.padded_lead_s)
        self._config, self._scenario, self._real_time = config, scenario, real_time
        self._waveform, self._anchor = waveform_of(config), Anchor(band_of(config).centre_hz)
        self._scales = [Scale() for _ in range(config.network.blocks)]
        self.combiners = Combiners(config.network.blocks, config.uav.antennas)
        self._reference: str | None = None
        self._index = self._epoch = self._acquire = 0
        self._due: int | None = None
        """Where the next frame would follow a measured one without a break."""
        self._picture_due: dict[str, float] = {}
        """From which sample on each scheme's next constellation is wanted."""
        self._stage: object = None
        self._terms: object = None
        self._stations: dict[str, Assignment] = {}
        """The BSs' assignments, which last as long as those terms."""

    @property
    def acquiring(self) -> bool:
        """Whether the next frame is known to be for acquisition."""
        return self._acquire > 0

    @property
    def lengths(self) -> Lengths:
        """The slots of the next frame."""
        return slot_lengths(
            self._config,
            real_time=self._real_time,
            has_pps=self.has_pps,
            chosen_gap_s=self.gap.gap_s,
        )

    def layout(self, start: int, turns: int) -> Layout:
        """Return the next frame's layout."""
        return Layout(self._waveform, self.lengths, start, turns)

    def acquire(self, frames: int) -> None:
        """Spend so many frames on acquisition, or the configured number if that is less.

        A slow link adds to them, as the anchor needs two answers from the UAV. So does a budget.
        """
        frames = min(frames, self._config.run.acquisition_frames) + 2 * self.frames_to_feedback
        if self._config.has_budget:
            frames += SETTLING_FRAMES
        self._acquire = max(self._acquire, frames)

    def recalibrate(self, frames: int) -> None:
        """Have every BS forget its calibration."""
        self._epoch += 1
        for scale in self._scales:
            scale.forget()
        self.acquire(frames)

    def next_frame(
        self, settings: Settings, scheme: str, members: Collection[str], start: int
    ) -> FrameSpec:
        """Return the next frame: of a scheme, unless it is needed for acquisition."""
        config = self._config
        present = [name for name in self._scenario.names if name in members]
        stations = tuple(name for name in present if name not in settings.foreign)
        self._elect(stations)
        pause_s = (start - (self._due or start)) / config.radio.sample_rate_hz
        # Any change costs a round trip, and acquisition could not make up for that.
        if pause_s > _PAUSE_S + self.round_trip_s:
            self.acquire(BRIEF_ACQUISITION)
        if acquiring := self.acquiring:
            scheme, self._acquire = BASELINE, self._acquire - 1
        else:
            # A user's rule adds two hops and its own time, which acquisition has not measured.
            self.gap.end_acquisition(FIRST_GAP_S * self._rules.is_own_rule(scheme))
        stage = (
            settings.power_dbm,
            settings.cooperation_size,
            settings.rounds,
            settings.blocks,
            self._rules.revisions.total(),
        )
        if acquiring or stage != self._stage:
            self._stage, self._picture_due = stage, {}
        layout, power_w = self.layout(start, len(stations)), watts_from_dbm(settings.power_dbm)
        common = self._assignment(settings)
        order = Order(
            frame=self._index,
            start=start,
            scheme=None if self._rules.is_own_rule(scheme) else scheme,
            turns=shuffled(stations, self._index),
            blocks=(),
            assignment=common,
            feedback=Feedback(
                self._anchor.at(layout.downlink.centre_s), self._anchor.uav_latency_s
            ),
            acquiring=acquiring,
            constellation=not acquiring and start >= self._picture_due.get(scheme, start),
            cells=settings.occupied if config.has_budget else (),
            has_data=has_link(config) and not acquiring,
            own_hops=own.hops if (own := self._rules.protocols.get(scheme)) else 0,
        )
        self._index += 1
        self._due = None if acquiring else layout.next_start
        loss_db = config.network.ground_loss_db
        own_dbm = self._scenario.levels.own_dbm
        powers_w = {name: watts_from_dbm(own_dbm[name]) for name in present if name in own_dbm}
        beacon_dbm = config.uav.beacon_power_dbm - levels.together_db(config)
        beacon = amplitude_from_db(beacon_dbm - levels.uav_full_scale_dbm(config))
        tone = amplitude_from_db(sounding_power_dbm(config) - levels.user_full_scale_dbm(config))
        user = replace(common, role="user", level=tone)
        if (terms := (common, settings, present)) != self._terms:
            self._terms = terms
            self._stations = {name: self._station(name, common, settings) for name in present}
        assignments = {**self._stations}
        assignments[common.uav] = replace(common, level=beacon)
        assignments |= {name: user for name in settings.users.values() if name in members}
        return FrameSpec(
            scheme,
            settings,
            order,
            layout,
            assignments,
            levels.noise_w(config),
            [scale.at(power_w, aim(scheme)) for scale in self._scales],
            loss_db,
            budget_orders(settings.blocks, members, loss_db, power_w, powers_w) if loss_db else (),
            band_of(config).centre_hz,
            powers_w,
            self.combiners.plan(aim(scheme), settings.blocks, assignments),
        )

    def take_back(self, specs: Sequence[FrameSpec]) -> None:
        """Forget the last frames that were specified, as no node was told of them."""
        self._index -= len(specs)
        self._due = specs[0].layout.start if specs else self._due
        self._acquire += sum(spec.order.acquiring for spec in specs)

    def learn(self, reports: FrameReports) -> None:
        """Carry forward what later frames must know of one that has been played."""
        sync, spec = self._config.sync, reports.spec
        if sync.calibration == "over-the-air" and sync.align:
            self._anchor.learn(reports)
        for scale, block in zip(self._scales, reports.blocks, strict=True):
            scale.learn(block)
        self.combiners.learn(reports)
        if reports.is_measured and spec.order.constellation and not reports.superseded:
            wait = _PICTURE_EVERY_S * self._config.radio.sample_rate_hz
            self._picture_due[spec.scheme] = spec.order.start + wait
        if self._reference in reports.missing:
            self._reference = None
        if self._real_time and (used_s := reports.gap_used_s):
            before_s = self.lengths.gap_s
            self.gap.add(used_s)
            if spec.order.acquiring and reports.faults and self.lengths.gap_s > before_s:
                self.acquire(BRIEF_ACQUISITION)

    def _elect(self, stations: tuple[str, ...]) -> None:
        """Keep the calibration reference while it lasts, and then take the most central BS."""
        if self._config.sync.calibration != "over-the-air" or self._reference in stations:
            return
        rows = [self._scenario.names.index(name) for name in stations]
        self._reference = stations[self._scenario.tiers[np.ix_(rows, rows)].sum(axis=1).argmin()]
        self.recalibrate(_AFTER_ELECTION)

    def _assignment(self, settings: Settings) -> Assignment:
        """Return what all nodes have in common. The role and the levels are each node's own."""
        return Assignment(
            role="uav",
            uav=self._scenario.uav,
            lengths=self.lengths,
            rounds=settings.rounds,
            reference=self._reference,
            epoch=self._epoch,
            shrink=self._config.sync.shrink,
            capture=self._config.run.captures,
            jammed=is_jammed(self._config),
        )

    def _station(self, name: str, common: Assignment, settings: Settings) -> Assignment:
        """Return a BS's assignment, with the levels of its own power and full scale."""
        scales, sync = self._scenario.levels, self._config.sync
        extra_gain_db = scales.extra_gain_db(settings.power_dbm)

        def scale_dbm(station: str | None) -> float:
            own_dbm = scales.full_scale_dbm(station) if station else scales.common_scale_dbm
            return own_dbm + extra_gain_db * (station not in scales.own_dbm)

        power_dbm = scales.own_dbm.get(name, settings.power_dbm)
        turn_dbm = power_dbm if sync.turn_power_dbm is None else sync.turn_power_dbm
        # A measured f holds the BS's full scale over the reference's, and uncalibrated it has none.
        unit = name if sync.calibration == "none" else self._reference
        unit_db = scale_dbm(unit) - scale_dbm(name)
        own = replace(
            common,
            role="station",
            level=amplitude_from_db(power_dbm - scale_dbm(name)),
            turn_level=amplitude_from_db(turn_dbm - scale_dbm(name)),
            strength=amplitude_from_db(power_dbm - settings.power_dbm + unit_db),
        )
        is_foreign = name in settings.foreign
        return replace(own, role="foreign", capture=False) if is_foreign else own
