"""What the link carried under one scheme."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from msgspec import Struct

from controller.record.distribution import Distribution
from controller.record.schema import Duty, Frame, LinkFrame, Station, Transport
from dsp.schemes.phases import UAV_STREAM
from dsp.units import db_or_none, power_from_db
from nodes.roles.copies import NOT_ARRIVED
from nodes.wire.control import BlockResult

_Stations = Mapping[str, Station | Duty | BlockResult]
"""The BSs of one resource block, as they are recorded or as they have reported."""
PATIENCE_S = 1.0
"""How long a packet with no deadline may wait, before the link is taken to have stalled."""


class LinkFigures(Struct, frozen=True):
    """A figure that does not exist is None.

    The counts of packets cover every frame. The other figures leave out the frames that lacked an
    interferer. A packet that was sent has been delivered or dropped, or is still waiting.
    """

    goodput_bps: float | None
    """The bits of the delivered packets, over the whole length of the frames."""
    block_error_rate: float | None
    """Of the transport blocks that carried data."""
    packets_sent: int
    packets_delivered: int
    packets_late: int
    """Those of the delivered that missed their deadline."""
    median_latency_s: float | None
    worst_latency_s: float | None
    """With the time so far of any packet that still waits."""
    packets_dropped: int
    packets_waiting: int
    packets_refused: int
    """Datagrams that were too long to be sent."""
    delivered_fraction: float | None
    """The packets that arrived in time, over all but those that still may."""
    judged_packets: int
    """What that fraction is over."""
    held_fraction: float | None
    """The frames that were given no data, as the SINR was too low for any MCS."""


class LinkTally:
    """Running sums over one scheme's frames."""

    def __init__(self) -> None:
        self._all: Counter[str] = Counter()
        self._counted: Counter[str] = Counter()
        self._length_s = self._worst_s = 0.0
        self._latencies = Distribution()
        """As levels in dB, which keeps each to within 1%."""
        self._waiting = self._overdue = 0

    def add(self, link: LinkFrame, *, counts: bool) -> None:
        """Take in a frame's block. It `counts` if every interferer was on the air."""
        packets = {"delivered": len(link.latencies_s), "late": link.late, "dropped": link.dropped}
        self._all.update(packets, refused=link.refused)
        self._waiting, self._overdue = link.waiting, link.overdue
        if not counts:
            return
        self._counted.update(packets, bytes=link.delivered_bytes, frames=1, held=int(link.held))
        self._counted["carried"] += decoded_bytes(link)
        for block in transports(link):
            if block.carried_bytes:
                self._counted.update(blocks=1, failed=int(block.checksum is None))
        self._length_s += link.length_s
        self._worst_s = max([self._worst_s, link.waited_s, *link.latencies_s])
        for latency_s in link.latencies_s:
            self._latencies.add(db_or_none(latency_s))

    def hand_over(self) -> None:
        """Leave the packets that wait to another scheme, as the two share a queue."""
        self._waiting = self._overdue = 0

    def figures(self, flow: "LinkTally") -> LinkFigures:
        """Return the figures so far. `flow` is this tally, or that of all who share its queue.

        A packet may be begun in one scheme's frame and completed in another's. So the delivered
        bits are shared out by what each scheme's blocks have carried.
        """
        fraction = _ratio(self._counted["carried"], flow._counted["carried"]) or 0.0
        every, counted, median_db = self._all, self._counted, self._latencies.quantile(0.5)
        judged = counted["delivered"] + counted["dropped"] + self._overdue
        return LinkFigures(
            goodput_bps=_ratio(8 * flow._counted["bytes"] * fraction, self._length_s),
            block_error_rate=_ratio(counted["failed"], counted["blocks"]),
            packets_sent=every["delivered"] + every["dropped"] + self._waiting,
            packets_delivered=every["delivered"],
            packets_late=every["late"],
            median_latency_s=None if median_db is None else round(power_from_db(median_db), 6),
            worst_latency_s=self._worst_s if counted["delivered"] else None,
            packets_dropped=every["dropped"],
            packets_waiting=self._waiting,
            packets_refused=every["refused"],
            delivered_fraction=_ratio(counted["delivered"] - counted["late"], judged),
            judged_packets=judged,
            held_fraction=_ratio(counted["held"], counted["frames"]),
        )


class LinkTallies:
    """By scheme. A superseded frame counts here, since its packets have arrived all the same."""

    def __init__(self) -> None:
        self._by_scheme: dict[str, LinkTally] = defaultdict(LinkTally)
        self._shared: LinkTally | None = None
        """Of a user's packets, under every scheme."""

    def add(self, frame: Frame) -> None:
        """Take in any frame."""
        if not frame.link:
            return
        counts = not frame.absent_interferers
        if frame.link.traffic == "user":
            self._shared = self._shared or LinkTally()
            self._shared.add(frame.link, counts=counts)
            for tally in self._by_scheme.values():
                tally.hand_over()
        self._by_scheme[frame.scheme].add(frame.link, counts=counts)

    def forget(self, scheme: str) -> None:
        """Drop a scheme's frames so far. A queue that it shares with others keeps them."""
        self._by_scheme.pop(scheme, None)

    def figures(self, scheme: str) -> LinkFigures | None:
        """Return a scheme's figures, if it has had a block."""
        tally = self._by_scheme.get(scheme)
        return tally.figures(self._shared or tally) if tally else None

    def of_queue(self, scheme: str) -> LinkFigures | None:
        """Return the figures of the queue that a scheme sends from, under all that do."""
        return self._shared.figures(self._shared) if self._shared else self.figures(scheme)


def transports(link: LinkFrame) -> Sequence[Transport]:
    """Return a frame's transport blocks."""
    return link.blocks or [link]


def decoded_bytes(link: LinkFrame) -> int:
    """Return how much of a flow a frame got through."""
    return sum(block.carried_bytes for block in transports(link) if block.checksum is not None)


def without_data(stations: _Stations) -> list[str]:
    """Return the BSs that would have sent x_u, had its data come."""
    return [n for n, bs in stations.items() if bs.left_out.get(UAV_STREAM) == NOT_ARRIVED]


def lacked_data(stations: _Stations) -> bool:
    """Return whether for that reason nobody sent x_u."""
    served = any(UAV_STREAM in station.weights for station in stations.values())
    return not served and bool(without_data(stations))


def scaled(value: float | None, factor: float) -> float | None:
    """Return a figure in another unit, if it exists."""
    return None if value is None else value * factor


def shown_fraction(fraction: float | None) -> str:
    """Return a percentage, rounded down so that no lost packet hides behind 100%."""
    return "-" if fraction is None else f"{math.floor(1000 * fraction + 1e-9) / 10:g}%"


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
