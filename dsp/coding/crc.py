"""The cyclic redundancy checks of TS 38.212, clause 5.1."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Bits


class Crc(NamedTuple):
    """A generator polynomial, with its leading term."""

    polynomial: int

    @property
    def size(self) -> int:
        """The bits that it adds."""
        return self.polynomial.bit_length() - 1

    def attach(self, bits: Bits) -> Bits:
        """Return each row of bits, followed by its check."""
        rest = self._remainder(bits, self.size)[..., None]
        check = (rest >> np.arange(self.size - 1, -1, -1, dtype=np.uint32)) & 1
        return np.concatenate([bits, check.astype(np.uint8)], axis=-1)

    def holds(self, bits: Bits) -> bool:
        """Whether every row ends in its check."""
        return not self._remainder(bits, 0).any()

    def _remainder(self, bits: Bits, zeros: int) -> NDArray[np.uint32]:
        """The remainder is linear, so it is the sum of those of the single bits."""
        length = bits.shape[-1] + zeros
        powers = _powers(self.polynomial, 1 << length.bit_length())
        return np.asarray(np.bitwise_xor.reduce(powers[-length:][: bits.shape[-1]] * bits, axis=-1))


CRC16, CRC24A, CRC24B = Crc(0x11021), Crc(0x1864CFB), Crc(0x1800063)


@cache
def _powers(polynomial: int, count: int) -> NDArray[np.uint32]:
    """Return the remainders of x^(count − 1) down to x^0."""
    powers, power, top = [], 1, 1 << (polynomial.bit_length() - 1)
    for _ in range(count):
        powers.append(power)
        power <<= 1
        power ^= polynomial if power & top else 0
    return np.array(powers[::-1], np.uint32)
