"""Puts a transport block into each resource block of x_u, and reads them from what arrives.

The MCS goes over the air too, as one of 28 patterns on the control elements. So the UAV needs no
message in time for a frame, however slow its own link to the controller is.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from dsp import coding
from dsp.arrays import Complexes, mean_square
from dsp.coding import qam
from dsp.coding.mcs import TABLE
from dsp.coding.transport import coded_bits
from dsp.signal.equalizer import estimate
from dsp.signal.grid import ResourceGrid, by_block
from dsp.signal.layout import uav_symbols
from dsp.signal.waveform import pattern, qpsk

_FAINTEST = 1e-30
_STRIDE = 1_327_217_885
"""2^31 over the golden ratio, so that its multiples are spread over all 31 bits."""


class TransportBlock(NamedTuple):
    """The data of one resource block in one frame."""

    mcs: int
    payload: bytes


class CodedBlock(NamedTuple):
    """A block's coded bits, packed. The controller codes it once, for all the BSs."""

    mcs: int
    bits: bytes


class Reading(NamedTuple):
    """What the UAV made of one resource block with data."""

    block: TransportBlock | None
    """None unless it passed its checks."""
    sinr: float
    """As the decoder saw it, with the gain followed through the burst."""
    wander: float
    """The power by which that gain strays from its mean, or among blocks from its subcarrier's."""


def payload_bytes(grid: ResourceGrid, mcs: int) -> int:
    """Return the size of a payload."""
    return coding.block_bits(len(grid.data), mcs) // 8


def code(block: TransportBlock, frame: int, place: int, grid: ResourceGrid) -> CodedBlock:
    """Return a transport block as it is to be sent in a frame, in resource block `place`."""
    bits = coded_bits(block.payload, len(grid.data), block.mcs, _c_init(frame, place))
    return CodedBlock(block.mcs, np.packbits(bits).tobytes())


def fits(coded: CodedBlock, grid: ResourceGrid) -> bool:
    """Whether some coded bits fill a grid."""
    order = TABLE[coded.mcs].bits if 0 <= coded.mcs < len(TABLE) else None
    return order is not None and len(coded.bits) == math.ceil(len(grid.data) * order / 8)


def modulate(coded: Sequence[CodedBlock | None], frame: int, grid: ResourceGrid) -> Complexes:
    """Return x_u: a frame's test pattern, with any MCS and data of each block in their places."""
    symbols = uav_symbols(frame, grid.symbols, len(coded))
    for place, block in enumerate(coded):
        if block:
            inner, order = by_block(symbols)[grid.inner, place], TABLE[block.mcs].bits
            bits = np.unpackbits(np.frombuffer(block.bits, np.uint8), count=len(grid.data) * order)
            points = inner.flatten()
            points[grid.control] *= _mcs_patterns(len(grid.control))[block.mcs]
            points[grid.data] = qam.modulate(bits, order)
            inner[:] = points.reshape(inner.shape)
    return symbols


def prepare(grid: ResourceGrid) -> None:
    """Send and read a block of each MCS. To build their tables later would delay a frame."""
    for mcs in range(len(TABLE)):
        coded = code(TransportBlock(mcs, b"\1" * payload_bytes(grid, mcs)), 0, 0, grid)
        read(modulate([coded], 0, grid)[grid.inner], 0, grid)


def read(points: Complexes, frame: int, grid: ResourceGrid) -> list[Reading]:
    """Decode each resource block of the points of a downlink's inner symbols."""
    blocks = by_block(points).swapaxes(0, 1)
    patterns = by_block(uav_symbols(frame, grid.symbols, len(blocks))[grid.inner]).swapaxes(0, 1)
    return [
        _read(blocks[place], patterns[place], _c_init(frame, place), grid, alone=len(blocks) == 1)
        for place in range(len(blocks))
    ]


def _read(
    points: Complexes, test_pattern: Complexes, c_init: int, grid: ResourceGrid, *, alone: bool
) -> Reading:
    over_pattern = points * test_pattern.conj()
    gain, noise = estimate(over_pattern[grid.pilots], grid)
    power, noise = np.abs(gain) ** 2 + _FAINTEST, noise + _FAINTEST
    control = (over_pattern * gain.conj() / noise).take(grid.control)
    mcs = int((_mcs_patterns(len(control)).conj() @ control).real.argmax())
    symbols, variances = (
        (points * gain.conj() / power).take(grid.data),
        (noise / power).take(grid.data),
    )
    payload = coding.decode(symbols, variances, mcs, c_init)
    return Reading(
        None if payload is None else TransportBlock(mcs, payload),
        mean_square(gain) / float(noise.mean()),
        mean_square(gain - gain.mean(axis=None if alone else 0)),
    )


@cache
def _mcs_patterns(elements: int) -> Complexes:
    rows = [qpsk(pattern(f"mcs {mcs}", elements)).reshape(-1) for mcs in range(len(TABLE))]
    return np.stack(rows)[:, :elements]


def _c_init(frame: int, place: int) -> int:
    """Blocks with like payloads add up to high peaks, unless their scrambling is unrelated.

    A Gold sequence is linear in the bits of c_init. So to put `place` in bits of its own would
    leave the 25 blocks only five independent sequences.
    """
    return (frame + place * _STRIDE) % 2**31
