"""Puts a transport block into x_u, and reads it from the points that arrive.

The MCS goes over the air too, as one of 28 patterns on the control elements. So the UAV needs no
message in time for a frame, however slow its own link to the controller is.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from dsp import coding
from dsp.arrays import Complexes, mean_square
from dsp.coding import qam
from dsp.coding.mcs import TABLE
from dsp.coding.transport import coded_bits
from dsp.signal.equalizer import estimate
from dsp.signal.grid import ResourceGrid
from dsp.signal.layout import uav_symbols
from dsp.signal.waveform import pattern, qpsk

_FAINTEST = 1e-30


class Block(NamedTuple):
    """One frame's data."""

    mcs: int
    payload: bytes


class CodedBlock(NamedTuple):
    """A block's coded bits, packed. The controller codes it once, for all the BSs."""

    mcs: int
    bits: bytes


class Reading(NamedTuple):
    """What the UAV made of a downlink with data."""

    block: Block | None
    """None unless it passed its checks."""
    sinr: float
    """As the decoder saw it, with the gain followed through the burst."""
    wander: float
    """The power by which that gain strays from its mean."""


def block_bytes(grid: ResourceGrid, mcs: int) -> int:
    """Return the size of a payload."""
    return coding.block_bits(len(grid.data), mcs) // 8


def code(block: Block, frame: int, grid: ResourceGrid) -> CodedBlock:
    """Return a block as it is to be sent in a frame."""
    bits = coded_bits(block.payload, len(grid.data), block.mcs, _c_init(frame))
    return CodedBlock(block.mcs, np.packbits(bits).tobytes())


def fits(coded: CodedBlock, grid: ResourceGrid) -> bool:
    """Whether some coded bits fill a grid."""
    order = TABLE[coded.mcs].bits if 0 <= coded.mcs < len(TABLE) else None
    return order is not None and len(coded.bits) == math.ceil(len(grid.data) * order / 8)


def modulate(coded: CodedBlock, frame: int, grid: ResourceGrid) -> Complexes:
    """Return x_u: a frame's test pattern, with the MCS and the data in their places."""
    symbols, order = uav_symbols(frame, grid), TABLE[coded.mcs].bits
    bits = np.unpackbits(np.frombuffer(coded.bits, np.uint8), count=len(grid.data) * order)
    inner = symbols[grid.inner].reshape(-1)
    inner[grid.control] *= _mcs_patterns(len(grid.control))[coded.mcs]
    inner[grid.data] = qam.modulate(bits, order)
    return symbols


def prepare(grid: ResourceGrid) -> None:
    """Send and read a block of each MCS. To build their tables later would delay a frame."""
    for mcs in range(len(TABLE)):
        coded = code(Block(mcs, b"\1" * block_bytes(grid, mcs)), 0, grid)
        read(modulate(coded, 0, grid)[grid.inner], 0, grid)


def read(points: Complexes, frame: int, grid: ResourceGrid) -> Reading:
    """Decode the points of the grid's inner part."""
    over_pattern = points * uav_symbols(frame, grid)[grid.inner].conj()
    gain, noise = estimate(over_pattern[grid.pilots], grid)
    power, noise = np.abs(gain) ** 2 + _FAINTEST, noise + _FAINTEST
    control = (over_pattern * gain.conj() / noise).take(grid.control)
    mcs = int((_mcs_patterns(len(control)).conj() @ control).real.argmax())
    symbols, variances = (
        (points * gain.conj() / power).take(grid.data),
        (noise / power).take(grid.data),
    )
    payload = coding.decode(symbols, variances, mcs, _c_init(frame))
    return Reading(
        None if payload is None else Block(mcs, payload),
        mean_square(gain) / float(noise.mean()),
        mean_square(gain - gain.mean()),
    )


@cache
def _mcs_patterns(elements: int) -> Complexes:
    rows = [qpsk(pattern(f"mcs {mcs}", elements)).reshape(-1) for mcs in range(len(TABLE))]
    return np.stack(rows)[:, :elements]


def _c_init(frame: int) -> int:
    return frame % 2**31
