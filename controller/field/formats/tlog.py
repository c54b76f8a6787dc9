"""Reads MAVLink telemetry logs: packets, each after a big-endian stamp of 8 bytes in µs."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from msgspec.structs import replace

from configs import limits
from configs.errors import InputError
from controller.field import mavlink
from controller.field.formats.onboard import Stream, read_flight
from controller.field.positions import Faults, GeoPoint, Positions, Reading
from controller.field.senders import Sender, Senders

_STAMP_BYTES = 8
_POSITIONS = {
    mavlink.GLOBAL_POSITION_INT: "GLOBAL_POSITION_INT",
    mavlink.GPS_RAW_INT: "GPS_RAW_INT",
}
"""Best first."""
_LENGTHS = {
    mavlink.HEARTBEAT: 9,
    mavlink.GPS_RAW_INT: 30,
    mavlink.GLOBAL_POSITION_INT: 28,
    mavlink.EKF_STATUS_REPORT: 22,
    mavlink.ESTIMATOR_STATUS: 42,
}
"""The messages that are read, and their payloads' bytes in MAVLink 1."""
_HEADER = re.compile(
    rb"\xfe(?=[%(lengths)b]...([%(ids)b]))|\xfd(?=[\1-\x40][\0\1]....([%(ids)b])\0\0)"
    % {b"lengths": re.escape(bytes(_LENGTHS.values())), b"ids": re.escape(bytes(_LENGTHS))},
    re.DOTALL,
)


class _Report(NamedTuple):
    start: int
    point: GeoPoint | None
    """On the vehicle's clock, if the message has one. None without a fix."""


_Reports = dict[int, list[_Report]]
"""One sender's, by the kind of message."""


def recognises(data: bytes) -> bool:
    """Tell whether bytes start with a stamp and then a MAVLink 1 or 2 packet."""
    return data[:1] == b"\0" and data[_STAMP_BYTES : _STAMP_BYTES + 1] in (b"\xfd", b"\xfe")


def read(data: bytes, reading: Reading) -> Positions:
    """Return the positions of the aircraft that reported most of them."""
    senders = Senders()
    reports: dict[Sender, _Reports] = defaultdict(lambda: {kind: [] for kind in _POSITIONS})
    damaged = defaultdict(list)
    for start, kind, message in _messages(data):
        if message is None:
            damaged[kind].append(start)
            continue
        senders.hear(message)
        if kind in _POSITIONS:
            reports[mavlink.sender(message)][kind].append(_Report(start, _point(message, senders)))
    uav = _of_the_uav(reports, senders.candidates(list(reports)), reading)
    streams = [
        Stream(
            name,
            kind == mavlink.GPS_RAW_INT,
            partial(_points, data, uav.get(kind, []), damaged[kind]),
        )
        for kind, name in _POSITIONS.items()
    ]
    lacking = f"no {' or '.join(_POSITIONS.values())} message"
    return read_flight("MAVLink telemetry log", streams, (), lacking, reading)


def _point(message: Any, senders: Senders) -> GeoPoint | None:
    if not mavlink.has_position(message):
        return None
    place = GeoPoint(message.lat / 1e7, message.lon / 1e7, amsl_m=message.alt / 1e3)
    if message.get_msgId() == mavlink.GPS_RAW_INT:
        return place if message.fix_type >= mavlink.FIX_3D else None
    if not senders.knows_position(mavlink.sender(message)):
        return None
    return replace(place, height_m=message.relative_alt / 1e3, time_s=message.time_boot_ms / 1e3)


def _of_the_uav(
    reports: dict[Sender, _Reports], vehicles: list[Sender], reading: Reading
) -> _Reports:
    fixes = {s: [sum(bool(r.point) for r in reports[s][k]) for k in _POSITIONS] for s in vehicles}
    for other in sorted(reports.keys() - fixes.keys()):
        reading.skip("the positions of senders that are not aircraft", f"system {other[0]}")
    if not fixes:
        return {}
    uav = max(fixes, key=fixes.__getitem__)
    if (count := sum(map(any, fixes.values()))) > 1:
        reading.assume(f"of {count} senders, system {uav[0]}, the busiest, is the UAV")
    return reports[uav]


def _points(
    data: bytes, reports: list[_Report], damaged: list[int], reading: Reading
) -> list[GeoPoint]:
    faults, starts, points = Faults(), [], []
    for start, point in reports:
        if point is None:
            reading.skip("messages with no fix", f"byte {start}")
        elif faults.admits(point, f"byte {start}"):
            starts.append(start)
            points.append(point)
    faults.settle(len(points), reading)
    if damaged:
        reading.skip("damaged packets", f"byte {damaged[0]}", len(damaged))
    # The vehicle's clock is free of the radio link's delays, unless it restarted.
    times_s = [point.time_s or 0.0 for point in points]
    if len(set(times_s)) > 1 and all(a <= b for a, b in pairwise(times_s)):
        return points
    return [
        replace(point, time_s=int.from_bytes(data[start - _STAMP_BYTES : start]) / 1e6)
        for start, point in zip(starts, points, strict=True)
    ]


def _messages(data: bytes) -> Iterator[tuple[int, int, Any | None]]:
    """Yield the start, id and message of each packet that matters. A damaged one has no message.

    Packets are found by their headers and proved by their checksums. Unlike a walk from record to
    record, this decodes nothing else and outlives any damage.
    """
    counts = dict.fromkeys(_LENGTHS, 0)
    for match in _HEADER.finditer(data, _STAMP_BYTES):
        start, kind = match.start(), (match[1] or match[2])[0]
        counts[kind] += 1
        if counts[kind] > limits.POINTS:
            raise InputError(f"more messages of one kind than the limit of {limits.POINTS:,}")
        yield start, kind, mavlink.first_message(data[start : start + mavlink.LONGEST_PACKET])
