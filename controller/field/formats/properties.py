"""Reads the properties of a map's feature as if they were a table's row."""

from collections.abc import Mapping
from functools import lru_cache

from controller.field.formats.column_remarks import describe
from controller.field.formats.columns import Columns
from controller.field.formats.mast_columns import with_mast_settings
from controller.field.positions import FileKind, GeoPoint, Reading

_columns = lru_cache(maxsize=16)(Columns)


def read(properties: Mapping[str, object], kind: FileKind, reading: Reading) -> GeoPoint:
    """Return what the properties give, as a point at 0, 0."""
    columns = _columns(tuple(properties))
    describe(columns, kind, None, reading)
    for axis in ("lat", "lon"):
        reading.columns.pop(axis, None)  # The geometry gives these, whatever the properties say.
    cells = ["" if value is None else str(value).strip() for value in properties.values()]
    point = columns.point(0.0, 0.0, cells, ".")
    return with_mast_settings(point, columns, cells, ".", reading) if kind == "sites" else point
