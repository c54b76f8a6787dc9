"""Carries a run's data: each frame's block out to the available BSs, and its outcome back."""

import time
from collections import deque
from contextlib import ExitStack
from functools import partial

from msgspec.structs import replace

from configs.address import parse_udp
from configs.errors import InputError
from configs.schema import UAV, Config, has_link
from controller.datalink.scheduler import Scheduler, Transmission, rooms
from controller.datalink.udp_in import UdpIn
from controller.fleet.membership import Fleet
from controller.model.rules import Rules
from controller.record.delivery import lacked_data
from controller.record.schema import LinkFrame
from controller.run.frame_reports import FrameReports
from controller.run.frame_spec import FrameSpec
from controller.run.pacing import Pacer
from dsp.schemes.catalogue import BASELINE, CATALOGUE
from dsp.signal import shared_channel
from dsp.signal.grid import ResourceGrid, resource_grid
from dsp.signal.layout import symbols_in
from nodes.exchange import hop_s
from nodes.roles.steps import DATA_HOP
from nodes.wire.backhaul import Data, HopMessage
from nodes.wire.control import Decoding, NodeTraffic

_SURE_NULL = 100.0
"""The formulas know of no phase errors, so a first block counts on no deeper null than this."""
KEPT_PACKETS = 20_000
"""Of a user's packets that have arrived, the most that wait for a script to take them."""


def check_link(config: Config) -> None:
    """Raise InputError for a fixed MCS whose blocks have no room for data."""
    mcs = config.link.mcs
    if has_link(config) and mcs != "auto" and not rooms(_grid(config))[mcs]:
        raise InputError(
            f"at link.mcs = {mcs}, a downlink of {config.frame.downlink_s:g} s holds no more than "
            "a block's header; raise link.mcs or frame.downlink_s"
        )


def _grid(config: Config) -> ResourceGrid:
    return resource_grid(symbols_in(config.frame.downlink_s), has_data=True)


class DataLink:
    """An order leaves too early to carry data, so a frame's block follows as that frame begins."""

    def __init__(self, config: Config, fleet: Fleet, pacer: Pacer, rules: Rules) -> None:
        self._config, self._fleet, self._pacer = config, fleet, pacer
        self._rate_hz, self._real_time = config.radio.sample_rate_hz, fleet.common.real_time
        self._grid = _grid(config)
        self._scheduler = Scheduler(config.link, self._grid)
        if self._real_time:
            shared_channel.prepare(self._grid)
        self._rules = rules
        self._latest: FrameReports | None = None
        """Of the last frame of `cb` that was measured."""
        self._under_way: dict[int, Transmission] = {}
        """By frame."""
        self._received: deque[bytes] = deque(maxlen=KEPT_PACKETS)
        self._untaken = 0
        self._due: int | None = None
        """Where the next frame with data would follow the last, unless a pause was asked for."""
        self._udp_in: UdpIn | None = None

    def listen(self, exits: ExitStack) -> None:
        """Open any UDP port. The run's clock must have been read, since it times each datagram."""
        if (port := self._config.link.udp_in) is not None:
            self._udp_in = UdpIn(parse_udp(port, "link.udp_in"), self.offer)
            exits.callback(self._udp_in.close)

    def offer(self, packet: bytes) -> None:
        """Queue a user's packet."""
        self._scheduler.offer(packet, self._pacer.now / self._rate_hz)

    def take_received(self) -> tuple[list[bytes], int]:
        """Return the packets since the last call, and how many more there were than are kept."""
        packets = [self._received.popleft() for _ in range(len(self._received))]
        lost, self._untaken = self._untaken - len(packets), 0
        return packets, lost

    def pause(self) -> None:
        """Have the made-up traffic stand still until the next frame with data."""
        self._due = None

    @property
    def unrecorded(self) -> int:
        """A user's packets that have come since the last frame."""
        return self._scheduler.unrecorded

    def follow(self, spec: FrameSpec, serial: int, traffic: NodeTraffic) -> None:
        """See that a block follows a frame's orders, and count its bytes."""
        if not spec.order.has_data:
            return
        if spec.scheme not in self._scheduler:
            self._scheduler.begin(
                spec.scheme, [self._guess(spec.scheme, b.index) for b in spec.blocks]
            )
        start = spec.layout.start
        down_s, self._due = (start - (self._due or start)) / self._rate_hz, spec.layout.next_start
        send = partial(self._send, spec, serial, traffic, down_s)
        if self._real_time:
            begins_at = time.monotonic() + (start - self._pacer.now) / self._rate_hz
            self._fleet.client.alarms.add(begins_at - self._config.link.lead_s, send)
        else:
            send()

    def settle(self, reports: FrameReports) -> LinkFrame | None:
        """Take in a frame's reports, and return the record of its block, if it had one."""
        layout, report = reports.spec.layout, reports.by_node.get(UAV)
        if reports.spec.scheme == BASELINE and reports.is_measured:
            self._latest = reports
        if not (sent := self._under_way.pop(reports.spec.order.frame, None)):
            return None
        if self._udp_in:
            self._scheduler.count_dropped(self._udp_in.newly_dropped())
        heard = reports.uav.decodings or [Decoding(0.0)] * len(sent.loads)
        packets = [packet for decoding in heard for packet in decoding.packets]
        self._received += packets
        self._untaken += len(packets)
        heard_s = max(layout.last, report.now if report else 0) / self._rate_hz
        known_s = 0.0 if self._real_time else heard_s + self._config.backhaul.control_delay_s
        sound = [reports.is_measured and not lacked_data(b.stations) for b in reports.blocks]
        record = self._scheduler.settle(sent, heard, heard_s, known_s, sound)
        return replace(record, unforwarded=report.unsent_datagrams if report else 0)

    def _guess(self, scheme: str, block: int) -> float:
        """Return the measured SINR of `cb`, times what a scheme gains on it by the formulas."""
        latest = self._latest and self._latest.blocks[block]
        if not (latest and (heard := latest.reception) and heard.disturbance):
            return 0.0
        estimates = latest.spec.estimates(latest.usable_gains)
        # A user's scheme may have a memory, so it is not asked.
        (plain, whole), (signal, left) = (
            estimates.powers(self._rules[name](estimates))
            for name in (BASELINE, scheme if scheme in CATALOGUE else BASELINE)
        )
        gain = signal / plain * min(whole / left, _SURE_NULL) if plain else 1.0
        return gain * heard.signal / heard.disturbance

    def _send(self, spec: FrameSpec, serial: int, traffic: NodeTraffic, down_s: float) -> None:
        order, layout, rate_hz = spec.order, spec.layout, self._rate_hz
        start_s = layout.start / rate_hz
        now_s = self._pacer.now / rate_hz if self._real_time else start_s
        unserved = [block.index for block in spec.blocks if not block.available]
        sent = self._scheduler.make(spec.scheme, now_s, start_s, layout.period_s, down_s, unserved)
        self._under_way[order.frame] = sent
        coded = [
            shared_channel.code(load.block, order.frame, place, self._grid)
            for place, load in enumerate(sent.loads)
        ]
        slot_s = hop_s(order, DATA_HOP)
        for name in dict.fromkeys(name for block in spec.blocks for name in block.available):
            own = tuple(coded[b.index] if name in b.available else None for b in spec.blocks)
            message = HopMessage(DATA_HOP, Data(own))
            traffic.data_bytes += self._fleet.backhaul.send(
                order.frame, name, serial, message, slot_s
            )
