"""Loads `kernels.c`, if a compiler was at hand when skynull was installed. If not, numpy serves."""

import ctypes
import zlib
from ctypes import c_char, c_float, c_int
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray


class _Array(NamedTuple):
    """The type of an argument that C uses in place. numpy's `ndpointer` is slower than a kernel."""

    dtype: str

    def from_param(self, array: NDArray[Any]) -> object:
        if array.dtype != self.dtype:
            raise TypeError(f"expected an array of {self.dtype}, found {array.dtype}")
        return ctypes.byref(c_char.from_buffer(array.data))


_SAMPLES, _REALS, _COMPLEXES = _Array("complex64"), _Array("float64"), _Array("complex128")
_ARGUMENTS: dict[str, list[Any]] = {
    "superpose": [_SAMPLES, c_int, _Array("int64"), c_int, _REALS, _COMPLEXES, _REALS, _Array("f")],
    "quantize": [_SAMPLES, c_int, c_float],
    "mix": [_SAMPLES, c_int, c_float, c_float, c_float, c_float],
    "add_noise": [_SAMPLES, c_int, _Array("int32"), c_float],
}


def load(path: Path) -> ctypes.CDLL | None:
    """Return the kernels in a file, or None if this machine cannot load it."""
    try:
        library = ctypes.CDLL(str(path))
    except OSError:
        return None
    for name, arguments in _ARGUMENTS.items():
        kernel = getattr(library, name)
        kernel.argtypes, kernel.restype = arguments, None
    return library


# The name holds its source's checksum, so an editable install never runs an outdated library.
_SOURCE = Path(__file__).with_suffix(".c")
compiled = load(_SOURCE.with_name(f"kernels-{zlib.crc32(_SOURCE.read_bytes()):08x}.so"))
