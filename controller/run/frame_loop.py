"""Plays frames: orders each node, and turns their reports into the record's frame."""

from typing import NamedTuple

import numpy as np

from configs.errors import RunError
from configs.schema import SCHEMES, UAV, Config
from controller.fleet.membership import Fleet
from controller.model import levels
from controller.model.rules import Rules
from controller.model.scenario import Scenario
from controller.model.slots import default_idle_s
from controller.record.schema import Fault, Frame
from controller.run import frame_record
from controller.run.frame_plan import FramePlan
from controller.run.frame_reports import FrameReports
from controller.run.ground_truth import GroundTruth
from controller.run.optimizer import Optimizer
from controller.run.pacing import Pacer
from controller.run.settings import Settings
from controller.run.stragglers import Stragglers
from controller.run.uav_feedback import Anchor, Scale
from dsp.schemes.catalogue import BASELINE
from dsp.signal.layout import Layout, shuffled
from dsp.signal.waveform import Burst, Waveform
from dsp.units import amplitude_from_db, watts_from_dbm
from nodes.wire.control import Clock, Order, Report

BRIEF_ACQUISITION = 4
"""Frames to take up the thread again, after a pause, a move or a node's return."""
_AFTER_ELECTION = 2
_PAUSE_S = 0.25
"""After a longer break between frames, the trackers' phases are not trusted."""


class Played(NamedTuple):
    """A frame, and each node's windows of samples if the run captures them."""

    frame: Frame
    windows: dict[str, list[Burst]]
    rule_error: Exception | None
    ending: RunError | None
    """Why the run cannot go on. Both errors are raised once the frame has been recorded."""


class FrameLoop:
    """Keeps the nodes in lockstep, and decides which frames are for acquisition."""

    def __init__(
        self, config: Config, scenario: Scenario, fleet: Fleet, world: GroundTruth
    ) -> None:
        self._config, self._scenario, self._fleet, self._truth = config, scenario, fleet, world
        radio = config.radio
        self._waveform = Waveform(radio.sample_rate_hz, radio.if_hz)
        self.pacer = Pacer(radio.sample_rate_hz, radio.lead_s, real_time=fleet.common.real_time)
        self._anchor, self._scale = Anchor(radio.carrier_hz + radio.if_hz), Scale()
        self._reference: str | None = None
        self._index = self._epoch = self._acquire = 0
        self._measured_until: int | None = None
        self._pictured: set[str] = set()
        self._stragglers = Stragglers()

    def acquire(self, frames: int) -> None:
        """Spend the next frames, up to the configured number, on acquisition."""
        self._acquire = max(self._acquire, min(frames, self._config.run.acquisition_frames))

    def recalibrate(self, frames: int) -> None:
        """Have every BS forget its calibration."""
        self._epoch += 1
        self._scale.forget()
        self.acquire(frames)

    def resume(self, frames: int) -> None:
        """Look at the time again and acquire for so many frames, as nodes have joined."""
        self.acquire(frames)
        now = self._fleet.clock({UAV: Clock("read")})[UAV]
        self.pacer.observe(now)
        self.pacer.hold(now + self._samples(2 * self._fleet.common.lengths.time_error_s))

    def play(self, settings: Settings, scheme: str, rules: Rules) -> Played:
        """Play one frame: of a scheme, unless it is needed for acquisition."""
        fleet = self._fleet
        fleet.lose({n: why for n, why in self._stragglers.take().items() if n in fleet.members})
        turns = tuple(name for name in self._scenario.names if name in fleet.members)
        self._elect(turns)
        layout = Layout(self._waveform, fleet.common.lengths, self.pacer.begin(), len(turns))
        idle_s = default_idle_s(self._config, real_time=fleet.common.real_time)
        if layout.start > (self._measured_until or layout.start) + self._samples(idle_s + _PAUSE_S):
            self.acquire(BRIEF_ACQUISITION)
        if self._acquire:
            scheme = BASELINE
            self._pictured.clear()

        if not self._index:
            self._truth.begin(self.pacer.origin)
        fix = self._truth.prepare(layout.start)
        plan = self._plan(settings, scheme, turns, layout)
        optimizer = Optimizer(turns, rules[scheme], plan.estimates, fleet.client.tell)
        middle = self._samples(layout.downlink.centre_s)
        returns, channels, ending = self._gather(plan, optimizer, layout)
        self.pacer.hold(layout.end, idle_s + 2 * fleet.common.lengths.time_error_s)

        self._steer(returns)
        frame = frame_record.frame(
            returns,
            rules,
            time_s=(layout.start - self.pacer.origin) / self._waveform.sample_rate_hz,
            controller_bytes=optimizer.bytes_sent,
            channels=channels,
            position_m=self._truth.position_m(middle),
            fix=fix,
            moves=self._truth.moves,
        )
        self._advance(frame, layout)
        windows = {name: _windows(report) for name, report in returns.reports.items()}
        return Played(frame, windows, optimizer.error, ending)

    def _advance(self, frame: Frame, layout: Layout) -> None:
        """Carry forward what the next frame must know of this one."""
        self._index += 1
        self._measured_until = None if self._acquire else layout.end
        self._acquire = max(0, self._acquire - 1)
        if frame.status == "measured":
            self._pictured.add(frame.scheme)
        self._stragglers.add(frame)
        if self._reference not in self._fleet.members:
            self._reference = None

    def _elect(self, turns: tuple[str, ...]) -> None:
        """Keep the calibration reference while it lasts, and then take the most central BS."""
        if self._config.sync.calibration != "over-the-air" or self._reference in turns:
            return
        rows = [self._scenario.names.index(name) for name in turns]
        self._reference = turns[self._scenario.tiers[np.ix_(rows, rows)].sum(axis=1).argmin()]
        self.recalibrate(_AFTER_ELECTION)

    def _plan(
        self, settings: Settings, scheme: str, turns: tuple[str, ...], layout: Layout
    ) -> FramePlan:
        config = self._config
        full_scale_dbm = levels.station_full_scale_dbm(config) + self._fleet.common.extra_gain_db
        turn_dbm = config.sync.turn_power_dbm
        turn_dbm = settings.power_dbm if turn_dbm is None else turn_dbm
        order = Order(
            frame=self._index,
            start=layout.start,
            role="available",
            scheme=scheme,
            rounds=settings.rounds,
            turns=shuffled(turns, self._index),
            neighbours=(),
            reference=self._reference,
            level=amplitude_from_db(settings.power_dbm - full_scale_dbm),
            turn_level=amplitude_from_db(turn_dbm - full_scale_dbm),
            scale=self._scale.at(watts_from_dbm(settings.power_dbm)),
            anchor=self._anchor.at(layout.downlink.centre_s),
            uav_latency_s=self._anchor.uav_latency_s,
            epoch=self._epoch,
            shrink=config.sync.shrink and scheme in SCHEMES,
            acquiring=self._acquire > 0,
            pictures=not self._acquire and scheme not in self._pictured,
            capture=config.run.captures,
        )
        beacon_db = config.uav.beacon_power_dbm - levels.uav_full_scale_dbm(config)
        return FramePlan(settings, order, amplitude_from_db(beacon_db), levels.noise_w(config))

    def _gather(
        self, plan: FramePlan, optimizer: Optimizer, layout: Layout
    ) -> tuple[FrameReports, dict[str, complex] | None, RunError | None]:
        """Order a frame. Return what came back, the true channels, and any fatal error."""
        fleet = self._fleet
        reports: dict[str, Report] = {}
        losses: dict[str, str] = {}
        channels = ending = None
        try:
            waits_s = self._waits_s(layout)
            reports, losses = fleet.exchange(plan.orders(), Report, *waits_s, optimizer.hear)
            if UAV in reports:
                self.pacer.observe(reports[UAV].now)
            # This comes first so that an air that has frozen is named, and not its radios.
            channels = self._truth.truth(self._samples(layout.downlink.centre_s))
            fleet.lose(losses)
        except RunError as error:
            ending = error
        others = []
        if ending and not losses:
            others.append(Fault(node="air", kind="lost", cause=str(ending)))
        if optimizer.error:
            others.append(Fault(node="controller", kind="rule", cause=str(optimizer.error)))
        return FrameReports(plan, reports, {**fleet.lost, **losses}, others), channels, ending

    def _waits_s(self, layout: Layout) -> tuple[float, float]:
        """Return how long a node may be silent, and a BS once another node has reported."""
        timeout_s = self._config.run.timeout_s
        if not self._fleet.common.real_time:
            # The air waits two timeouts for a frozen radio, and its peers one more.
            return 5 * timeout_s + 2, timeout_s
        frame_s = (layout.end - layout.start) / self._waveform.sample_rate_hz
        # To give a BS up early saves time only if the run then goes on.
        share = 1 / 8 if self._fleet.can_spare_a_station else 1
        return 1 + frame_s + timeout_s, frame_s + share * timeout_s

    def _steer(self, returns: FrameReports) -> None:
        sync = self._config.sync
        if sync.calibration == "over-the-air" and sync.align:
            self._anchor.learn(returns)
        if returns.plan.order.scheme == BASELINE:
            self._scale.learn(returns)

    def _samples(self, time_s: float) -> int:
        return round(time_s * self._waveform.sample_rate_hz)


def _windows(report: Report) -> list[Burst]:
    return [Burst(start, np.frombuffer(data, np.complex64)) for start, data in report.capture]
