"""Names for the kinds of array that the mathematics passes around, and their power."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Bits = NDArray[np.uint8]
"""One bit in each element."""
Samples = NDArray[np.complex64]
"""IQ samples. Full scale is ±1 on each of I and Q, and a mean square of 1 is 0 dBFS."""
Pair = tuple[float, float]
"""A complex number as JSON and messages hold it: [re, im]."""


def energy(values: Complexes | Samples) -> float:
    """Return the sum of the squared magnitudes."""
    return float(np.vdot(values, values).real)


def mean_square(values: Complexes) -> float:
    """Return the mean of the squared magnitudes."""
    return energy(values) / values.size


def pairs(values: Mapping[str, complex]) -> dict[str, Pair]:
    """Return named complex numbers as JSON and messages hold them."""
    return {name: (float(value.real), float(value.imag)) for name, value in values.items()}


def as_pairs(values: Complexes) -> tuple[Pair, ...]:
    """Return a row of complex numbers as JSON and messages hold it."""
    return tuple((value.real, value.imag) for value in values.tolist())


def from_pairs(values: ArrayLike) -> Complexes:
    """Return an array with a complex number for each of some pairs, which may be nested."""
    return np.array(values, np.float64).view(np.complex128)[..., 0]


def to_bytes(values: Complexes) -> bytes:
    """Return an array as messages hold it, in single precision."""
    return values.astype("<c8").tobytes()


def from_bytes(data: bytes, shape: tuple[int, ...], largest: float) -> Complexes | None:
    """Return that array, unless it has another size, or a value that is not within `largest`."""
    if len(data) != 8 * math.prod(shape):
        return None
    values = np.frombuffer(data, "<c8").reshape(shape)
    is_sound = np.abs(values.view("<f4")).max(initial=0) <= largest
    return values.astype(np.complex128) if is_sound else None
