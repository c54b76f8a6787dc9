"""No burst leaves its frame, whatever a node was told."""

from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from configs.node_file import NodeFile
from configs.schema import BackhaulConfig, SafetyConfig
from dsp.signal.channel import Channel, Observation
from dsp.signal.layout import pilots
from nodes.hop_buffer import HopBuffer
from nodes.lease import Lease
from nodes.radio.interface import Readback
from nodes.safety import UnsafeError
from nodes.wire.backhaul import Correction, Heard, HopMessage
from nodes.wire.control import Feedback, Order, Setup
from tests.dsp.signal.bursts import WAVEFORM, layout, window
from tests.nodes.network import ASSIGNMENT, AVAILABLE, CHAIN

RATE_HZ = WAVEFORM.sample_rate_hz


class Radio:
    """Counts as real. It hears the beacon of `frame`, and keeps the span of each burst."""

    simulated = False

    def __init__(self, late_s):
        self.frame, self.sent, self._late_s = layout(turns=2), [], late_s

    def tune(self, tuning):
        return Readback("test", "1", simulated=False, has_pps=True, tuning=tuning)

    def now(self):
        return layout().start

    def transmit(self, start, samples):
        self.sent.append((start, start + len(samples)))

    def receive(self, start, count):
        slot, path = self.frame.beacon, Channel(amplitude=0.1, delay_s=self._late_s)
        beacon = WAVEFORM.synthesize(slot.first, [(pilots("uav", slot.symbols), path)])
        return window(start, start + count, [beacon], 1e-6, np.random.default_rng(0)).samples

    def faults(self):
        return []


class Node:
    """The available BS `a`, whose peer `b` answers with a correction of `delay_s`."""

    def __init__(self, late_s=0.0):
        self.radio, self._serial = Radio(late_s), 0
        backhaul = SimpleNamespace(send=lambda *_: 0)
        self._links = SimpleNamespace(buffer=HopBuffer(), meet=len, backhaul=backhaul)
        chain = replace(CHAIN, calibration="over-the-air")
        setup = Setup("", chain, {}, "", BackhaulConfig(), None, True, False, 0.0, 1.0)
        file = NodeFile("a", "ipc://", "driver=test", safety=SafetyConfig(((1e9, 3e9),)))
        self._lease = Lease(file, True, self.radio, self._links, setup)
        self._lease.configure(setup)

    def play(self, start=1_000_000, delay_s=0.0, anchor_s=0.0, reference="b"):
        self._serial += 1
        self.radio.frame, self.radio.sent = layout(start, turns=2), []
        seen = Observation(start / RATE_HZ, 1.0, 0.0, delay_s, 0.0, 1e-4, 1.0, 1e-3)
        for message in (HopMessage(0, Heard(0.0, (None, None))), HopMessage(1, Correction(seen))):
            self._links.buffer.put(self._serial, "b", message)
        assignment, feedback = (
            replace(ASSIGNMENT, reference=reference),
            Feedback(Channel(delay_s=anchor_s)),
        )
        order = Order(0, start, "cb", ("a", "b"), AVAILABLE, assignment, feedback, acquiring=True)
        return self._lease.play(self._serial, order, lambda _timeout_s: False)


@pytest.mark.parametrize(("source", "reference"), [("delay_s", "b"), ("anchor_s", "a")])
@pytest.mark.parametrize("delay_s", [-30.0, -1.2e-3, 16e-3, 30.0])
def test_a_burst_that_a_correction_or_the_anchor_moves_out_of_its_frame_is_not_sent(
    source, reference, delay_s
):
    node = Node()
    report = node.play(reference=reference, **{source: delay_s})
    assert [kind for kind, _ in report.faults] == ["refused"]
    assert len(node.radio.sent) == 1  # its calibration turn
    assert node.radio.sent[0][1] < node.radio.frame.listen_end


def test_one_that_stays_inside_is_sent():
    node = Node()
    assert node.play(delay_s=-0.9e-3).faults == ()
    assert node.radio.sent[1][0] == pytest.approx(
        layout().downlink.first + 0.9e-3 * RATE_HZ, abs=12
    )


def test_the_frame_of_a_bs_that_follows_the_beacon_moves_with_it_and_so_does_its_horizon():
    node, frame = Node(late_s=2.5e-3), layout()
    node.play(anchor_s=-5e-3)
    assert node.play(frame.end, anchor_s=-5e-3).faults == ()
    assert node.radio.sent[1][1] > node.radio.frame.end

    with pytest.raises(UnsafeError, match="hardware queues no more than"):
        node.play(frame.start + round((0.899 - 0.02) * RATE_HZ))
