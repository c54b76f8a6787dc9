"""Reads the `QGC WPL` waypoint lists of Mission Planner, MAVProxy and others."""

import re

from configs import limits
from configs.errors import InputError
from configs.tables import Row, Table, find_table, parse_number
from controller.field.autopilot import fly
from controller.field.mission import SEA_LEVEL_FRAMES, Command, Item, Mission, too_long
from controller.field.positions import GeoPoint, Positions, Reading

_HEADING = re.compile(r'^[ \t"]*QGC[ \t]+WPL[ \t]+(\d{1,9}).*', re.IGNORECASE | re.MULTILINE)
_COLUMNS = "index, current, frame, command, 4 parameters, latitude, longitude, altitude"
_SET_HOME = 179


def recognises(text: str) -> bool:
    """Tell whether text is a waypoint list."""
    return bool(_HEADING.search(text, 0, 4096))


def read(text: str, reading: Reading) -> Positions:
    """Return the list as it would be flown. In version 110, item 0 is the home position."""
    if text.count("\n") > limits.PLAN_STEPS:
        raise too_long()
    above, version, below = _HEADING.split(text, maxsplit=1)
    if version not in ("110", "120"):
        raise InputError(f"QGC WPL version {version} is unknown; 110 and 120 are read")
    table = _table("\n" * above.count("\n") + below)
    rows = [table.first, *table.rows]
    items = [_item(row, table.decimal_mark) for row in rows]
    _refuse_lost_cells(rows, items, reading)
    home, first = None, items[0]
    if version == "110" and first.number == 0 and first.command in (0, Command.WAYPOINT, _SET_HOME):
        del items[0]
        if first.lat or first.lon:
            amsl_m = first.altitude_m if first.frame in SEA_LEVEL_FRAMES else None
            home = GeoPoint(first.lat, first.lon, amsl_m=amsl_m)
    return fly(Mission(tuple(items), home), f"QGC WPL {version}", reading)


def _table(text: str) -> Table:
    # Tabs are the rule, but lists that were typed or edited mix them with spaces.
    text = re.sub(r"#.*", "", text).replace("\t", " ")
    first_line = text.lstrip().partition("\n")[0]
    separators = ";" if ";" in first_line else "," if first_line.count(",") > 9 else " "
    table = find_table(text, lambda _: True, separators)
    if table is None:
        raise InputError("no usable position: the list has no items")
    return table


def _item(row: Row, decimal_mark: str) -> Item:
    where = f"line {row.line}"
    if len(row.cells) not in (11, 12):
        raise InputError(
            f"{where}: expected {_COLUMNS}, autocontinue; found {len(row.cells)} values"
        )
    try:
        number, _, frame, command, *params = (parse_number(c, decimal_mark) for c in row.cells[:11])
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if number is None or frame is None or command is None:
        raise InputError(f"{where}: the index, frame and command must be numbers")
    return Item.from_params(where, int(command), int(frame), params, int(number))


def _refuse_lost_cells(rows: list[Row], items: list[Item], reading: Reading) -> None:
    """Between tabs or spaces an empty cell vanishes, and autocontinue becomes the altitude."""
    has_autocontinue = any(len(row.cells) == 12 for row in rows) or all(
        item.altitude_m in (0, 1) for item in items
    )
    for (_, cells), item in zip(rows, items, strict=True):
        has_place = any((item.lat, item.lon, item.altitude_m))
        short = has_place and has_autocontinue and len(cells) == 11
        empty = "" in cells[8:11] and (has_place or item.command == Command.WAYPOINT)
        if empty or (short and cells[-1] in ("0", "1")):
            raise InputError(
                f"{item.where}: a cell is empty or missing; expected {_COLUMNS}, autocontinue"
            )
        if short:
            reading.assume("a line with 11 values lacks autocontinue, and is not cut off")
