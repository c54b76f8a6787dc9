"""The resource grid: where the subcarriers lie in frequency, and what each element of x_u holds."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Reals

SUBCARRIERS = 12
"""Of one resource block."""
SPACING_HZ = 15e3
BLOCK_HZ = SUBCARRIERS * SPACING_HZ
TONES_HZ: Reals = (np.arange(SUBCARRIERS) - (SUBCARRIERS - 1) / 2) * SPACING_HZ
"""Each subcarrier's offset from the centre of its block."""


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
    def offsets_hz(self) -> tuple[float, float]:
        """The lower and the upper edge, counted from the carrier."""
        half_hz = self.blocks * BLOCK_HZ / 2
        return self.if_hz - half_hz, self.if_hz + half_hz


class ResourceGrid:
    """The elements of one downlink, by symbol and subcarrier. All of them hold a known pattern.

    Interferers arrive early or late, so the first and the last symbol hold too little of them. The
    UAV reads only those between, and `pilots` is a mask of that `inner` part.
    """

    inner = slice(1, -1)

    def __init__(self, symbols: int, blocks: int) -> None:
        self.symbols, self.subcarriers = symbols, blocks * SUBCARRIERS
        self.pilots = np.ones((symbols - 2, self.subcarriers), np.bool_)

    @property
    def elements(self) -> int:
        """How many there are in all."""
        return self.symbols * self.subcarriers


@lru_cache(maxsize=16)
def resource_grid(symbols: int, blocks: int = 1) -> ResourceGrid:
    """Return the grid of a downlink of so many symbols."""
    return ResourceGrid(symbols, blocks)
