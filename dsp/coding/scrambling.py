"""The Gold sequence of TS 38.211, clause 5.2.1."""

import numpy as np

from dsp.arrays import Bits

_DEGREE, _SKIPPED = 31, 1600


def gold(c_init: int, length: int) -> Bits:
    """Return the first bits of the sequence."""
    if not 0 <= c_init < 2**_DEGREE:
        raise ValueError(f"expected a c_init from 0 to 2^31 − 1, found {c_init}")
    end = _SKIPPED + length
    both = (_register(1, (0, 3), end) ^ _register(c_init, (0, 1, 2, 3), end)) >> _SKIPPED
    packed = np.frombuffer(both.to_bytes(end // 8 + 1, "little"), np.uint8)
    return np.unpackbits(packed, count=length, bitorder="little")


def _register(state: int, taps: tuple[int, ...], length: int) -> int:
    """Return x, with x(0) as the lowest bit, where x(n + 31) is the sum of x(n + tap).

    Squaring a binary polynomial only doubles its exponents. So the same rule holds with every
    distance times any power of two, and each step can add as many bits as there already are.
    """
    known = _DEGREE
    while known < length:
        stride = 1 << ((known // _DEGREE).bit_length() - 1)
        count, new = min((_DEGREE - max(taps)) * stride, length - known), 0
        for tap in taps:
            new ^= state >> (known - (_DEGREE - tap) * stride)
        state |= (new & ((1 << count) - 1)) << known
        known += count
    return state
