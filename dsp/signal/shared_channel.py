"""Puts a transport block into x_u, and reads it from the points that arrive.

The MCS goes over the air too, as one of 28 patterns on the control elements. So the UAV needs no
message in time for a frame, however slow its own link to the controller is.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from dsp import coding
from dsp.arrays import Complexes, mean_square
from dsp.coding.mcs import TABLE
from dsp.signal.equalizer import estimate
from dsp.signal.grid import ResourceGrid
from dsp.signal.layout import uav_symbols
from dsp.signal.waveform import pattern, qpsk

_FAINTEST = 1e-30


class Block(NamedTuple):
    """One frame's data."""

    mcs: int
    payload: bytes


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


def fits(block: Block, grid: ResourceGrid) -> bool:
    """Whether a block is one that a grid can carry."""
    return 0 <= block.mcs < len(TABLE) and len(block.payload) == block_bytes(grid, block.mcs)


def modulate(block: Block, frame: int, grid: ResourceGrid) -> Complexes:
    """Return x_u: a frame's test pattern, with the MCS and the data in their places."""
    symbols = uav_symbols(frame, grid)
    inner = symbols[grid.inner].reshape(-1)
    inner[grid.control] *= _mcs_patterns(len(grid.control))[block.mcs]
    inner[grid.data] = coding.encode(block.payload, len(grid.data), block.mcs, _c_init(frame))
    return symbols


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
