"""Reads MAVLink telemetry logs: packets, each after a big-endian stamp of 8 bytes in µs."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from configs import limits
from configs.errors import InputError
from controller.field import mavlink
from controller.field.positions import GeoPoint, Positions, Reading, checked
from controller.field.tracks import assemble

_STAMP_BYTES = 8
_GPS_RAW_INT = 24
_FIX_3D = 3


def recognises(data: bytes) -> bool:
    """Tell whether bytes start with a stamp and then a MAVLink 1 or 2 packet."""
    return data[:1] == b"\0" and data[_STAMP_BYTES : _STAMP_BYTES + 1] in (b"\xfd", b"\xfe")


def read(data: bytes, reading: Reading) -> Positions:
    """Return the positions of the vehicle that reported most of them."""
    if reports := _reports(data, mavlink.GLOBAL_POSITION_INT, reading):
        # The vehicle's clock is free of the radio link's delays, unless it restarted.
        times_s = [message.time_boot_ms / 1e3 for _, message in reports]
        if any(b < a for a, b in pairwise(times_s)) or times_s[0] == times_s[-1]:
            times_s = [stamp_s for stamp_s, _ in reports]
        points = [
            GeoPoint(m.lat / 1e7, m.lon / 1e7, m.relative_alt / 1e3, time_s, m.alt / 1e3)
            for time_s, (_, m) in zip(times_s, reports, strict=True)
        ]
    elif reports := _reports(data, _GPS_RAW_INT, reading):
        reading.assume("with no GLOBAL_POSITION_INT, the positions are the GPS receiver's own")
        points = [
            GeoPoint(m.lat / 1e7, m.lon / 1e7, None, at_s, m.alt / 1e3) for at_s, m in reports
        ]
    else:
        raise reading.nothing_usable("the log has no GLOBAL_POSITION_INT or GPS_RAW_INT message")
    points = [checked(point, f"position {n}") for n, point in enumerate(points, start=1)]
    return assemble("log", "MAVLink telemetry log", points, reading)


def _reports(data: bytes, message_id: int, reading: Reading) -> list[tuple[float, Any]]:
    senders: dict[tuple[int, int], list[tuple[float, Any]]] = defaultdict(list)
    for start, message in _messages(data, message_id, reading):
        if mavlink.has_position(message) and getattr(message, "fix_type", _FIX_3D) >= _FIX_3D:
            stamp_s = int.from_bytes(data[start - _STAMP_BYTES : start]) / 1e6
            senders[mavlink.sender(message)].append((stamp_s, message))
        else:
            reading.skip("messages with no fix", f"byte {start}")
    vehicle = max(senders, key=lambda sender: len(senders[sender]), default=(0, 0))
    if len(senders) > 1:
        reading.assume(f"of {len(senders)} senders, system {vehicle[0]}, the busiest, is the UAV")
    return senders[vehicle]


def _messages(data: bytes, message_id: int, reading: Reading) -> Iterator[tuple[int, Any]]:
    """Find one kind of packet by its header, and prove each by its checksum.

    Unlike a walk from record to record, this decodes nothing else and outlives any damage.
    """
    number = re.escape(bytes([message_id]))
    header = re.compile(
        rb"\xfe(?=[\x1c\x1e]...%b)|\xfd(?=.[\0\1]....%b\0\0)" % (number, number), re.S
    )
    for count, match in enumerate(header.finditer(data, _STAMP_BYTES)):
        if count == limits.POINTS:
            raise InputError(f"more positions than the limit of {limits.POINTS:,}")
        start = match.start()
        if message := mavlink.first_message(data[start : start + mavlink.LONGEST_PACKET]):
            yield start, message
        else:
            reading.skip("damaged packets", f"byte {start}")
