"""A frame loop on nodes that are no processes, and report whatever a test has them."""

from contextlib import ExitStack
from types import SimpleNamespace

from configs.loader import load_config
from controller.fleet.node_client import Pending
from controller.model.rules import Rules
from controller.model.scenario import Scenario
from controller.run.frame_loop import FrameLoop
from controller.run.ground_truth import GroundTruth
from controller.run.recorder import Recorder
from controller.run.sequencer import Sequencer
from controller.run.settings import Settings
from dsp.signal.channel import Channel, Observation
from dsp.signal.receiver import Reception
from nodes.wire.control import BlockResult, NodeTraffic, Report, Sounding, StationResult, UavResult

RATE_HZ = 1.92e6
BEACON = Observation(0.0, 0.01, 0.0, 0.0, 0.0, 1e-4, 1.0, 4e-3)
LINK = Channel(amplitude=0.01)
STATION = StationResult(
    Sounding("locked", BEACON, 100.0, LINK, Channel(), LINK),
    (BlockResult((1.0, 0.0), {}, {}, {}, (), 0, 1.0),),
)


class Fleet:
    """`sent` holds each frame's orders. `failing` nodes give no report."""

    timekeeper, backhaul, can_spare_a_station = "uav", None, True

    def __init__(self, real_time):
        self.common, self.client = SimpleNamespace(real_time=real_time, has_pps=True), self
        self.members, self.lost = dict.fromkeys(("uav", "bs01", "bs02", "bs03")), {}
        self.sent, self.failing, self.faults = [], {}, {}
        self.gap_used_s, self.delay_s = 2e-3, 0.0

    def send(self, orders, on_hop):
        self.sent.append(orders)
        return Pending(len(self.sent), orders, on_hop)

    def collect(self, pending, _kind, *_waits_s):
        failed = {name: cause for name, cause in self.failing.items() if name in pending.requests}
        return {name: self._report(name) for name in pending.requests if name not in failed}, failed

    def lose(self, causes):
        self.lost |= causes
        for name in causes:
            del self.members[name]

    def _report(self, name):
        heard = UavResult((Reception(1e-3, 1e-6, 1e-7, True, self.delay_s, 0.0, 100, 0),))
        result, used_s = (heard, 0.0) if name == "uav" else (STATION, self.gap_used_s)
        return Report(result, NodeTraffic(), self.faults.get(name, ()), 0, used_s)


class Run:
    """`bench`, with its acquisition still to come. In real time, its clock stands at zero."""

    def __init__(self, overrides=None, *, real_time=False, round_trip_s=0.0):
        config = load_config("bench", overrides)
        scenario = Scenario(config)
        self.settings, self.fleet = Settings.configured(config, scenario), Fleet(real_time)
        self.recorder, self.rules = Recorder(config, scenario, None), Rules(1.0)
        self.sequencer = Sequencer(config, scenario, self.rules, real_time=real_time)
        self.recorded, add = [], self.recorder.add
        self.recorder.add = lambda frame, windows: (
            self.recorded.append(frame),
            add(frame, windows),
        )
        truth = GroundTruth(config, None, ExitStack())
        self.loop = FrameLoop(config, self.sequencer, self.fleet, truth, self.rules, self.recorder)
        self.fleet.read_time = lambda: (0, round_trip_s)
        self.loop.resume(config.run.acquisition_frames)

    def take(self, *schemes, until_s=float("inf")):
        """Return the first scheme's frame, saying that the others will be wanted next."""
        while True:
            self.loop.order(self.settings, schemes, until_s)
            if (frame := self.loop.collect()[0]).status != "acquisition":
                return frame

    def is_outdated(self, scheme):
        return self.loop.queue.frame_wanted(scheme, self.fleet.members, float("inf"))

    def take_all(self, schemes):
        return [self.take(*schemes[done:]) for done in range(len(schemes))]
