"""Writes MATLAB's MAT-file of level 5, so that MATLAB, Octave and scipy read the same text.

scipy's own writer stores text as UTF-8, of which Octave takes each byte for a character.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

HEADER = b"MATLAB 5.0 MAT-file, written by skynull".ljust(116) + bytes(8) + b"\x00\x01IM"
Column = NDArray[np.float64] | list[str]
Element = list[bytes | memoryview]
"""The pieces of a data element. They are not joined, as a table may take gigabytes."""

_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _UTF8, _UTF16, _UTF32 = 1, 5, 6, 9, 14, 16, 17, 18
_CELL_CLASS, _STRUCT_CLASS, _CHAR_CLASS, _DOUBLE_CLASS = 1, 2, 4, 6
_FIELD_NAME_BYTES = 64


def text(value: str, name: str = "") -> Element:
    """Return a row of characters. They are in UTF-16, like MATLAB's own, unless one needs more."""
    data, kind = value.encode("utf-16-le"), _UTF16
    if len(data) > 2 * len(value):  # scipy cannot count surrogate pairs
        data, kind = value.encode("utf-32-le"), _UTF32
    return _matrix(name, _CHAR_CLASS, (1, len(value)) if value else (0, 0), _element(kind, [data]))


def table(columns: Mapping[str, Column], name: str) -> Element:
    """Return a struct of columns. Raises `struct.error` if the format cannot count its bytes."""
    # Readers expect the length in the format's short form, with the data inside the tag.
    length = struct.pack("<HHi", _INT32, 4, _FIELD_NAME_BYTES)
    fields = _element(_INT8, [field.encode().ljust(_FIELD_NAME_BYTES, b"\0") for field in columns])
    values = (piece for column in columns.values() for piece in _column(column))
    return _matrix(name, _STRUCT_CLASS, (1, 1), [length, *fields, *values])


def _column(cells: Column) -> Element:
    if not isinstance(cells, list):
        return _matrix(
            "", _DOUBLE_CLASS, (len(cells), 1), _array(_DOUBLE, np.asarray(cells, "<f8"))
        )
    distinct = set(cells)
    if not all(map(str.isascii, distinct)):  # Octave decodes a character matrix only of one row
        encoded = {cell: b"".join(text(cell)) for cell in distinct}
        return _matrix("", _CELL_CLASS, (len(cells), 1), [encoded[cell] for cell in cells])
    width = max(1, *map(len, distinct))
    rows = np.strings.ljust(np.array(cells, "S"), width).view(np.uint8).reshape(len(cells), width)
    return _matrix("", _CHAR_CLASS, rows.shape, _array(_UTF8, rows))


def _matrix(name: str, class_: int, shape: Sequence[int], content: Element) -> Element:
    flags = _element(_UINT32, [struct.pack("<II", class_, 0)])
    dimensions = _element(_INT32, [struct.pack("<ii", *shape)])
    return _element(_MATRIX, [*flags, *dimensions, *_element(_INT8, [name.encode()]), *content])


def _array(kind: int, values: NDArray[Any]) -> Element:
    return _element(kind, [values.ravel("F").view(np.uint8).data])


def _element(kind: int, pieces: Element) -> Element:
    size = sum(map(len, pieces))
    return [struct.pack("<II", kind, size), *pieces, bytes(-size % 8)]
