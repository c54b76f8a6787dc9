"""Plays frames: keeps orders ahead of the nodes, and collects and records their reports."""

from collections.abc import Iterable, Mapping
from itertools import islice

from msgspec.structs import replace

from configs.errors import RunError
from configs.schema import UAV, Config, has_link
from controller.fleet.membership import Fleet
from controller.fleet.node_client import Pending
from controller.model.rules import Rules
from controller.record.captures import deinterleaved
from controller.record.schema import Fault, Frame
from controller.run import frame_record
from controller.run.data_link import DataLink
from controller.run.frame_queue import FrameQueue, Ordered
from controller.run.frame_reports import FrameReports
from controller.run.frame_spec import FrameSpec
from controller.run.ground_truth import GroundTruth, TrueChannels
from controller.run.optimizer import Optimizer
from controller.run.pacing import Pacer
from controller.run.phase_errors import PhaseErrors
from controller.run.recorder import Recorder
from controller.run.sequencer import Sequencer
from controller.run.settings import Settings
from dsp.signal.waveform import Burst
from nodes.wire.control import Report


class FrameLoop:
    """One run's frames, from their orders to their record."""

    def __init__(
        self,
        config: Config,
        sequencer: Sequencer,
        fleet: Fleet,
        truth: GroundTruth,
        rules: Rules,
        recorder: Recorder,
    ) -> None:
        self._config, self._sequencer, self._fleet, self._truth = config, sequencer, fleet, truth
        self._rules, self._recorder, self._real_time = rules, recorder, fleet.common.real_time
        radio = config.radio
        self.pacer = Pacer(radio.sample_rate_hz, radio.padded_lead_s, real_time=self._real_time)
        self.link = DataLink(config, fleet, self.pacer, rules) if has_link(config) else None
        self.queue = FrameQueue(self.pacer)
        self._chooses_gap = self._real_time and config.frame.gap_s is None
        self._gains: list[Mapping[str, complex]] = [{}] * config.network.blocks
        self._phase_errors = PhaseErrors()

    @property
    def time_s(self) -> float:
        """When the next frame to be measured begins, counted from the run's start."""
        first = self.queue.frames[0].spec.layout if self.queue.frames else None
        return self.pacer.time_s(first.start if first and not self.pacer.is_stale(first) else None)

    def resume(self, acquisition_frames: int) -> None:
        """Read the clock, time the links and acquire, as nodes have joined."""
        sequencer, pacer = self._sequencer, self.pacer
        now, round_trip_s = self._fleet.read_time()
        sequencer.has_pps, sequencer.round_trip_s = self._fleet.common.has_pps, round_trip_s
        pacer.resume(now, round_trip_s, sequencer.lengths.time_error_s)
        sequencer.frames_to_feedback = pacer.frames_to_feedback(sequencer.layout(0, 1))
        sequencer.acquire(acquisition_frames)

    def order(self, settings: Settings, schemes: Iterable[str], until_s: float) -> None:
        """Order the next frame if it is not, and as many more as must be to leave no break.

        `schemes` are those that the script will take, from the next on. No frame is ordered ahead
        that would begin at `until_s` or later.
        """
        ordered, sequencer, pacer = self.queue.frames, self._sequencer, self.pacer
        wanted = islice(schemes, sum(not each.spec.order.acquiring for each in ordered), None)
        scheme = next(wanted, None)
        if not ordered:
            pacer.sleep_until_near()
        while scheme and (not ordered or self._must_order(scheme, until_s)):
            spec = sequencer.next_frame(settings, scheme, self._fleet.members, pacer.next_start())
            pacer.hold(spec.layout.next_start)
            optimizer = Optimizer(spec, self._rules[spec.scheme], self._gains, self._fleet.backhaul)
            ordered.append(Ordered(spec, optimizer))
            if self._real_time:
                self._send(ordered[-1])
            if not spec.order.acquiring:
                scheme = next(wanted, None)

    def collect(self) -> tuple[Frame, Exception | None]:
        """Await and record the next frame. Return it, and what a user's rule raised in it."""
        ordered = self.queue.frames[0]
        spec, optimizer = ordered.spec, ordered.optimizer
        middle = round(spec.layout.downlink.centre_s * self._config.radio.sample_rate_hz)
        fix = self._truth.prepare(self.pacer.origin, spec.layout.start)
        reports, truth, ending = self._gather(ordered, middle)
        timekeeper = reports.by_node.get(self._fleet.timekeeper)
        self.pacer.reported(spec.layout, timekeeper.now if timekeeper else None)
        self._sequencer.learn(reports)
        self._gains = [block.usable_gains for block in reports.blocks]
        self._phase_errors.add(reports)
        time_s = self.pacer.time_s(spec.layout.start)
        frame = replace(
            frame_record.frame(reports, self._rules, truth, self._phase_errors, time_s),
            position_m=self._truth.position_m(middle),
            fix=fix,
            moves=self._truth.moves,
            dead_antennas=self._sequencer.combiners.dead,
            link=self.link.settle(reports) if self.link else None,
        )
        if self._chooses_gap and frame.status != "acquisition":
            self._recorder.use_lengths(spec.layout.lengths, time_s)
        windows = {name: self._windows(name, each) for name, each in reports.by_node.items()}
        self._recorder.add(frame, windows)
        if ending:
            raise ending
        return frame, optimizer.error

    def supersede(self) -> None:
        """Record the frames that the nodes have orders for as superseded, and drop the others."""
        self._sequencer.take_back(self.queue.supersede())
        while self.queue.frames:
            self.collect()

    def _must_order(self, scheme: str, until_s: float) -> bool:
        acquiring = self._sequencer.acquiring
        # A user's rule may depend on what the script does next.
        may_be_early = acquiring or not self._rules.is_own_rule(scheme)
        return may_be_early and self.queue.needs_more(until_s, acquiring=acquiring)

    def _send(self, ordered: Ordered) -> Pending:
        ordered.pending = self._fleet.client.send(ordered.spec.orders, ordered.optimizer.hear)
        ordered.advance("send")
        if self.link:
            self.link.follow(ordered.spec, ordered.pending.serial, ordered.optimizer.traffic)
        return ordered.pending

    def _gather(
        self, ordered: Ordered, middle: int
    ) -> tuple[FrameReports, TrueChannels | None, RunError | None]:
        """Return a frame's reports, the true channels, and why the run cannot go on, if so."""
        fleet, spec = self._fleet, ordered.spec
        reports: dict[str, Report] = {}
        losses: dict[str, str] = {}
        channels = ending = None
        try:
            pending = ordered.pending or self._send(ordered)
            pending.forget(fleet.lost)
            reports, losses = fleet.collect(pending, Report, *self._waits_s(spec))
            # This comes first so that an air that has frozen is named, and not its radios.
            channels = self._truth.channels(middle)
            fleet.lose(losses)
        except RunError as error:
            ending = error
        others = []
        if ending and not losses:
            others.append(Fault(node="air", kind="lost", cause=str(ending)))
        if rule_error := ordered.optimizer.error:
            others.append(Fault(node="controller", kind="rule", cause=str(rule_error)))
        self.queue.frames.popleft()
        lost, superseded = {**fleet.lost, **losses}, ordered.state == "superseded"
        traffic = ordered.optimizer.traffic
        return FrameReports(spec, reports, lost, others, traffic, superseded), channels, ending

    def _waits_s(self, spec: FrameSpec) -> tuple[float, float]:
        """Return how long a node may be silent, and a BS once another node has reported."""
        timeout_s = self._config.run.timeout_s
        if not self._real_time:
            # The air waits two timeouts for a frozen radio, and its peers one more.
            return 5 * timeout_s + 2, timeout_s
        frame_s = spec.layout.frame_s + self.pacer.round_trip_s
        # To give a BS up early saves time only if the run then goes on.
        fraction = 1 / 8 if self._fleet.can_spare_a_station else 1
        return 1 + frame_s + timeout_s, frame_s + fraction * timeout_s

    def _windows(self, node: str, report: Report) -> list[Burst]:
        antennas = self._config.uav.antennas if node == UAV else 1
        return [Burst(start, deinterleaved(data, antennas)) for start, data in report.capture]
