"""The modulation and coding schemes of TS 38.214's table 2, and the size of their blocks."""

import math
from bisect import bisect_left
from typing import NamedTuple


class Mcs(NamedTuple):
    """One row of table 5.1.3.1-2."""

    bits: int
    """Coded bits in each resource element."""
    rate: float

    @property
    def efficiency(self) -> float:
        """Information bits in each resource element."""
        return self.bits * self.rate


_RATES_X1024 = {
    2: (120, 193, 308, 449, 602),
    4: (378, 434, 490, 553, 616, 658),
    6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
}
TABLE = tuple(Mcs(bits, rate / 1024) for bits, rates in _RATES_X1024.items() for rate in rates)
HIGHEST = len(TABLE) - 1

_SMALL_SIZES = (
    *range(24, 193, 8),
    *range(208, 385, 16),
    *range(408, 577, 24),
    *range(608, 769, 32),
    *(808, 848, 888, 928, 984, 1032, 1064),
    *range(1128, 1353, 32),
    *range(1416, 1929, 64),
    *range(2024, 2281, 64),
    *range(2408, 2857, 64),
    *(2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824),
)
"""Table 5.1.3.2-1."""
LARGEST_SMALL = _SMALL_SIZES[-1]


def scheme(mcs: int) -> Mcs:
    """Return a row of the table, or raise ValueError."""
    if not 0 <= mcs <= HIGHEST:
        raise ValueError(f"expected an MCS from 0 to {HIGHEST}, found {mcs}")
    return TABLE[mcs]


def block_bits(n_re: int, mcs: int) -> int:
    """Return the size of a transport block on so many resource elements, by clause 5.1.3.2.

    The standard's cap of 156 elements for each resource block suits only its own slots.
    """
    if n_re < 1:
        raise ValueError(f"expected at least one resource element, found {n_re}")
    row = scheme(mcs)
    bits = n_re * row.efficiency
    if bits <= LARGEST_SMALL:
        step = 2 ** max(3, _octave(bits) - 6)
        return _SMALL_SIZES[bisect_left(_SMALL_SIZES, bits // step * step)]
    step = 2 ** (_octave(bits - 24) - 5)
    with_crc = max(3840, step * math.floor((bits - 24) / step + 0.5)) + 24
    if row.rate <= 1 / 4:
        code_blocks = math.ceil(with_crc / 3816)
    else:
        code_blocks = math.ceil(with_crc / 8424) if with_crc - 24 > 8424 else 1
    return int(8 * code_blocks * math.ceil(with_crc / (8 * code_blocks)) - 24)


def _octave(number: float) -> int:
    return int(number).bit_length() - 1
