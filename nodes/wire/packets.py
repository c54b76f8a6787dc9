"""How packets lie in transport blocks, and how the UAV joins them again.

A flow is a stream of bytes, in which each packet follows its own length. A block holds one piece
of one flow, and then padding:

    | flow: 2 bytes | offset in the stream: 3 | length: 2 | the piece | zeros |

No flow has the number 0, so no block is all zeros, which the decoder would refuse.
"""

import struct
from typing import NamedTuple

USER_FLOW = 1
"""Each scheme's made-up traffic has a flow after this."""
_HEADER, _LENGTH = struct.Struct(">H3sH"), struct.Struct(">H")
HEADER_BYTES, LENGTH_BYTES = _HEADER.size, _LENGTH.size
_OFFSETS = 2**24
"""They count round. The longest queue holds fewer bytes."""


class Piece(NamedTuple):
    """Some bytes of a flow's stream."""

    offset: int
    data: bytes

    @property
    def end(self) -> int:
        """The offset of the next."""
        return self.offset + len(self.data)


def framed(packet: bytes) -> bytes:
    """Return a packet as it lies in the stream."""
    return _LENGTH.pack(len(packet)) + packet


def pack(flow: int, piece: Piece, size: int) -> bytes:
    """Return a block's payload of `size` bytes. One too small for the header holds no piece."""
    header = _HEADER.pack(flow, (piece.offset % _OFFSETS).to_bytes(3), len(piece.data))
    return (header + piece.data).ljust(size, b"\0")[:size]


def unpack(payload: bytes) -> tuple[int, Piece]:
    """Return a payload's flow and piece."""
    flow, offset, length = _HEADER.unpack_from(payload.ljust(HEADER_BYTES, b"\0"))
    return flow, Piece(int.from_bytes(offset), payload[HEADER_BYTES:][:length])


class Joiner:
    """One flow at the UAV. A piece waits for all before it, so packets keep their order.

    The controller sends a piece again only if the UAV has missed it, so none comes twice.
    """

    def __init__(self) -> None:
        self._next = 0
        self._early: dict[int, bytes] = {}
        self._stream = bytearray()

    def add(self, piece: Piece) -> list[bytes]:
        """Take in a piece, and return the packets that it completes."""
        if piece.data:
            self._early[piece.offset] = piece.data
        while data := self._early.pop(self._next, None):
            self._stream += data
            self._next = (self._next + len(data)) % _OFFSETS
        packets, stream = [], self._stream
        while (end := LENGTH_BYTES + int.from_bytes(stream[:LENGTH_BYTES])) <= len(stream):
            packets.append(bytes(stream[LENGTH_BYTES:end]))
            del stream[:end]
        return packets
