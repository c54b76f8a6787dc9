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
from controller.field import ray_file
from controller.field.formats import (
    dataflash,
    geojson,
    gpx,
    kml,
    kmz,
    markup,
    qgc_plan,
    srt,
    table,
    tlog,
    ulog,
    wpl,
    wpml,
)
from controller.field.plausibility import check_flight, check_place
from controller.field.positions import Positions, Reading

_JSON = re.compile(r'(?:\s*+(?://|/\*|```).*+)*+\s*+(\{|\[\s*[{\["\d\]-])')
"""JSON behind a comment or a code fence is broken JSON, and is to be refused as that."""


class RaysFoundError(InputError):
    """A file is one of rays, and not of positions."""


def read_positions(path: Path, reading: Reading | None = None) -> Positions:
    """Read a plan, log or site list in any format that is known, or raise InputError."""
    reading = reading or Reading()
    read = _recognise(path, reading)
    try:
        positions = read(reading)
        check_place(positions, reading)
        if positions.route:
            check_flight(positions, reading)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(
        positions, assumed=reading.assumed, skipped=reading.skipped, columns=reading.columns
    )


def _recognise(path: Path, reading: Reading) -> Callable[[Reading], Positions]:
    data = read_bytes(path, limits.FIELD_FILE_BYTES)
    for binary in (ulog, kmz, tlog, dataflash):
        if binary.recognises(data):
            return partial(binary.read, data)
    text, assumption = decode(data, path)
    if assumption:
        reading.assume(assumption)
    if not text or text.isspace():
        raise InputError(f"{path}: no usable position: the file is empty")
    return _recognise_text(text, path)


def _recognise_text(text: str, path: Path) -> Callable[[Reading], Positions]:
    if re.match(r"\s*<", text):
        return _recognise_xml(text, path)
    if _JSON.match(text):
        check_size(len(text), limits.TREE_BYTES, path)
        document = parse_json(text, path)
        for module in (qgc_plan, geojson):
            if module.recognises(document):
                return partial(module.read, document)
        raise InputError(f"{path}: JSON that is neither a QGroundControl plan nor GeoJSON")
    if dataflash.recognises(text[:4096].encode()):  # as text, in UTF-16
        return partial(dataflash.read, text.encode())
    for module in (wpl, srt):
        if module.recognises(text):
            return partial(module.read, text)
    if ray_file.recognises(text):
        raise RaysFoundError(f"{path}: a file of rays holds no position; it is for channel.paths")
    return partial(table.read, text)


def _recognise_xml(text: str, path: Path) -> Callable[[Reading], Positions]:
    check_size(len(text), limits.TREE_BYTES, path)
    root = markup.parse(text, path)
    if root.tag not in ("gpx", "kml", "document", "folder", "placemark"):
        raise InputError(f"{path}: XML that starts with <{root.tag:.40}> is not GPX or KML")
    if wpml.recognises(root):
        return partial(wpml.read, root)
    return partial(gpx.read if root.tag == "gpx" else kml.read, root)
