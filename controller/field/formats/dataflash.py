"""Reads ArduPilot's DataFlash logs, in binary (`.BIN`) and as text (`.log`).

pymavlink decodes the messages, but its readers do not find them: they need a file on disk, print
a line for each damaged byte, and end without a word at the first message of an unknown type.
"""

import re
import struct
from collections import defaultdict
from collections.abc import Iterator, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any

from configs import limits
from configs.errors import InputError
from controller.environment.extras import require
from controller.field.formats.dialects import ARDUPILOT_ESTIMATE, ARDUPILOT_GPS
from controller.field.formats.onboard import Stream, read_flight
from controller.field.positions import GeoPoint, Positions, Reading

_STREAMS = {"POS": ARDUPILOT_ESTIMATE, "GPS": ARDUPILOT_GPS, "GPS2": ARDUPILOT_GPS}
"""Best first."""
_ORIGIN, _HOME_TYPE = "ORGN", 1
_WANTED = (*_STREAMS, _ORIGIN)

_START = b"\xa3\x95"
_FMT_TYPE = 128
_FMT = struct.Struct("<3xBB4s16s64s")
"""The message that defines another: its type, length, name, format and fields."""
_BINARY = re.compile(_START + rb"\x80..[A-Z\d_\0]{4}[A-Za-z\0]{16}", re.DOTALL)
_TEXT = re.compile(rb"(?:^|[\r\n]|^\xef\xbb\xbf)FMT, ?\d+, ?\d+, ?\w+,")
_SEARCHED_BYTES = 2**16


def recognises(data: bytes) -> bool:
    """Tell whether bytes define a DataFlash message near their start."""
    return any(form.search(data, 0, _SEARCHED_BYTES) for form in (_BINARY, _TEXT))


def read(data: bytes, reading: Reading) -> Positions:
    """Return the estimator's positions, or else those of a GPS receiver."""
    binary = bool(_BINARY.search(data, 0, _SEARCHED_BYTES))
    layouts: dict[str, Any] = {}
    bodies: dict[str, list[bytes]] = defaultdict(list)
    for name, layout, body in (_binary if binary else _text)(data, reading):
        first = layouts.setdefault(name, layout)
        if (first.format, first.columns) != (layout.format, layout.columns):
            raise InputError(f"{name} is defined in two ways; keep one log to a file")
        bodies[name].append(body)
        if len(bodies[name]) > limits.POINTS:
            raise InputError(f"more positions than the limit of {limits.POINTS:,}")
    decode = _unpacked if binary else _split
    streams = [
        Stream.of_fields(name, dialect, layouts[name].columns, decode(layouts[name], bodies[name]))
        for name, dialect in _STREAMS.items()
        if name in layouts
    ]
    origin = layouts.get(_ORIGIN)
    homes = list(_homes(origin.columns, decode(origin, bodies[_ORIGIN]))) if origin else []
    file_format = f"ArduPilot DataFlash {'log' if binary else 'text log'}"
    return read_flight(file_format, streams, homes, "no POS or GPS message", reading)


def _binary(data: bytes, reading: Reading) -> Iterator[tuple[str, Any, bytes]]:
    """Walk from message to message. With no checksum, only the next start shows one to be whole."""
    lengths = {_FMT_TYPE: _FMT.size}
    layouts: dict[int, Any] = {}
    at, in_damage = 0, False
    while 0 <= at < len(data) - len(_START):
        kind = data[at + 2]
        end = at + lengths.get(kind, 0)
        whole = at < end <= len(data) and _START.startswith(data[end : end + 2])
        if not (whole and data.startswith(_START, at)):
            if not in_damage:
                reading.skip("messages that are damaged or cut off", f"byte {at}")
            at, in_damage = data.find(_START, at + 1), True
            continue
        if kind == _FMT_TYPE:
            defined, length, *texts = _FMT.unpack_from(data, at)
            if defined != _FMT_TYPE and length > len(_START):
                layout = _layout(*(text.partition(b"\0")[0] for text in texts))
                fits = layout and struct.calcsize(layout.msg_struct) == length - 3
                lengths[defined], layouts[defined] = length, layout if fits else None
        elif layout := layouts.get(kind):
            yield layout.name, layout, data[at + 3 : end]
        at, in_damage = end, False


def _text(data: bytes, reading: Reading) -> Iterator[tuple[str, Any, bytes]]:
    layouts: dict[str, Any] = {}
    names = "|".join(_WANTED).encode()
    lines = rb"(?:^|[\r\n]|\xef\xbb\xbf)(?:FMT, ?\d+, ?\d+, ?(%b), ?(\w+)|(%b)),([^\r\n]{0,2000})"
    for match in re.finditer(lines % (names, names), data):
        defined, types, name, rest = match.groups()
        if defined:
            layouts[defined.decode()] = _layout(defined, types, rest.replace(b" ", b"").strip(b","))
        elif (layout := layouts.get(name.decode())) and _fills(rest, layout):
            yield layout.name, layout, rest
        else:
            reading.skip("messages that are damaged or cut off", f"byte {match.start(3)}")


def _fills(line: bytes, layout: Any) -> bool:
    return line.rstrip(b", ").count(b",") + 1 == len(layout.columns)


def _layout(name: bytes, types: bytes, fields: bytes) -> Any | None:
    """Return pymavlink's description of a message, if it is wanted and its definition is sound."""
    name_text, types_text, fields_text = (t.decode("latin-1") for t in (name, types, fields))
    if name_text not in _WANTED or len(types) != fields.count(b",") + 1:
        return None
    if not set(types_text) <= _pymavlink().FORMAT_TO_STRUCT.keys() - set("anNZ"):
        return None
    return _pymavlink().DFFormat(0, name_text, 0, types_text, fields_text)


def _unpacked(layout: Any, bodies: Sequence[bytes]) -> Iterator[list[object]]:
    unpack, message_class = struct.Struct(layout.msg_struct).unpack, _pymavlink().DFMessage
    for body in bodies:
        message = message_class(layout, unpack(body), True, None)
        yield [getattr(message, field) for field in layout.columns]


def _split(layout: Any, bodies: Sequence[bytes]) -> Iterator[list[object]]:
    """The text has its values in degrees and metres already."""
    for body in bodies:
        yield [cell.strip() for cell in body.decode("latin-1").split(",")[: len(layout.columns)]]


def _homes(fields: Sequence[str], origins: Iterator[list[Any]]) -> Iterator[GeoPoint]:
    for values in origins:
        try:
            origin = dict(zip(fields, map(float, values), strict=True))
            if origin["Type"] == _HOME_TYPE:
                time_s = origin["TimeUS"] / 1e6
                yield GeoPoint(origin["Lat"], origin["Lng"], 0.0, time_s, origin["Alt"])
        except (KeyError, ValueError):
            continue


def _pymavlink() -> ModuleType:
    require("pymavlink", "field", "reading DataFlash logs")
    return import_module("pymavlink.DFReader")
