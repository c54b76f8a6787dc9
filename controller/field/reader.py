"""Recognises a flight plan, flight log or site list by its content, and reads it."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from configs import limits
from configs.documents import parse_json
from configs.errors import InputError
from configs.text import check_size, decode, read_bytes
from controller.field.formats import geojson, gpx, kml, markup, qgc_plan, table, tlog, wpl
from controller.field.positions import Positions, Reading

UNDERGROUND_M = -30.0
"""A flight this far under its take-off point has its heights over the wrong reference."""

_JSON = re.compile(r'(?:\s*+(?://|/\*|```).*+)*+\s*+(\{|\[\s*[{\["\d\]-])')
"""JSON behind a comment or a code fence is broken JSON, and is to be refused as that."""


def read_positions(path: Path, reading: Reading | None = None) -> Positions:
    """Read a plan, log or site list in any format that is known, or raise InputError."""
    reading = reading or Reading()
    read = _recognise(path, reading)
    try:
        positions = read(reading)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if (lowest_m := lowest_height_m(positions)) < UNDERGROUND_M:
        reading.assume(underground(lowest_m))
    return replace(positions, assumed=reading.assumed, skipped=reading.skipped)


def lowest_height_m(positions: Positions) -> float:
    """Return the least height of a flight."""
    return min((point.height_m or 0.0 for point in positions.route), default=0.0)


def underground(lowest_m: float) -> str:
    """Describe a flight that goes well under its take-off point."""
    return (
        f"as written, the flight goes {-lowest_m:.0f} m below its take-off point; correct "
        "uav.takeoff_amsl_m, or set it to 0 if the heights are really over take-off"
    )


def _recognise(path: Path, reading: Reading) -> Callable[[Reading], Positions]:
    data = read_bytes(path, limits.FIELD_FILE_BYTES)
    if tlog.recognises(data):
        return partial(tlog.read, data)
    text, assumption = decode(data, path)
    if assumption:
        reading.assume(assumption)
    if not text or text.isspace():
        raise InputError(f"{path}: no usable position: the file is empty")
    if re.match(r"\s*<", text):
        check_size(len(text), limits.TREE_BYTES, path)
        root = markup.parse(text, path)
        if root.tag not in ("gpx", "kml", "document", "folder", "placemark"):
            raise InputError(f"{path}: XML that starts with <{root.tag:.40}> is not GPX or KML")
        return partial(gpx.read if root.tag == "gpx" else kml.read, root)
    if _JSON.match(text):
        check_size(len(text), limits.TREE_BYTES, path)
        document = parse_json(text, path)
        for module in (qgc_plan, geojson):
            if module.recognises(document):
                return partial(module.read, document)
        raise InputError(f"{path}: JSON that is neither a QGroundControl plan nor GeoJSON")
    return partial(wpl.read if wpl.recognises(text) else table.read, text)
