"""Loads `kernels.c`, if a compiler was at hand when skynull was installed. If not, numpy serves."""

import ctypes
from ctypes import c_char, c_float, c_int
from pathlib import Path
from typing import Any

from numpy.typing import NDArray


class _Array:
    """An argument that C reads or writes in place. Raises TypeError unless it is contiguous."""

    @staticmethod
    def from_param(array: NDArray[Any]) -> object:
        return ctypes.byref(c_char.from_buffer(array.data))


_ARGUMENTS: dict[str, list[Any]] = {
    "superpose": [_Array, c_int, _Array, c_int, _Array, _Array, _Array, _Array],
    "quantize": [_Array, c_int, c_float],
    "mix": [_Array, c_int, c_float, c_float, c_float, c_float],
    "add_noise": [_Array, c_int, _Array, c_float],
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


compiled = load(Path(__file__).with_name("libkernels.so"))
