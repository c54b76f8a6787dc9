"""Reads site lists in GeoJSON (RFC 7946)."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import msgspec
from msgspec import Struct, field
from msgspec.structs import replace

from configs.errors import InputError
from controller.field.formats.column_remarks import describe
from controller.field.formats.columns import Columns
from controller.field.positions import GeoPoint, Positions, Reading, checked
from controller.field.tracks import assemble

_WGS84 = re.compile(r"CRS:?84|\b(4326|4979)\b")


class _Object(Struct):
    """A feature, a geometry, or a collection of either."""

    type: str
    features: list["_Object"] = field(default_factory=list)
    geometries: list["_Object"] = field(default_factory=list)
    geometry: "_Object | None" = None
    coordinates: Any = None
    properties: dict[str, Any] | None = None
    id: Any = None
    crs: Any = None


def recognises(document: object) -> bool:
    """Tell whether parsed JSON is GeoJSON."""
    return isinstance(document, dict) and bool(
        document.keys() & {"features", "geometry", "geometries", "coordinates"}
    )


def read(document: object, reading: Reading) -> Positions:
    """Return every Point as a site. GeoJSON puts longitude first."""
    try:
        root = msgspec.convert(document, _Object)
    except msgspec.ValidationError as error:
        raise InputError(f"not valid GeoJSON: {error}") from None
    if root.crs is not None and not _WGS84.search(str(root.crs)):
        raise InputError(f"its crs is {root.crs!s:.100}; export it in WGS84 (EPSG:4326)")
    sites = []
    for number, feature in enumerate(root.features or [root], start=1):
        where = f"feature {number}"
        try:
            found = list(_sites(feature, where, reading))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        sites += [checked(site, where) for site in found]
    for axis in ("lat", "lon"):
        reading.columns.pop(axis, None)  # The geometry gives these, whatever the properties say.
    return assemble("sites", "GeoJSON", sites, reading)


def _sites(feature: _Object, where: str, reading: Reading) -> Iterator[GeoPoint]:
    properties = feature.properties or {}
    columns = _columns(tuple(properties))
    describe(columns, "sites", None, reading)
    cells = ["" if value is None else str(value).strip() for value in properties.values()]
    for lon, lat, *above_ellipsoid in _positions(feature.geometry or feature, where, reading):
        site = columns.point(lat, lon, cells, ".")
        site = replace(site, downtilt_deg=columns.downtilt_deg(cells, "."))
        if any(above_ellipsoid) and site.height_m is None:
            reading.assume(
                "a third coordinate is over the ellipsoid, not the ground, and is not used; "
                "the property height_m gives an antenna's height"
            )
        yield site if site.name or feature.id is None else replace(site, name=str(feature.id))


@lru_cache(maxsize=16)
def _columns(keys: tuple[str, ...]) -> Columns:
    return Columns(keys)


def _positions(geometry: _Object, where: str, reading: Reading) -> list[list[float]]:
    kind = geometry.type.strip().lower()
    if kind == "geometrycollection":
        return [found for part in geometry.geometries for found in _positions(part, where, reading)]
    if kind not in ("point", "multipoint"):
        reading.skip(f"a {geometry.type:.40} that is not a Point", where)
        return []
    written = [geometry.coordinates] if kind == "point" else geometry.coordinates
    try:
        positions = msgspec.convert(written, list[list[float]], strict=False)
    except msgspec.ValidationError:
        positions = [[]]
    if any(len(position) < 2 for position in positions):
        raise InputError(f"expected [longitude, latitude], found {geometry.coordinates!s:.60}")
    return positions
