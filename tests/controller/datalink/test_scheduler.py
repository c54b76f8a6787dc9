"""Packets through blocks that fail, from the scheduler to the UAV's joiners, with no radio."""

import random
import zlib
from collections import defaultdict

import pytest

from configs.schema import LinkConfig
from controller.datalink.rate import thresholds_db
from controller.datalink.scheduler import Scheduler
from controller.record.delivery import transports
from dsp.signal.grid import resource_grid
from nodes.wire import packets
from nodes.wire.control import Decoding
from tests.dsp.coding.test_coding import THRESHOLDS

FRAME_S = 0.036


class Loop:
    """A block decodes if its frame's SINR reaches its threshold. Reports take `lag` frames."""

    def __init__(self, lag=0, symbols=240, bias_db=0.0, blocks=1, **link):
        grid = resource_grid(symbols, has_data=True)
        self.scheduler = Scheduler(LinkConfig(**link), grid)
        self._needs_db = [each_db + bias_db for each_db in thresholds_db(len(grid.data))]
        for scheme in "ab":
            self.scheduler.begin(scheme, [1.0] * blocks)
        self.received, self.records = [], []
        self._lag, self._flows = lag, defaultdict(packets.Joiner)

    @property
    def now_s(self):
        return len(self.records) * FRAME_S

    def play(self, sinr_db, scheme="a", *, erased=False, unserved=()):
        """Over several blocks, `sinr_db` is a list."""
        start_s, levels_db = self.now_s, sinr_db if isinstance(sinr_db, list) else [sinr_db]
        sent = self.scheduler.make(scheme, start_s, start_s, FRAME_S, unserved=unserved)
        heard = [
            self._hear(load.block, db, erased)
            for load, db in zip(sent.loads, levels_db, strict=True)
        ]
        end_s = start_s + FRAME_S
        known_s = end_s + (self._lag - 0.5) * FRAME_S
        sound = [not erased] * len(heard)
        self.records.append(self.scheduler.settle(sent, heard, end_s, known_s, sound))
        return self.records[-1]

    def _hear(self, block, sinr_db, erased):
        sinr = 10 ** (sinr_db / 10)
        if erased or sinr_db < self._needs_db[block.mcs]:
            return Decoding(sinr)
        assert any(block.payload)
        flow, piece = packets.unpack(block.payload)
        self.received += (joined := self._flows[flow].add(piece))
        return Decoding(sinr, zlib.crc32(block.payload), len(joined))

    def failed(self, skip=0):
        blocks = [
            b for record in self.records[skip:] for b in transports(record) if b.carried_bytes
        ]
        return sum(record.checksum is None for record in blocks) / len(blocks)


def test_the_thresholds_lie_near_the_reference():
    for mcs, n_re, snr_db in THRESHOLDS:
        assert -0.35 < thresholds_db(n_re)[mcs] - snr_db < 0.6  # The pilots cost a little.


@pytest.mark.parametrize("lag", [0, 1, 9])
@pytest.mark.parametrize(("symbols", "blocks"), [(24, 1), (240, 1), (24, 6)])
def test_every_packet_arrives_whole_once_and_in_order(monkeypatch, lag, symbols, blocks):
    monkeypatch.setattr(packets, "_OFFSETS", 2**16)  # so that they wrap
    draw, loop, sent = random.Random(lag), Loop(lag, symbols, 0, blocks, traffic="user"), []
    while len(loop.received) < 200:
        if len(sent) < 200 and draw.random() < 0.5:
            sent.append(draw.randbytes(draw.choice([0, 1, 1_500, draw.randint(2, 1_499)])))
            loop.scheduler.offer(sent[-1], loop.now_s)
        loop.play(
            [draw.gauss(20, 6) for _ in range(blocks)],
            draw.choice("ab"),
            erased=draw.random() < 0.2,
        )
        assert loop.received == sent[: len(loop.received)]
        assert len(loop.records) < 10_000
    assert loop.failed() > 0.2
    assert sum(len(record.latencies_s) for record in loop.records) == 200
    assert sum(record.delivered_bytes for record in loop.records) == sum(map(len, sent)) > 2**16
    assert loop.records[-1].waiting == 0


def test_a_full_queue_drops_and_an_oversized_packet_is_refused():
    loop, sent = Loop(traffic="user", queue_packets=3), [bytes([n]) for n in range(5)]
    for packet in (bytes(1_501), *sent):
        loop.scheduler.offer(packet, 0.0)
    first, second = loop.play(30), loop.play(30)
    assert loop.received == sent[:3]
    assert [(each.dropped, each.refused) for each in (first, second)] == [(2, 1), (0, 0)]


def test_made_up_traffic_runs_on_each_schemes_own_clock():
    alone, shared = Loop(traffic="control", mcs=27), Loop(traffic="control", mcs=27)
    for _ in range(100):
        alone.play(40)
        shared.play(40)
        shared.play(-20, "b")
    assert [r.latencies_s for r in shared.records[::2]] == [r.latencies_s for r in alone.records]
    latencies_s = [each_s for record in alone.records for each_s in record.latencies_s]
    assert len(latencies_s) == 36
    assert (min(latencies_s), max(latencies_s)) == pytest.approx((FRAME_S, 2 * FRAME_S - 0.004))


def test_after_an_outage_old_control_packets_do_not_hold_up_new_ones():
    loop = Loop(traffic="control", mcs=27)
    for _ in range(101):
        outage = loop.play(-20)
    after = [loop.play(40) for _ in range(10)]
    assert outage.overdue == 2  # Those were begun.
    assert sum(record.dropped for record in loop.records) == 34
    assert [record.late for record in after[:2]] == [1, 2]
    assert not any(record.late for record in after[3:])


@pytest.mark.parametrize("bias_db", [-2.0, 0.0, 3.0])
def test_the_margin_makes_up_for_a_sinr_that_is_reported_wrongly(bias_db):
    draw, loop = random.Random(1), Loop(bias_db=bias_db, traffic="full")
    for _ in range(1_500):
        loop.play(draw.gauss(14, 1.5))
    assert 0.05 < loop.failed(skip=200) < 0.1


def test_control_traffic_fails_about_one_block_in_a_thousand():
    draw, loop = random.Random(1), Loop(traffic="control", interval_s=0.02)
    for _ in range(8_000):
        loop.play(draw.gauss(14, 2))
    assert loop.failed() < 0.002
    assert sum(record.mcs for record in loop.records) / 8_000 > 6


def test_a_short_queue_goes_at_the_lowest_mcs_that_holds_it():
    loop = Loop(traffic="user")
    loop.play(40)
    for size, mcs in [(10, 0), (600, 8), (1_500, 19)]:
        loop.scheduler.offer(bytes(size), loop.now_s)
        record = loop.play(40)
        assert (record.mcs, record.delivered_bytes) == (mcs, size)


@pytest.mark.parametrize("outage", [{"sinr_db": -30}, {"sinr_db": -30, "erased": True}])
def test_the_rate_recovers_within_ten_frames_of_a_long_outage(outage):
    loop = Loop(traffic="full")
    for frames, conditions in [(50, {"sinr_db": 40}), (300, outage), (10, {"sinr_db": 40})]:
        for _ in range(frames):
            record = loop.play(**conditions)
    assert record.mcs >= 24


def test_under_the_lowest_threshold_the_blocks_only_probe():
    loop = Loop(traffic="full")
    records = [loop.play(sinr_db) for sinr_db in [-9] * 40 + [0] * 3]
    assert [(r.held, bool(r.carried_bytes)) for r in records[1:41]] == [(True, False)] * 40
    assert records[39].overdue == 1
    assert not records[41].held


def test_a_backlog_that_the_link_is_not_clearing_counts_as_missing():
    loop = Loop(traffic="user", mcs=27)
    for _ in range(3):
        loop.scheduler.offer(bytes(1_000), loop.now_s)
    assert (loop.play(40).waiting, loop.records[-1].overdue) == (1, 0)
    for _ in range(50):
        loop.scheduler.offer(bytes(1_000), loop.now_s)
    assert loop.scheduler.unrecorded == 50
    assert (loop.play(-20).waiting, loop.records[-1].overdue) == (51, 49)
    assert loop.scheduler.unrecorded == 0


def test_each_block_carries_what_it_would_alone_and_one_without_a_bs_nothing():
    levels_db, together = [30.0, 12.0, -20.0, 2.0, 30.0], Loop(blocks=5, traffic="full")
    records = [together.play(levels_db, unserved=[4]) for _ in range(300)]
    for place, level_db in enumerate(levels_db[:4]):
        alone = Loop(traffic="full")
        expected = sum(alone.play(level_db).carried_bytes for _ in range(300))
        carried = sum(record.blocks[place].carried_bytes for record in records)
        assert carried == pytest.approx(expected, rel=0.08)
    assert not any(record.blocks[4].carried_bytes for record in records)
    assert all(record.blocks[2].held and not record.held for record in records[1:])


def test_a_fixed_mcs_leaves_out_a_block_that_cannot_carry_it():
    loop = Loop(blocks=3, traffic="full", mcs=20)
    records = [loop.play([5.0, 30.0, 30.0]) for _ in range(30)]
    assert [block.held for block in records[-1].blocks] == [True, False, False]
    assert loop.failed(skip=1) == 0
    assert records[-1].waiting <= 1
