"""One queue of packets, from their arrival until the UAV has them whole."""

import heapq
from collections import deque
from typing import NamedTuple

from controller.record.delivery import PATIENCE_S
from nodes.wire.packets import LENGTH_BYTES, Piece, framed


class Packet(NamedTuple):
    """Some bytes, and when they were handed in."""

    data: bytes
    arrival_s: float


class Flow:
    """It holds at most `limit` packets. Once a packet is begun, it is sent until it has arrived."""

    def __init__(self, number: int, limit: int) -> None:
        self.number, self._limit = number, limit
        self.dropped = 0
        self._waiting: deque[Packet] = deque()
        self._begun: deque[Packet] = deque()
        self._unsent: list[Piece] = []
        """A heap of the begun packets' pieces that are neither under way nor at the UAV."""
        self._end = 0
        """The stream's offset after the last packet that was begun."""
        self._delivered_s: deque[float] = deque()
        """When its packets have lately arrived."""
        self.backlog_bytes = 0
        """What is yet to be put into a block."""

    def __len__(self) -> int:
        return len(self._waiting) + len(self._begun)

    @property
    def is_full(self) -> bool:
        """Whether one more packet would be dropped."""
        return len(self) >= self._limit

    def offer(self, packet: Packet) -> None:
        """Queue a packet, or drop and count it."""
        if self.is_full:
            self.dropped += 1
        else:
            self._waiting.append(packet)
            self.backlog_bytes += LENGTH_BYTES + len(packet.data)

    def drop_outdated(self, before_s: float) -> None:
        """Drop the packets from before a time that are not begun, and would hold up a newer one."""
        while len(self._waiting) > 1 and self._waiting[0].arrival_s < before_s:
            self.backlog_bytes -= LENGTH_BYTES + len(self._waiting.popleft().data)
            self.dropped += 1

    def take(self, room: int) -> Piece:
        """Return the earliest bytes that are to be sent, as many as adjoin and fit."""
        unsent, data = self._unsent, bytearray()
        offset = unsent[0].offset if unsent else self._end
        while len(data) < room:
            if unsent and unsent[0].offset == offset + len(data):
                data += heapq.heappop(unsent).data
            elif self._waiting and self._end == offset + len(data):
                self._begun.append(self._waiting.popleft())
                data += framed(self._begun[-1].data)
                self._end = offset + len(data)
            else:
                break
        if rest := bytes(data[room:]):
            heapq.heappush(unsent, Piece(offset + room, rest))
        self.backlog_bytes -= len(data) - len(rest)
        return Piece(offset, bytes(data[:room]))

    def give_back(self, piece: Piece) -> None:
        """Have the piece of a block that failed sent again."""
        if piece.data:
            heapq.heappush(self._unsent, piece)
            self.backlog_bytes += len(piece.data)

    def deliver(self, count: int, now_s: float) -> list[Packet]:
        """Take off the next packets, as the UAV has joined so many."""
        packets = [self._begun.popleft() for _ in range(min(count, len(self._begun)))]
        self._delivered_s += [now_s] * len(packets)
        while self._delivered_s and self._delivered_s[0] < now_s - PATIENCE_S:
            self._delivered_s.popleft()
        return packets

    def review(self, now_s: float, deadline_s: float | None) -> tuple[int, float]:
        """Return how many of its packets count as missing, and the longest that any has waited.

        Those past their deadline count. With none, all do but those that are new, and no more of
        these are excused than have lately been delivered.
        """
        waits_s = [now_s - packet.arrival_s for packet in (*self._begun, *self._waiting)]
        new = sum(wait_s <= (deadline_s or PATIENCE_S) for wait_s in waits_s)
        excused = new if deadline_s else min(new, len(self._delivered_s))
        return len(waits_s) - excused, max([0.0, *waits_s])
