"""Reads PX4's ULog files, through pyulog."""

import io
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout
from functools import cache
from typing import Any

from configs import limits
from configs.errors import InputError
from controller.environment.extras import require
from controller.field.formats.dialects import PX4_ESTIMATE, PX4_GPS
from controller.field.formats.onboard import Stream, read_flight
from controller.field.positions import GeoPoint, Positions, Reading

_TOPICS = {
    "vehicle_global_position": PX4_ESTIMATE,
    "vehicle_gps_position": PX4_GPS,
    "vehicle_gnss": PX4_GPS,
    "sensor_gps": PX4_GPS,
    "sensor_gnss": PX4_GPS,
}
"""Best first."""
_HOME = "home_position"
_LARGEST_MESSAGE = 2**16


def recognises(data: bytes) -> bool:
    """Tell whether bytes start as a ULog file does."""
    return data.startswith(b"ULog\x01\x12\x35")


def read(data: bytes, reading: Reading) -> Positions:
    """Return the estimator's positions, or else those of a GPS receiver."""
    topics = _parse(data, reading).data_list
    streams = [
        Stream.of_fields(name, dialect, list(topic.data), _messages(topic.data))
        for name, dialect in _TOPICS.items()
        for topic in topics
        if topic.name == name
    ]
    homes = [home for topic in topics if topic.name == _HOME for home in _homes(topic.data)]
    return read_flight("PX4 ULog", streams, homes, f"none of {', '.join(_TOPICS)}", reading)


class _File(io.BytesIO):
    """Notes how far pyulog got, and ends where damage would keep it going round in a circle."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.reached, self.torn = 0, False
        # A message has at least 13 bytes and takes two reads. Damage takes two for each byte.
        self._reads_left = len(data) // 4 + 2**12

    def read(self, size: int | None = -1) -> bytes:
        self._reads_left -= 1
        if self._reads_left < 0:
            return b""
        data = super().read(size)
        self.reached += len(data)
        self.torn |= 0 < len(data) < (size or 0)
        return data

    def seek(self, offset: int, whence: int = 0) -> int:
        self.reached = super().seek(offset, whence)
        return self.reached


def _parse(data: bytes, reading: Reading) -> Any:
    require("pyulog", "field", "reading ULog")
    file = _File(data)
    # Beside its own errors, pyulog lets out some that a damaged definition causes.
    try:
        _check_formats(_load(_File(data), parse_header_only=True).message_formats)
        log = _load(file)
    except Exception as error:
        raise InputError(
            f"the ULog's definitions are damaged or cut off ({error!s:.100}); "
            "copy it from the vehicle again"
        ) from None
    if file.reached < len(data):
        reading.skip("the rest of the log, which is damaged", f"from byte {file.reached}")
    elif log.file_corruption:
        reading.skip("damaged messages", "their number is not known")
    elif file.torn:
        reading.skip("a last message that is cut off", f"byte {len(data)}")
    return log


def _load(file: _File, **options: bool) -> Any:
    from pyulog import ULog

    with redirect_stdout(io.StringIO()):
        return ULog(file, [*_TOPICS, _HOME], **options)


def _check_formats(formats: Mapping[str, Any]) -> None:
    """pyulog makes an object of each element of an array, however deeply arrays are nested."""

    @cache
    def elements(name: str) -> int:
        fields = formats[name].fields if name in formats else ()
        return sum(max(count, 1) * elements(kind) for kind, count, _ in fields) or 1

    if any(elements(name) > _LARGEST_MESSAGE for name in formats):
        raise ValueError("a message is larger than the format allows")


def _messages(fields: Mapping[str, Any]) -> Iterator[tuple[float, ...]]:
    arrays = list(fields.values())
    if len(arrays[0]) > limits.POINTS:
        raise InputError(f"more positions than the limit of {limits.POINTS:,}")
    # In blocks, since Python's numbers take several times the memory of the log's.
    for start in range(0, len(arrays[0]), 4096):
        yield from zip(*(array[start : start + 4096].tolist() for array in arrays), strict=True)


def _homes(fields: Mapping[str, Any]) -> Iterator[GeoPoint]:
    if not {"timestamp", "lat", "lon", "alt"} <= fields.keys():
        return
    for values in _messages(fields):
        home = dict(zip(fields, values, strict=True))
        if home.get("valid_hpos", True) and home.get("valid_alt", True):
            yield GeoPoint(home["lat"], home["lon"], 0.0, home["timestamp"] / 1e6, home["alt"])
