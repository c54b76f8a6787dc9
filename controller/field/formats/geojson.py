"""Reads site lists and paths in GeoJSON (RFC 7946)."""

import re
from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec import Struct, field
from msgspec.structs import replace

from configs.errors import InputError
from controller.field.formats import properties
from controller.field.formats.dialects import OVER_ELLIPSOID
from controller.field.positions import FileKind, Line, Positions, Reading, checked
from controller.field.tracks import assemble, joined

_WGS84 = re.compile(r"CRS:?84|\b(4326|4979)\b")
_KINDS = {"point": "sites", "multipoint": "sites", "linestring": "plan", "multilinestring": "plan"}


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

    @property
    def tag(self) -> str:
        """The type, however it was typed."""
        return self.type.strip().lower()


def recognises(document: object) -> bool:
    """Tell whether parsed JSON is GeoJSON."""
    return isinstance(document, dict) and bool(
        document.keys() & {"features", "geometry", "geometries", "coordinates"}
    )


def read(document: object, reading: Reading) -> Positions:
    """Return the points as sites, or the lines as a path if there are none or a path is wanted."""
    try:
        root = msgspec.convert(document, _Object)
    except msgspec.ValidationError as error:
        raise InputError(f"not valid GeoJSON: {error}") from None
    if root.crs is not None and not _WGS84.search(str(root.crs)):
        raise InputError(f"its crs is {root.crs!s:.100}; export it in WGS84 (EPSG:4326)")
    features = root.features or [root]
    held = {_KINDS.get(shape.tag) for feature in features for shape in _shapes(feature)}
    flown = "plan" in held and (reading.kind == "plan" or "sites" not in held)
    kind: FileKind = "plan" if flown else "sites"
    lines: list[Line] = []
    for number, feature in enumerate(features, start=1):
        where = f"feature {number}"
        for shape in _shapes(feature):
            if _KINDS.get(shape.tag) != kind:
                wanted = "LineString" if flown else "Point"
                reading.skip(f"a {shape.type:.40} that is not a {wanted}", where)
                continue
            try:
                lines += _lines(feature, shape, kind, reading)
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
    points = joined(lines, reading) if flown else [site for line in lines for site in line.points]
    return assemble(kind, "GeoJSON", points, reading)


def _shapes(feature: _Object) -> list[_Object]:
    shape = feature.geometry or feature
    if shape.tag != "geometrycollection":
        return [shape]
    return [found for part in shape.geometries for found in _shapes(part)]


def _lines(feature: _Object, shape: _Object, kind: FileKind, reading: Reading) -> Iterator[Line]:
    given = properties.read(feature.properties or {}, kind, reading)
    name = given.name or (None if feature.id is None else str(feature.id))
    given = replace(given, name=name if kind == "sites" else None)
    for positions in _coordinates(shape):
        points = [replace(given, lat=lat, lon=lon) for lon, lat, *_ in positions]
        thirds_m = [(*position, None)[2] for position in positions]
        if any(thirds_m) and given.height_m is None and kind == "sites":
            reading.assume(
                "a third coordinate is over the ellipsoid, not the ground, and is not used; "
                "the property height_m gives an antenna's height"
            )
        elif any(thirds_m) and given.height_m is None:
            reading.assume(f"{OVER_ELLIPSOID}; set it to 0 if they are really over the ground")
            points = [replace(p, amsl_m=m) for p, m in zip(points, thirds_m, strict=True)]
        yield Line(name or "", [checked(point, shape.type) for point in points])


def _coordinates(shape: _Object) -> list[list[list[float]]]:
    """Return a geometry's lines of positions. GeoJSON puts longitude first."""
    written = shape.coordinates if shape.tag.startswith("multi") else [shape.coordinates]
    written = [written] if shape.tag.endswith("point") else written
    try:
        lines = msgspec.convert(written, list[list[list[float]]], strict=False)
    except msgspec.ValidationError:
        lines = [[[]]]
    if any(len(position) < 2 for line in lines for position in line):
        raise InputError(f"expected [longitude, latitude], found {shape.coordinates!s:.60}")
    return lines
