"""The streams that a BS holds in a frame: x_u, and each x_j on the blocks that it was given."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Mask
from dsp.schemes.phases import UAV_STREAM
from dsp.signal import ripple
from dsp.signal.channel import Channel
from dsp.signal.grid import SUBCARRIERS, by_block
from dsp.signal.search import MAX_OFFSET_HZ
from dsp.signal.waveform import qpsk
from nodes.wire.backhaul import Original

_FARTHEST_COPY_S = 0.02
_FARTHEST_COPY_HZ = 2.5 * MAX_OFFSET_HZ
"""Two BSs may each be MAX_OFFSET_HZ from the UAV, to opposite sides."""


class Stream(NamedTuple):
    """Symbols, and how they are to arrive: x_u flat and on the slot, and x_j as its original."""

    blocks: Mask
    symbols: Complexes
    """(symbols, those blocks, 12)."""
    target: Channel = Channel()
    shape: ripple.Shape | None = None
    """On those blocks, unless the target is flat."""
    revisions: tuple[float, ...] = ()
    """Of the target's predicted phase in the last frames."""

    def gains(self) -> Complexes:
        """Return the target's gain on each block, which is 0 where the stream is not held."""
        gains = np.zeros(len(self.blocks), np.complex128)
        gains[self.blocks] = self.target.gain * (self.shape.ratios if self.shape else 1)
        return gains


class OwnStream(NamedTuple):
    """An occupied BS's x_j over all blocks, from which it gives each peer some."""

    channel: Channel
    bits: bytes
    revisions: tuple[float, ...]
    ripple: Complexes | None

    def original(self, blocks: Sequence[int], count: int) -> Original:
        """Return the message for some of `count` blocks."""
        size = len(self.bits) // count
        bits = b"".join(self.bits[block * size : (block + 1) * size] for block in blocks)
        packed = b"" if self.ripple is None else ripple.pack(self.ripple[:, blocks])
        return Original(self.channel, bits, self.revisions, packed, tuple(blocks))


def held_streams(
    x_u: Complexes | None, originals: Mapping[str, Original], own: Channel, symbols: int, count: int
) -> dict[str, Stream]:
    """Return any x_u under the UAV's name, and each x_j that can be copied under that of its BS."""
    found = {name: _copy(original, own, symbols, count) for name, original in originals.items()}
    copies = {name: stream for name, stream in found.items() if stream}
    if x_u is None:
        return copies
    return {UAV_STREAM: Stream(np.ones(count, np.bool_), by_block(x_u))} | copies


def _copy(original: Original, own: Channel, symbols: int, count: int) -> Stream | None:
    """Return None unless the copy is whole, and near enough to be one burst with the rest."""
    theirs, blocks = original.channel, [block in original.blocks for block in range(count)]
    sweep_hz = _FARTHEST_COPY_S * abs(theirs.rate_hz_per_s - own.rate_hz_per_s)
    if not (
        len(original.bits) * 4 == symbols * SUBCARRIERS * (held := sum(blocks)) > 0
        and abs(theirs.delay_s) < _FARTHEST_COPY_S
        and abs(theirs.frequency_hz - own.frequency_hz) + sweep_hz < _FARTHEST_COPY_HZ
    ):
        return None
    shape = None
    if original.ripple:
        if (unpacked := ripple.unpack(original.ripple, symbols, held)) is None:
            return None
        shape = ripple.Shape.of(unpacked)
    points = by_block(qpsk(original.bits, held))
    return Stream(np.array(blocks), points, theirs, shape, original.revisions)
