"""Where the resource blocks lie beside the carrier, and the sample rate that holds them."""

import math

from configs import limits
from dsp.signal.grid import BLOCK_HZ, SPACING_HZ, Band

_LOWEST_RATE_HZ = 1.92e6
_USABLE = 0.35
"""Of the sample rate, on each side of the carrier. Beyond that a radio's filters droop."""
_MARGIN_HZ = 30e3
"""At each edge of the blocks, for frequency offsets."""
_WIDEST_GAP_HZ, _NARROWEST_GAP_HZ = 277.5e3, 200e3
"""From the carrier to the nearest block, when the IF is chosen."""


def if_range_hz(blocks: int, sample_rate_hz: float) -> tuple[float, float]:
    """Return how near to the carrier the blocks' centre may lie, and how far from it.

    All lie on one side. Across the carrier, each would hold another's IQ image.
    """
    reach_hz = blocks * BLOCK_HZ / 2 + _MARGIN_HZ
    return reach_hz, _USABLE * sample_rate_hz - reach_hz


def default_rate_hz(blocks: int) -> float:
    """Return the lowest of LTE's sample rates that holds so many blocks."""
    rate_hz = _LOWEST_RATE_HZ
    while if_range_hz(blocks, rate_hz)[1] < blocks * BLOCK_HZ / 2 + _NARROWEST_GAP_HZ:
        rate_hz *= 2
    return rate_hz


def most_blocks(sample_rate_hz: float) -> int:
    """Return how many blocks a sample rate can hold."""
    return int((_USABLE * sample_rate_hz - 2 * _MARGIN_HZ - SPACING_HZ / 2) // BLOCK_HZ)


def default_if_hz(blocks: int, sample_rate_hz: float) -> float:
    """Return an IF that puts the carrier on the subcarriers' grid, well clear of the blocks."""
    highest_hz = if_range_hz(blocks, sample_rate_hz)[1]
    on_grid_hz = (highest_hz / SPACING_HZ - 0.5) // 1 * SPACING_HZ + SPACING_HZ / 2
    return min(blocks * BLOCK_HZ / 2 + _WIDEST_GAP_HZ, on_grid_hz)


def fewer_blocks(*, rate_hz: float = math.inf, passband_hz: float = math.inf) -> str:
    """Return advice for a radio that goes no further than this, if any number of blocks fits it."""
    for blocks in range(limits.BLOCKS, 0, -1):
        own_hz = default_rate_hz(blocks)
        band = Band(0.0, default_if_hz(blocks, own_hz), blocks)
        if own_hz <= rate_hz and band.passband_hz <= passband_hz:
            return f"; it holds network.blocks = {blocks} at the default sample rate and IF"
    return ""
