"""The resource grid: where the subcarriers lie in frequency, and what each element of x_u holds."""

import hashlib
from functools import cache, lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from dsp.arrays import Complexes, Integers, Reals

Values = TypeVar("Values", Reals, Complexes)

SUBCARRIERS = 12
"""Of one resource block."""
SPACING_HZ = 15e3
BLOCK_HZ = SUBCARRIERS * SPACING_HZ
TONES_HZ: Reals = (np.arange(SUBCARRIERS) - (SUBCARRIERS - 1) / 2) * SPACING_HZ
"""Each subcarrier's offset from the centre of its block."""
_PILOT_SHARE, _FEWEST_PILOTS = 0.1, 96
_CONTROL_ELEMENTS = 48
"""Enough to tell the MCS at any SINR at which a block can be decoded."""
_GOLDEN = (5**0.5 - 1) / 2


@cache
def tones_hz(blocks: int) -> Reals:
    """Return each subcarrier's offset from the centre of so many blocks."""
    return (centres_hz(blocks)[:, None] + TONES_HZ).ravel()


@cache
def centres_hz(blocks: int) -> Reals:
    """Return each block's offset from the centre of them all."""
    return (np.arange(blocks) - (blocks - 1) / 2) * BLOCK_HZ


def by_block(values: Values) -> Values:
    """Return a view of (..., subcarriers) as (..., blocks, 12)."""
    return values.reshape(*values.shape[:-1], -1, SUBCARRIERS)


class Band(NamedTuple):
    """Adjacent resource blocks, whose centre lies `if_hz` from a radio's carrier."""

    carrier_hz: float
    if_hz: float
    blocks: int = 1

    @property
    def centre_hz(self) -> float:
        """The radio frequency of the centre."""
        return self.carrier_hz + self.if_hz

    @property
    def block_offsets_hz(self) -> Reals:
        """Each block's centre, counted from the carrier."""
        return self.if_hz + centres_hz(self.blocks)

    @property
    def passband_hz(self) -> float:
        """The width of a filter about the carrier that reaches the far edge."""
        return 2 * abs(self.if_hz) + self.blocks * BLOCK_HZ

    @property
    def offsets_hz(self) -> tuple[float, float]:
        """The lower and the upper edge, counted from the carrier."""
        half_hz = self.blocks * BLOCK_HZ / 2
        return self.if_hz - half_hz, self.if_hz + half_hz


class ResourceGrid:
    """A block's elements in a downlink, by symbol and subcarrier. Without data, all are pilots.

    Interferers arrive early or late, so the first and the last symbol hold too little of them. The
    UAV reads only the `inner` part between. `pilots` is a mask of that part, and `control` and
    `data` are places in it, counted row by row.

    Each kind is spread evenly over time, and so is any run of the data: a null is shallower at one
    end of a burst, and no code block should have that end to itself.
    """

    inner = slice(1, -1)

    def __init__(self, symbols: int, *, has_data: bool) -> None:
        self.symbols = symbols
        self.pilots = np.zeros((symbols - 2, SUBCARRIERS), np.bool_)
        size = pilots = self.pilots.size
        if has_data:
            pilots = min(max(round(_PILOT_SHARE * size), _FEWEST_PILOTS), size // 4)
        places = _scattered(*self.pilots.shape)
        self.pilots.put(places[:pilots], True)
        self.control, self.data = np.split(places[pilots:], [_CONTROL_ELEMENTS])


@lru_cache(maxsize=16)
def resource_grid(symbols: int, *, has_data: bool = False) -> ResourceGrid:
    """Return the grid of a downlink of so many symbols."""
    return ResourceGrid(symbols, has_data=has_data)


def _scattered(symbols: int, subcarriers: int) -> Integers:
    """Return every place, in passes that each take one from every symbol.

    Its subcarrier is pseudo-random. On a lattice, a delay could pass for a frequency.
    """
    draws = np.frombuffer(hashlib.shake_128(b"grid").digest(4 * symbols * subcarriers), "<u4")
    passes = draws.reshape(symbols, -1).argsort(axis=1, kind="stable")
    within_pass = np.arange(symbols)[:, None] * _GOLDEN % 1
    return np.argsort(passes + within_pass, axis=None, kind="stable")
