"""Tells from the words of its name what a column holds, and in what unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from controller.field.formats.units import DEGREES, METRES, SECONDS

AXES = ("lat", "lon")
PARTS = {
    "minutes": "minutes minute mins min m mm",
    "seconds": "seconds second secs sec s ss",
    "hemisphere": "hemisphere hemi hem h direction dir ref sign card ns ew",
}
"""What a table may give beside an axis's degrees. Their roles are such as `lat minutes`."""

_FILLER = "above over in of the level osd uav drone vehicle site position pos location loc sid"
_DATUM = "gps wgs84 nad83"


class _Role(NamedTuple):
    """A column has a role if its name has one of `words`, and no word but those listed."""

    words: str
    beside: str = ""
    units: Mapping[str, float] = {}
    needs_unit: bool = False


_HEIGHT = "height alt altitude"
_TILT = "tilt downtilt down antenna ant angle"
_ROLES = {
    "lat": _Role("lat latitude latitud", f"{_DATUM} n north d dms", DEGREES),
    "lon": _Role("lon lng long longitude longitud", f"{_DATUM} e east d dms", DEGREES),
    "amsl": _Role(
        "amsl msl asl sea sealevel abs absolute", f"{_HEIGHT} ele elevation gps mean", METRES
    ),
    "coordinates": _Role(
        "coordinates coordinate coords latlon latlng latlong lonlat lnglat lat latitude gps geo",
        f"{_DATUM} lon lng long longitude point",
    ),
    "gps height": _Role("ele elev elevation gps", _HEIGHT, METRES),
    "takeoff": _Role("takeoff take rel relative home", f"{_HEIGHT} off to", METRES),
    "height": _Role("height agl", f"{_HEIGHT} antenna ant mast tower ground", METRES),
    "altitude": _Role("alt altitude", "", METRES),
    "time": _Role(
        "time timestamp datetime t ts utc elapsed epoch",
        "date stamp unix gps boot flight fly local iso",
        SECONDS,
    ),
    "phase": _Role("phase", "wrapped unwrapped difference diff", DEGREES),
    "tilt": _Role("tilt downtilt", f"{_TILT} total", DEGREES),
    "electrical tilt": _Role("tilt downtilt etilt", f"{_TILT} electrical elec el e", DEGREES),
    "mechanical tilt": _Role("tilt downtilt mtilt", f"{_TILT} mechanical mech m", DEGREES),
    "azimuth": _Role("azimuth azimut azim azi az bearing", "antenna ant sector true", DEGREES),
    # Any other name may stand for an EIRP, or for the power over a whole carrier.
    "power": _Role("power", "", {"dbm": 1}, needs_unit=True),
    "delay": _Role("delay tau", "path ray", SECONDS),
    "re": _Role("re real", "gain a part"),
    "im": _Role("im imag imaginary", "gain a part"),
    "path": _Role("path ray", "id index number"),
    "fix": _Role("fix gpsfix", "gps type status"),
    "name": _Role("name label", "mast tower station cell bs"),
    "mast": _Role("site mast tower station bs", "id"),
    "id": _Role("id"),
    "geometry": _Role("wkt ewkt geometry geom"),
    "position": _Role("position location shape"),
}
"""The first that fits a column is its role."""


def roles_of(names: Sequence[str]) -> list[tuple[str | None, float | None]]:
    """Return each column's role, and the factor to SI units if its name gives a unit."""
    found = [_role(name[:200]) for name in names]
    # A part may be named only by its place, as in `Latitude, Min, Sec, Dir`.
    placed: dict[str, int] = {}
    before = ""
    for index, (role, _) in enumerate(found):
        if role is None and before[:3] in AXES:
            role = _role(f"{before[:3]} {names[index][:200]}")[0]
            if role and role[4:] in PARTS:
                placed.setdefault(role, index)
        before = role or ""
    # Only for both axes: after `lat, lon`, a direction is a heading, and `ns` counts satellites.
    for part in PARTS:
        if all(f"{axis} {part}" in placed for axis in AXES):
            for axis in AXES:
                found[placed[f"{axis} {part}"]] = f"{axis} {part}", None
    if ("lon hemisphere", None) not in found:
        return [(None, None) if n.lower() == "ns" else f for n, f in zip(names, found, strict=True)]
    return found


@lru_cache(maxsize=1024)
def _role(name: str) -> tuple[str | None, float | None]:
    name = unicodedata.normalize("NFKC", name).replace("dBm", " dbm")
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    spaced = re.sub(r"\b(lat|long?)(?=deg|min|sec|dir|hem|(?:[dmsh]|ns|ew)$)", r"\1 ", spaced)
    spaced = re.sub(r"(?<![a-z])(?:(n)[\W_](s)|(e)[\W_](w))(?![a-z])", r"\1\2\3\4", spaced)
    words = set(re.findall(r"[^\W_]+", spaced))
    for role, (needed, beside, units, needs_unit) in _ROLES.items():
        scales = {units[word] for word in words & units.keys()}
        others = words - units.keys() - set(f"{needed} {beside} {_FILLER}".split())
        if words.intersection(needed.split()) and not others and needs_unit <= len(scales) <= 1:
            return role, scales.pop() if scales else None
    return _part_of_angle(words), None


def _part_of_angle(words: set[str]) -> str | None:
    for axis, sides in zip(AXES, ("ns", "ew"), strict=True):
        named = words & {*_ROLES[axis].words.split(), sides}
        rest = words - set(f"{_ROLES[axis].words} {_DATUM} {_FILLER} ind indicator".split())
        for part, spellings in PARTS.items():
            if named and rest and rest <= set(spellings.split()):
                return f"{axis} {part}"
    return None
