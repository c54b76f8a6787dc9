"""Makes each frame's block from a queue, and settles it by what the UAV reports."""

import threading
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from configs import limits
from configs.schema import LinkConfig
from controller.datalink.flow import Flow, Packet
from controller.datalink.rate import RateControl, thresholds_db
from controller.record.schema import LinkFrame
from dsp.coding.mcs import TABLE
from dsp.signal.grid import ResourceGrid
from dsp.signal.shared_channel import Block, block_bytes
from dsp.units import db_from_power, db_or_none
from nodes.wire.control import Decoding
from nodes.wire.packets import HEADER_BYTES, LENGTH_BYTES, USER_FLOW, Piece, pack

_FAILED_BLOCKS, _FAILED_CONTROL_BLOCKS = 0.08, 1e-3
"""The shares that the rate aims at."""
_FAINTEST = 1e-9


@dataclass
class _Scheme:
    rate: RateControl
    flow: Flow
    clock_s: float = 0.0
    """The time of its made-up traffic."""
    periodic: int = 0
    """The control packets that have been made."""
    idle: int = 0
    """The frames since its last."""


class Transmission(NamedTuple):
    """A block that is under way."""

    scheme: str
    block: Block
    piece: Piece
    at_limit: bool
    """Whether the rate allowed no higher MCS."""
    held: bool
    """Whether it allowed none, so that the block only probes the channel."""
    length_s: float
    """Of its frame, with the pause."""
    behind_s: float
    """How far its flow's clock is behind the run's."""


class _Feedback(NamedTuple):
    known_s: float
    sent: Transmission
    decoded: bool
    sinr_db: float | None


def rooms(grid: ResourceGrid) -> list[int]:
    """Return how many bytes of a flow each MCS carries in one block."""
    return [max(block_bytes(grid, mcs) - HEADER_BYTES, 0) for mcs in range(len(TABLE))]


class Scheduler:
    """Times are seconds on the run's clock. Any thread may call it.

    Schemes alternate by frame, so each has a rate of its own. For made-up traffic it also has its
    own flow, on a clock that counts its own frames and any time in which the link was down for
    all. A user's packets have one flow.
    """

    def __init__(self, link: LinkConfig, grid: ResourceGrid) -> None:
        self._link, self._rooms, self._grid = link, rooms(grid), grid
        self._lock = threading.Lock()
        self._users = Flow(USER_FLOW, link.queue_packets)
        self._schemes: dict[str, _Scheme] = {}
        self._feedback: deque[_Feedback] = deque()
        self._refused = self._last_waiting = 0

    def offer(self, packet: bytes, now_s: float) -> None:
        """Queue a user's packet. One that is too long, or finds the queue full, is counted."""
        with self._lock:
            if len(packet) > limits.PACKET_BYTES:
                self._refused += 1
            else:
                self._users.offer(Packet(packet, now_s))

    def count_dropped(self, packets: int) -> None:
        """Count a user's packets that were dropped on their way to the queue."""
        with self._lock:
            self._users.dropped += packets

    @property
    def unrecorded(self) -> int:
        """A user's packets that have come since the last block was settled."""
        with self._lock:
            return len(self._users) - self._last_waiting + self._users.dropped + self._refused

    def __contains__(self, scheme: str) -> bool:
        return scheme in self._schemes

    def begin(self, scheme: str, guess: float) -> None:
        """Take in a scheme before its first block, with the SINR that it is expected to have."""
        link, number = self._link, USER_FLOW + 1 + len(self._schemes)
        target = _FAILED_CONTROL_BLOCKS if link.traffic == "control" else _FAILED_BLOCKS
        rate = RateControl(thresholds_db(len(self._grid.data)), target, _level_db(guess))
        flow = self._users if link.traffic == "user" else Flow(number, link.queue_packets)
        self._schemes[scheme] = _Scheme(rate, flow)

    def make(
        self, name: str, now_s: float, start_s: float, length_s: float, down_s: float = 0.0
    ) -> Transmission:
        """Return the block of a scheme's frame, before which the link has been down for a time."""
        with self._lock:
            self._learn(now_s)
            for other, each in self._schemes.items():
                each.idle = 0 if other == name else each.idle + 1
                each.clock_s += down_s if each.idle < len(self._schemes) else 0.0
            scheme, link = self._schemes[name], self._link
            flow = scheme.flow
            behind_s = 0.0 if link.traffic == "user" else start_s - scheme.clock_s
            scheme.clock_s += length_s
            limit = scheme.rate.highest if link.mcs == "auto" else link.mcs
            room = 0 if limit is None else self._rooms[limit] or min(filter(None, self._rooms))
            self._make_up(scheme, now_s - behind_s, room)
            # Of the MCSs that carry as much, the lowest is the surest.
            needed = min(flow.backlog_bytes, room)
            lowest = next(mcs for mcs, each in enumerate(self._rooms) if each >= needed)
            mcs = lowest if link.mcs == "auto" else link.mcs
            payload = pack(flow.number, piece := flow.take(room), block_bytes(self._grid, mcs))
            at_limit, held = self._rooms[mcs] >= room > 0, limit is None
            return Transmission(
                name, Block(mcs, payload), piece, at_limit, held, length_s, behind_s
            )

    def settle(
        self, sent: Transmission, heard: Decoding, heard_s: float, known_s: float, *, sound: bool
    ) -> LinkFrame:
        """Return the record of a block that the UAV had at `heard_s`.

        Later blocks allow for it from `known_s` on: in their rate only if its frame was `sound`.
        """
        with self._lock:
            flow, decoded = self._schemes[sent.scheme].flow, heard.checksum is not None
            sinr_db = _level_db(heard.sinr) if sound else None
            self._feedback.append(_Feedback(known_s, sent, decoded, sinr_db))
            own_s = heard_s - sent.behind_s
            packets = flow.deliver(heard.joined, own_s)
            latencies_s = tuple(round(own_s - packet.arrival_s, 6) for packet in packets)
            deadline_s = self._link.deadline_s if self._link.traffic == "control" else None
            overdue, waited_s = flow.review(own_s, deadline_s)
            record = LinkFrame(
                traffic=self._link.traffic,
                length_s=sent.length_s,
                mcs=sent.block.mcs,
                block_bits=8 * len(sent.block.payload),
                carried_bytes=len(sent.piece.data),
                checksum=heard.checksum,
                sinr_db=db_or_none(heard.sinr),
                delivered_bytes=sum(len(packet.data) for packet in packets),
                latencies_s=latencies_s,
                late=sum(each_s > deadline_s for each_s in latencies_s) if deadline_s else 0,
                held=sent.held,
                dropped=flow.dropped,
                refused=self._refused,
                waiting=len(flow),
                overdue=overdue,
                waited_s=round(waited_s, 6),
            )
            flow.dropped, self._refused, self._last_waiting = 0, 0, len(self._users)
            return record

    def _learn(self, now_s: float) -> None:
        while self._feedback and self._feedback[0].known_s <= now_s:
            _, sent, decoded, sinr_db = self._feedback.popleft()
            scheme = self._schemes[sent.scheme]
            if not decoded:
                scheme.flow.give_back(sent.piece)
            if sinr_db is not None:
                scheme.rate.learn(sinr_db, sent.block.mcs, decoded=decoded, at_limit=sent.at_limit)

    def _make_up(self, scheme: _Scheme, own_s: float, room: int) -> None:
        """Queue the control packets that are due, or as many packets as fill the block."""
        link, flow = self._link, scheme.flow
        while link.traffic == "control" and scheme.periodic * link.interval_s <= own_s + 1e-9:
            flow.offer(Packet(bytes(link.packet_bytes), scheme.periodic * link.interval_s))
            flow.drop_outdated(own_s - link.deadline_s)
            scheme.periodic += 1
        while link.traffic == "full" and flow.backlog_bytes < max(room, 1) and not flow.is_full:
            size = min(max(room - flow.backlog_bytes - LENGTH_BYTES, 1), limits.PACKET_BYTES)
            flow.offer(Packet(bytes(size), own_s))


def _level_db(sinr: float) -> float:
    return float(db_from_power(max(sinr, _FAINTEST)))
