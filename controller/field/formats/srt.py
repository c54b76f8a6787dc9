"""Reads the flight in the subtitles (`.SRT`) that a DJI aircraft writes beside a video."""

import math
import re
from collections.abc import Iterator

from msgspec.structs import replace

from configs import limits
from configs.errors import InputError
from controller.field.formats.times import TIME_OF_DAY, TimeReader
from controller.field.formats.units import FOOT_M
from controller.field.plausibility import CEILING_M, could_be_radians
from controller.field.positions import Faults, GeoPoint, Positions, Reading
from controller.field.tracks import assemble

_CUE_NUMBER = re.compile(r"^[ \t]*\d{1,9}[ \t]*$", re.MULTILINE)
_FIRST_CUE = re.compile(
    r"^[ \t]*\d+[ \t]*\n\s*(?:[\d:,.]+ *-->|\d{4}[-.][\d.-]+ [\d:,.]+\s+\[)", re.MULTILINE
)
_TIMING = re.compile(r"(\d{1,3}):(\d\d):(\d\d)[,.](\d{3}) *-->")
_NUMBER = r"([-+]?\d{1,9}(?:\.\d{1,20})?)"
# A value counts only with the mark that ends it, so that one cut off by a crash does not.
_NAMED = re.compile(
    rf"\b(latitude|longt?itude|rel_alt|abs_alt|altitude|barometer|hb) ?: ?{_NUMBER}(?=[\s\],m])",
    re.IGNORECASE,
)
_PAIR = rf" ?\( ?{_NUMBER}, ?{_NUMBER}(?:, ?([^)\n]{{0,20}}))?\)"
_GPS, _HOME = (re.compile(rf"\b{label}{_PAIR}", re.IGNORECASE) for label in ("(?:GPS|RTK)", "HOME"))
_HEIGHT = re.compile(rf"(?<![\w.])H[ :=]{_NUMBER} ?(m|ft)", re.IGNORECASE)


def recognises(text: str) -> bool:
    """Tell whether text starts with a numbered subtitle."""
    return bool(_FIRST_CUE.search(text, 0, 1024))


def read(text: str, reading: Reading) -> Positions:
    """Return a position for each subtitle, on the video's clock."""
    clock, faults = TimeReader(reading), Faults()
    points, altitudes_m = [], []
    for number, cue in enumerate(_cues(text), start=1):
        values = {key.lower(): float(value) for key, value in _NAMED.findall(cue)}
        place, where = _place(cue, values, reading), f"subtitle {number}"
        if place is None or place == (0, 0):
            reading.skip("subtitles with no position", where)
            continue
        point = GeoPoint(*place, _height_m(cue, values), _time_s(cue, clock), values.get("abs_alt"))
        if faults.admits(replace(point, amsl_m=values.get("altitude", point.amsl_m)), where):
            points.append(point)
            altitudes_m.append(values.get("altitude"))
    faults.settle(len(points), reading)
    if not points:
        raise InputError(
            "no usable position: the subtitles hold no latitude and longitude; "
            "had the aircraft a GPS fix?"
        )
    points = _with_altitudes(points, altitudes_m, text[:4096], reading)
    if all(could_be_radians(point.lat, point.lon) for point in points):
        reading.assume("the coordinates are in radians, as some models write them")
        points = [replace(p, lat=math.degrees(p.lat), lon=math.degrees(p.lon)) for p in points]
    return assemble("log", "DJI subtitles", points, reading, _home(text[:4096], points[0]))


def _cues(text: str) -> Iterator[str]:
    starts = [match.end() for match in _CUE_NUMBER.finditer(text)]
    if len(starts) > limits.POINTS:
        raise InputError(f"more positions than the limit of {limits.POINTS:,}")
    for start, end in zip(starts, [*starts[1:], len(text)], strict=True):
        yield re.sub(r"[^\S\n]+", " ", text[start:end])


def _place(cue: str, values: dict[str, float], reading: Reading) -> tuple[float, float] | None:
    lon = values.get("longitude", values.get("longtitude"))
    if "latitude" in values and lon is not None:
        return values["latitude"], lon
    if not (pair := _GPS.search(cue)):
        return None
    first, second = float(pair[1]), float(pair[2])
    # Longitude is first, but for the Matrice 300, whose third value ends in M.
    lat_first = abs(first) <= 90 and (abs(second) > 90 or (pair[3] or "").endswith("M"))
    if first or second:
        reading.assume(f"in GPS(...), the {'latitude' if lat_first else 'longitude'} comes first")
    return (first, second) if lat_first else (second, first)


def _height_m(cue: str, values: dict[str, float]) -> float | None:
    for key in ("rel_alt", "barometer", "hb"):
        if key in values:
            return values[key]
    height = _HEIGHT.search(cue)
    return float(height[1]) * (FOOT_M if height[2].lower() == "ft" else 1) if height else None


def _time_s(cue: str, clock: TimeReader) -> float | None:
    if timing := _TIMING.search(cue):
        hours, minutes, seconds, milliseconds = map(int, timing.groups())
        return 3600 * hours + 60 * minutes + seconds + milliseconds / 1e3
    time_of_day = TIME_OF_DAY.search(cue)
    return clock.seconds(time_of_day[0].strip()) if time_of_day and "-->" not in cue else None


def _with_altitudes(
    points: list[GeoPoint], altitudes_m: list[float | None], start: str, reading: Reading
) -> list[GeoPoint]:
    """Settle what a plain `altitude` is over, which differs from model to model."""
    first_m = next((altitude_m for altitude_m in altitudes_m if altitude_m is not None), None)
    if first_m is None or any(point.height_m is not None for point in points):
        return points
    # The Mavic 2, which is told by its spelling, gives it over sea level.
    over_sea = "longtitude" in start.lower() or first_m > CEILING_M
    if over_sea or reading.takeoff_amsl_m is not None:
        reading.assume(
            "'altitude' is over sea level; if it is over take-off, set uav.takeoff_amsl_m to 0"
        )
        return [replace(p, amsl_m=up_m) for p, up_m in zip(points, altitudes_m, strict=True)]
    reading.assume("'altitude' is over take-off; if it is over sea level, set uav.takeoff_amsl_m")
    if 'size="28"' in start:
        reading.assume("the heights are as written, though a DJI FPV may write a tenth of each")
    return [replace(p, height_m=up_m) for p, up_m in zip(points, altitudes_m, strict=True)]


def _home(start: str, first: GeoPoint) -> GeoPoint | None:
    """Before it has a home, an aircraft writes zeros or the last one that it had."""
    if pair := _HOME.search(start):
        lon, lat = float(pair[1]), float(pair[2])
        if max(abs(lat - first.lat), abs(lon - first.lon)) < 0.2:
            return GeoPoint(lat, lon)
    return None
