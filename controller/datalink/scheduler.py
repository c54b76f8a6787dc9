"""Makes each frame's transport blocks from a queue, and settles them by what the UAV reports."""

import math
import threading
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from msgspec.structs import asdict

from configs import limits
from configs.schema import LinkConfig
from controller.datalink.flow import Flow, Packet
from controller.datalink.rate import RateControl, thresholds_db
from controller.record.blocks import effective_db
from controller.record.schema import LinkFrame, Transport
from dsp.coding.mcs import TABLE
from dsp.signal.grid import ResourceGrid
from dsp.signal.shared_channel import TransportBlock, payload_bytes
from dsp.units import db_from_power, db_or_none
from nodes.wire.control import Decoding
from nodes.wire.packets import HEADER_BYTES, LENGTH_BYTES, USER_FLOW, Piece, pack

_FAILED_BLOCKS, _FAILED_CONTROL_BLOCKS = 0.08, 1e-3
"""The shares that the rate aims at."""
_FAINTEST = 1e-9


@dataclass
class _Scheme:
    rates: list[RateControl]
    """By resource block."""
    flow: Flow
    clock_s: float = 0.0
    """The time of its made-up traffic."""
    periodic: int = 0
    """The control packets that have been made."""
    idle: int = 0
    """The frames since its last."""


class Load(NamedTuple):
    """One resource block's transport block."""

    block: TransportBlock
    piece: Piece
    at_limit: bool
    """Whether the rate allowed no higher MCS."""
    held: bool
    """Whether it allowed none, so that the block only probes the channel."""


class Transmission(NamedTuple):
    """A frame's data that is under way."""

    scheme: str
    loads: list[Load]
    length_s: float
    """Of its frame, with the pause."""
    behind_s: float
    """How far its flow's clock is behind the run's."""


class _Feedback(NamedTuple):
    known_s: float
    scheme: str
    place: int
    load: Load
    decoded: bool
    sinr_db: float | None


def rooms(grid: ResourceGrid) -> list[int]:
    """Return how many bytes of a flow each MCS carries in one block."""
    return [max(payload_bytes(grid, mcs) - HEADER_BYTES, 0) for mcs in range(len(TABLE))]


class Scheduler:
    """Times are seconds on the run's clock. Any thread may call it.

    Schemes alternate by frame, so each has its own rate on each resource block. For made-up
    traffic it also has its own flow, on a clock that counts its own frames and any time in which
    the link was down for all. A user's packets have one flow.
    """

    def __init__(self, link: LinkConfig, grid: ResourceGrid) -> None:
        self._link, self._rooms, self._grid = link, rooms(grid), grid
        self._thresholds_db = thresholds_db(len(grid.data))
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

    def begin(self, scheme: str, guesses: Sequence[float]) -> None:
        """Take in a scheme before its first frame, with the SINR that each block should have."""
        link, number = self._link, USER_FLOW + 1 + len(self._schemes)
        # A control packet may lie in all the blocks, and is late if any fails.
        control = link.traffic == "control"
        target = _FAILED_CONTROL_BLOCKS / len(guesses) if control else _FAILED_BLOCKS
        rates = [RateControl(self._thresholds_db, target, _level_db(guess)) for guess in guesses]
        flow = self._users if link.traffic == "user" else Flow(number, link.queue_packets)
        self._schemes[scheme] = _Scheme(rates, flow)

    def make(
        self,
        name: str,
        now_s: float,
        start_s: float,
        length_s: float,
        down_s: float = 0.0,
        unserved: Collection[int] = (),
    ) -> Transmission:
        """Return the data of a scheme's frame, before which the link has been down for a time.

        The `unserved` resource blocks have no available BS.
        """
        with self._lock:
            self._learn(now_s)
            for other, each in self._schemes.items():
                each.idle = 0 if other == name else each.idle + 1
                each.clock_s += down_s if each.idle < len(self._schemes) else 0.0
            scheme, link = self._schemes[name], self._link
            flow = scheme.flow
            behind_s = 0.0 if link.traffic == "user" else start_s - scheme.clock_s
            scheme.clock_s += length_s
            limits = self._limits(scheme.rates, unserved)
            least = min(filter(None, self._rooms))
            rooms = [0 if limit is None else self._rooms[limit] or least for limit in limits]
            self._make_up(scheme, now_s - behind_s, sum(rooms))
            # What has failed goes first, so it goes in the best block.
            loads, left = {}, sum(rooms)
            for place in sorted(range(len(rooms)), key=lambda p: -scheme.rates[p].level_db):
                # Each takes its share, since the lowest MCS that carries enough is the surest.
                share = min(
                    rooms[place], math.ceil(flow.backlog_bytes * rooms[place] / max(left, 1))
                )
                loads[place], left = self._load(flow, share, rooms[place]), left - rooms[place]
            return Transmission(name, [loads[place] for place in sorted(loads)], length_s, behind_s)

    def settle(
        self,
        sent: Transmission,
        heard: Sequence[Decoding],
        heard_s: float,
        known_s: float,
        sound: Sequence[bool],
    ) -> LinkFrame:
        """Return the record of the data that the UAV had at `heard_s`.

        Later frames allow for each block from `known_s` on: in its rate only if it was `sound`.
        """
        with self._lock:
            flow, blocks = self._schemes[sent.scheme].flow, []
            for place, (load, own) in enumerate(zip(sent.loads, heard, strict=True)):
                decoded, sinr_db = (
                    own.checksum is not None,
                    _level_db(own.sinr) if sound[place] else None,
                )
                self._feedback.append(
                    _Feedback(known_s, sent.scheme, place, load, decoded, sinr_db)
                )
                blocks.append(_transport(load, own))
            own_s = heard_s - sent.behind_s
            packets = flow.deliver(sum(own.joined for own in heard), own_s)
            latencies_s = tuple(round(own_s - packet.arrival_s, 6) for packet in packets)
            deadline_s = self._link.deadline_s if self._link.traffic == "control" else None
            overdue, waited_s = flow.review(own_s, deadline_s)
            record = LinkFrame(
                traffic=self._link.traffic,
                length_s=sent.length_s,
                **asdict(blocks[0] if len(blocks) == 1 else _together(blocks)),
                blocks=tuple(blocks) if len(blocks) > 1 else (),
                delivered_bytes=sum(len(packet.data) for packet in packets),
                latencies_s=latencies_s,
                late=sum(each_s > deadline_s for each_s in latencies_s) if deadline_s else 0,
                dropped=flow.dropped,
                refused=self._refused,
                waiting=len(flow),
                overdue=overdue,
                waited_s=round(waited_s, 6),
            )
            flow.dropped, self._refused, self._last_waiting = 0, 0, len(self._users)
            return record

    def _limits(self, rates: list[RateControl], unserved: Collection[int]) -> list[int | None]:
        """Return each block's highest MCS, or None for one that is left out."""
        if (mcs := self._link.mcs) == "auto":
            limits = [rate.highest for rate in rates]
        else:
            # A fixed MCS leaves a block out only if that cannot carry it, and another can.
            able = [rate.level_db >= self._thresholds_db[mcs] for rate in rates]
            any_able = any(each for place, each in enumerate(able) if place not in unserved)
            limits = [mcs if each or not any_able else None for each in able]
        return [None if place in unserved else limit for place, limit in enumerate(limits)]

    def _load(self, flow: Flow, size: int, room: int) -> Load:
        lowest = next(mcs for mcs, each in enumerate(self._rooms) if each >= size)
        mcs = lowest if self._link.mcs == "auto" else self._link.mcs
        payload = pack(flow.number, piece := flow.take(size), payload_bytes(self._grid, mcs))
        return Load(TransportBlock(mcs, payload), piece, self._rooms[mcs] >= room > 0, not room)

    def _learn(self, now_s: float) -> None:
        while self._feedback and self._feedback[0].known_s <= now_s:
            _, name, place, load, decoded, sinr_db = self._feedback.popleft()
            scheme = self._schemes[name]
            if not decoded:
                scheme.flow.give_back(load.piece)
            if sinr_db is not None:
                rate, mcs = scheme.rates[place], load.block.mcs
                rate.learn(sinr_db, mcs, decoded=decoded, at_limit=load.at_limit)

    def _make_up(self, scheme: _Scheme, own_s: float, room: int) -> None:
        """Queue the control packets that are due, or as many packets as fill the frame."""
        link, flow = self._link, scheme.flow
        while link.traffic == "control" and scheme.periodic * link.interval_s <= own_s + 1e-9:
            flow.offer(Packet(bytes(link.packet_bytes), scheme.periodic * link.interval_s))
            flow.drop_outdated(own_s - link.deadline_s)
            scheme.periodic += 1
        while link.traffic == "full" and flow.backlog_bytes < max(room, 1) and not flow.is_full:
            size = min(max(room - flow.backlog_bytes - LENGTH_BYTES, 1), limits.PACKET_BYTES)
            flow.offer(Packet(bytes(size), own_s))


def _transport(load: Load, heard: Decoding) -> Transport:
    return Transport(
        mcs=load.block.mcs,
        block_bits=8 * len(load.block.payload),
        carried_bytes=len(load.piece.data),
        held=load.held,
        checksum=heard.checksum,
        sinr_db=db_or_none(heard.sinr),
    )


def _together(blocks: Sequence[Transport]) -> Transport:
    return Transport(
        mcs=max(block.mcs for block in blocks),
        block_bits=sum(block.block_bits for block in blocks),
        carried_bytes=sum(block.carried_bytes for block in blocks),
        held=all(block.held for block in blocks),
        checksum=None,
        sinr_db=effective_db(block.sinr_db for block in blocks),
    )


def _level_db(sinr: float) -> float:
    return float(db_from_power(max(sinr, _FAINTEST)))
