"""Tells the user which columns were used and how, and which look relevant and were not."""

import re

from controller.field.formats.columns import HEIGHTS, NAMES, POSITIONS, SEA_LEVELS, Columns
from controller.field.formats.dialects import Column
from controller.field.formats.roles import AXES, PARTS
from controller.field.positions import FileKind, Reading

_POSITIONAL = "alt|height|haut|elev|ascent|time|lat|lon|hemi"
_AZIMUTH = "azim|bearing|heading|(?<![a-z])azi?(?![a-z])|^(antenna.?)?direction"
_RELEVANT = {
    "log": re.compile(_POSITIONAL, re.IGNORECASE),
    "plan": re.compile(f"{_POSITIONAL}|speed|wait|hold|delay|hover", re.IGNORECASE),
    "sites": re.compile(f"{_POSITIONAL}|tilt|{_AZIMUTH}", re.IGNORECASE),
}
_POWER = re.compile(
    r"power|pwr|watt|db[mw]|puissance|leistung|(?<![a-z])(e\.?i?\.?r\.?p|pire|ptx|k?w)(?![a-z])",
    re.IGNORECASE,
)
_OVER_GROUND = re.compile("agl|ground", re.IGNORECASE)


def is_mast_setting(name: str) -> bool:
    """Tell whether a column's name suggests a tilt, an azimuth or a power."""
    return bool(_POWER.search(name) or re.search(f"tilt|{_AZIMUTH}", name, re.IGNORECASE))


def describe(columns: Columns, kind: FileKind, time: Column | None, reading: Reading) -> None:
    """Note a table's columns in the reading. `time` is the one that gave the times."""
    used = {
        field: [column for column in sources if column]
        for field, sources in _sources(columns, kind, time).items()
    }
    reading.columns |= {field: tuple(c.name for c in used[field]) for field in used if used[field]}
    places = {column.at for sources in used.values() for column in sources}
    for index, name in enumerate(columns.names):
        if index in places:
            continue
        if kind == "sites" and _POWER.search(name):
            reading.assume(
                f"{name!r:.60} looks like a power, and is not used, as an EIRP holds the antenna's "
                "gain and a whole carrier; give the power on one block as power_dbm"
            )
        elif _RELEVANT[kind].search(name):
            reading.unused_columns[name] = None
    _explain_heights(columns, reading)
    if columns.dialect and columns.dialect.remark:
        reading.assume(columns.dialect.remark)
    if tilts := " plus ".join(f"{column.name!r:.60}" for column in used["downtilt_deg"]):
        reading.assume(f"{tilts} is each antenna's tilt: down if positive, and up if negative")
    for column in used["azimuth_deg"]:
        reading.assume(
            f"{column.name!r:.60} is each antenna's azimuth, clockwise from north; "
            'it is used only with network.antenna = "sector"'
        )
    for column in used["power_dbm"]:
        reading.assume(f"{column.name!r:.60} is each mast's power on one block of 180 kHz")


def _sources(
    columns: Columns, kind: FileKind, time: Column | None
) -> dict[str, list[Column | None]]:
    """Return the columns that give each field of a point, and what else was read."""
    get = columns.get
    angles = {
        axis: [get(*POSITIONS, axis), *(get(f"{axis} {part}") for part in PARTS)] for axis in AXES
    }
    return angles | {
        "height_m": [get(*HEIGHTS), get("terrain")],
        "amsl_m": [get(*SEA_LEVELS)],
        "time_s": [time],
        "name": [get("name"), *columns.name_parts] if columns.name_parts else [get(*NAMES)],
        "downtilt_deg": [get(role) for role in columns.tilts if kind == "sites"],
        "azimuth_deg": [get("azimuth") if kind == "sites" else None],
        "power_dbm": [get("power") if kind == "sites" else None],
        "speed_mps": [get("speed")],
        "fix": [get("fix")],
    }


def _explain_heights(columns: Columns, reading: Reading) -> None:
    column = columns.get(*HEIGHTS, *SEA_LEVELS)
    if column is None or columns.get("range"):
        return
    name = f"{column.name!r:.60}"
    if column.scale is None:
        reading.assume(f"{name} names no unit, so its plain numbers are metres")
        reading.guesses["height"] = (
            f"if {name} is not in metres, end its name in _mm, _cm or _ft; if it is, in _m"
        )
    elif column.scale != 1:
        reading.assume(f"{name} is converted to metres")
    if column is columns.get("altitude"):
        reading.assume(
            f"{name} is over the take-off point; if it is over sea level, name it amsl_m"
        )
    if column is columns.get("gps height"):
        reading.guesses["elevation"] = f"if {name} is the antenna's, put amsl in its name"
    elif column is columns.get("height", "altitude") and not _OVER_GROUND.search(column.name):
        reading.guesses["datum"] = (
            f"put amsl in the name of {name} if it is over sea level, or else agl"
        )
