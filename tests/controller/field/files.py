"""Builds small files in each format.

Places are given in metres east and north of one home, and turned into degrees by the radii of
curvature of WGS84, which is a second method beside the product's.
"""

import io
import json
import math
import struct
import zipfile

from pymavlink.dialects.v10 import ardupilotmega as mavlink1
from pymavlink.dialects.v20 import ardupilotmega as mavlink2

LAT, LON, AMSL_M = 47.0, 8.0, 400.0
_W = math.sqrt(1 - 0.00669437999 * math.sin(math.radians(LAT)) ** 2)
NORTH_M_PER_DEG = math.radians(6378137 * (1 - 0.00669437999) / _W**3)
EAST_M_PER_DEG = math.radians(6378137 / _W) * math.cos(math.radians(LAT))


def degrees(east_m, north_m):
    return LAT + north_m / NORTH_M_PER_DEG, LON + east_m / EAST_M_PER_DEG


def metres(point):
    """Return a point's east, north and height, to a tenth of a metre."""
    east_m, north_m = (point.lon - LON) * EAST_M_PER_DEG, (point.lat - LAT) * NORTH_M_PER_DEG
    return round(east_m, 1), round(north_m, 1), round(point.height_m, 1)


def item(command, *params, at=None, height=0, frame=3):
    """Return a mission item as its frame, command and seven parameters."""
    return frame, command, [*[*params, 0, 0, 0, 0][:4], *(degrees(*at) if at else (0, 0)), height]


def wpl(*items, separator="\t"):
    rows = enumerate([item(16, at=(0, 0), height=AMSL_M, frame=0), *items])
    lines = (separator.join(map(str, [n, 0, f, c, *params, 1])) for n, (f, c, params) in rows)
    return "\n".join(["QGC WPL 110", *lines, ""])


def plan(*items, **mission):
    """Return a QGroundControl plan. An item that is a dict goes in as it is."""
    entries = [
        entry if isinstance(entry, dict) else simple(entry, 10 * number)
        for number, entry in enumerate(items, start=1)
    ]
    defaults = {"hoverSpeed": 10, "cruiseSpeed": 20, "vehicleType": 2, "firmwareType": 3}
    home = {"plannedHomePosition": [LAT, LON, AMSL_M]}
    return json.dumps(
        {"fileType": "Plan", "mission": defaults | home | mission | {"items": entries}}
    )


def simple(entry, jump_id=None):
    frame, command, params = entry
    return {"command": command, "frame": frame, "params": params, "doJumpId": jump_id}


def gpx(body):
    return f'<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1">{body}</gpx>'


def track(*elevations_m):
    points = "".join(
        f'<trkpt lon="8.0" lat="{47 + n / 1e4}"><ele>{ele}</ele>'
        f"<time>2024-05-31T14:07:{n:02}.5Z</time></trkpt>"
        for n, ele in enumerate(elevations_m)
    )
    return gpx(f"<trk><trkseg>{points}</trkseg></trk>")


def kml(body):
    return (
        '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2">'
        f"<Document><Placemark>{body}</Placemark></Document></kml>"
    )


def geojson(*features, **members):
    listed = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": at}, "properties": properties}
        for kind, at, properties in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed, **members})


def packet(name, *fields, system=1, version=2, signed=False):
    codec = (mavlink2 if version == 2 else mavlink1).MAVLink(None, system, 1)
    if signed:
        codec.signing.secret_key, codec.signing.sign_outgoing = bytes(32), True
    return bytes(getattr(codec, f"{name}_encode")(*fields).pack(codec))


def position(boot_s, height_m, lat=LAT, lon=LON, ned_cmps=(0, 0, 0), **how):
    place = round(lat * 1e7), round(lon * 1e7), round((AMSL_M + height_m) * 1e3)
    fields = round(boot_s * 1e3), *place, round(height_m * 1e3), *ned_cmps, 0
    return packet("global_position_int", *fields, **how)


HEARTBEAT = packet("heartbeat", 2, 3, 0, 0, 4)


def tlog(*packets):
    """Return a telemetry log of one packet a second."""
    return b"".join(((1_700_000_000 + n) * 10**6).to_bytes(8) + p for n, p in enumerate(packets))


def heartbeat(vehicle_type, autopilot=3, armed=True, **how):
    return packet("heartbeat", vehicle_type, autopilot, 128 * armed, 0, 4, **how)


def estimator(flags, **how):
    return packet("ekf_status_report", flags, 0, 0, 0, 0, 0, **how)


def raw_gps(fix_type, **how):
    return packet(
        "gps_raw_int", 0, fix_type, 470_000_000, 80_000_000, 400_000, 0, 0, 0, 0, 9, **how
    )


GOOD_ESTIMATE, FAILED_ESTIMATE = 831, 167
"""ArduPilot's flags in flight, and after it has lost its position."""


def ulog(*topics):
    """Return a ULog file. A topic is its name, its fields as `type name;...`, and its messages."""
    codes = {"uint64_t": "Q", "int32_t": "i", "uint8_t": "B", "bool": "?"}
    codes |= {"double": "d", "float": "f"}

    def message(kind, body):
        return struct.pack("<H", len(body)) + kind + body

    parts = [b"ULog\x01\x12\x35\x01" + bytes(8)]
    parts += [message(b"F", f"{name}:{fields};".encode()) for name, fields, _ in topics]
    for number, (name, fields, messages) in enumerate(topics):
        parts.append(message(b"A", struct.pack("<BH", 0, number) + name.encode()))
        layout = "<H" + "".join(codes.get(field.split()[0], "") for field in fields.split(";"))
        parts += [message(b"D", struct.pack(layout, number, *values)) for values in messages]
    return b"".join(parts)


def dataflash(*kinds, text=False):
    """Return a DataFlash log. A kind is its name, format, fields and messages, in SI units."""
    codes, scales = {"L": "i", "e": "i"}, {"L": 1e7, "e": 100}
    parts = []
    for number, (name, types, fields, messages) in enumerate(kinds):
        layout = "<" + "".join(codes.get(code, code) for code in types)
        length = struct.calcsize(layout) + 3
        if text:
            parts.append(f"FMT, {number}, {length}, {name}, {types}, {fields}\r\n".encode())
            parts += [(", ".join(map(str, (name, *row))) + "\r\n").encode() for row in messages]
            continue
        texts = (each.encode() for each in (name, types, fields))
        parts.append(b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", number, length, *texts))
        for row in messages:
            raw = (
                round(v * scales[c]) if c in scales else v for c, v in zip(types, row, strict=True)
            )
            parts.append(b"\xa3\x95" + bytes([number]) + struct.pack(layout, *raw))
    return b"".join(parts)


def archive(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as packed:
        for name, content in members.items():
            packed.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()


def tags(**values):
    return "".join(f"<w:{tag}>{value}</w:{tag}>" for tag, value in values.items())


def wpml(*waypoints, config="", **folder):
    """Return a DJI mission. A waypoint is its east and north, and its elements."""
    marks = "".join(
        "<Placemark><Point><coordinates>{1},{0}</coordinates></Point>".format(*degrees(*at))
        + f"{tags(index=index)}{elements}</Placemark>"
        for index, (at, elements) in enumerate(waypoints)
    )
    return (
        '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:w="http://www.dji.com/wpmz/1.0.6">'
        f"<Document>{tags(missionConfig=config)}<Folder>{tags(**folder)}{marks}</Folder>"
        "</Document></kml>"
    )


def subtitles(*texts):
    cue = "{0}\n00:00:{0:02},000 --> 00:00:{1:02},000\n{2}\n\n"
    return "".join(cue.format(n, n + 1, text) for n, text in enumerate(texts, start=1))
