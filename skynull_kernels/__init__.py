"""Loads the C files beside this one, if a compiler was at hand when skynull was installed.

If not, `compiled` is None, and each caller uses its kernel's twin in numpy. The package's name
begins with ours, so that it can shadow no module of a user's.
"""

import ctypes
import zlib
from ctypes import c_char, c_float, c_int
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


def address(array: NDArray[Any]) -> int:
    """Return where an array's data begin. Raises TypeError unless they are contiguous."""
    return ctypes.addressof(c_char.from_buffer(array.data))


class _Array(NamedTuple):
    """The type of an argument that C uses in place. numpy's `ndpointer` is slower than a kernel."""

    kind: type[np.generic]

    def from_param(self, array: NDArray[Any]) -> object:
        if array.dtype.type is not self.kind:
            raise TypeError(f"expected an array of {self.kind.__name__}, found {array.dtype}")
        return ctypes.c_void_p(address(array))


_SAMPLES, _REALS, _GAINS = _Array(np.complex64), _Array(np.float64), _Array(np.complex128)
_SPANS, _SINCS, _WORDS = _Array(np.int64), _Array(np.float32), _Array(np.int32)
_BELIEFS = _Array(np.int16)
_ARGUMENTS: dict[str, list[Any]] = {
    "superpose": [_SAMPLES, c_int, _SPANS, c_int, _REALS, _GAINS, _REALS, _SINCS],
    "quantize": [_SAMPLES, c_int, c_float],
    "mix": [_SAMPLES, c_int, c_float, c_float, c_float, c_float],
    "add_noise": [_SAMPLES, c_int, _WORDS, c_float],
    "decode_ldpc": [_BELIEFS, _BELIEFS, _WORDS, _WORDS, _WORDS, c_int, c_int, c_int],
}


def padded(checks: int) -> int:
    """Return the room that `decode_ldpc` needs for the messages of an edge of so many checks."""
    return -(-checks // 32) * 32


def load(path: Path) -> ctypes.CDLL | None:
    """Return the kernels in a file, or None if this machine cannot load every one."""
    try:
        library = ctypes.CDLL(str(path))
        for name, arguments in _ARGUMENTS.items():
            getattr(library, name).argtypes = arguments
    except (OSError, AttributeError):
        return None
    return library


# The name holds its sources' checksum, so an editable install never runs an outdated library.
_HERE = Path(__file__).parent
_CHECKSUM = zlib.crc32(b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.[ch]"))))
compiled = load(_HERE / f"kernels-{_CHECKSUM:08x}.so")
