"""Reads Litchi's waypoint missions, which are tables with a row for each waypoint."""

from collections.abc import Iterable, Iterator, Sequence

from configs import limits
from configs.errors import InputError
from configs.tables import Row
from controller.field.autopilot import fly
from controller.field.formats.column_remarks import describe
from controller.field.formats.columns import Columns, is_header_or_total, value_of
from controller.field.formats.dialects import LITCHI, Column
from controller.field.formats.rows import RowReader
from controller.field.mission import HOME_FRAMES, TERRAIN_FRAMES, Item, Mission, too_long
from controller.field.positions import Positions, Reading

_ACTIONS = 15
_STAY = 0
"""The action whose parameter is a wait in milliseconds."""


def read(columns: Columns, rows: Iterable[Row], decimal_mark: str, reading: Reading) -> Positions:
    """Return the mission as it would be flown. Its file has no home, cruising speed or end."""
    reader, actions = RowReader(columns, reading, decimal_mark), list(_actions(columns))
    items: list[Item] = []
    for line, cells in rows:
        where = f"line {line}"
        if len(items) > limits.PLAN_STEPS:
            raise too_long()
        try:
            point = None if is_header_or_total(cells, columns.names) else reader.point(cells)
            if point is None:
                reading.skip("rows with no position", where)
                continue
            if point.height_m is None:
                raise InputError("expected a height under altitude(m) or altitude(ft), found none")
            over_terrain = columns.value(cells, decimal_mark, "terrain") == 1
            frame = TERRAIN_FRAMES[0] if over_terrain else HOME_FRAMES[0]
            wait_s = _wait_s(cells, actions, decimal_mark)
            speed_mps = columns.value(cells, decimal_mark, "speed")
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if wait_s:
            reading.assume("stays are kept, which Litchi does unless its path mode is curved")
        # A waypoint's speed holds from there to the next.
        items += [Item.waypoint(where, point, frame, wait_s), Item.speed(where, speed_mps)]
    describe(columns, "plan", None, reading)
    if actions:
        reading.columns["wait_s"] = tuple(column.name for column in actions[0])
    return fly(Mission(tuple(items), ardupilot=False), LITCHI.format, reading)


def _actions(columns: Columns) -> Iterator[tuple[Column, Column]]:
    """Yield the columns of each action's type and parameter."""
    for number in ("", *range(1, _ACTIONS + 1)):
        kinds, values = (columns.header.find(f"action{key}{number}") for key in ("type", "param"))
        yield from zip(kinds, values, strict=False)


def _wait_s(
    cells: Sequence[str], actions: Sequence[tuple[Column, Column]], decimal_mark: str
) -> float:
    stays = (param for kind, param in actions if value_of(cells, kind, decimal_mark) == _STAY)
    return sum(max(value_of(cells, param, decimal_mark) or 0.0, 0.0) for param in stays) / 1e3
