"""A MAVLink mission, and the order in which its jumps run its items."""

import math
from collections import Counter
from collections.abc import Sequence
from enum import IntEnum

from msgspec import Struct

from configs import limits
from configs.errors import InputError
from controller.field.positions import GeoPoint, Reading


class Command(IntEnum):
    """The values of MAV_CMD that shape a flight."""

    WAYPOINT = 16
    LOITER_UNLIMITED = 17
    LOITER_TURNS = 18
    LOITER_TIME = 19
    RETURN_TO_LAUNCH = 20
    LAND = 21
    TAKEOFF = 22
    CHANGE_ALTITUDE = 30
    LOITER_TO_ALTITUDE = 31
    ARC_WAYPOINT = 36
    SPLINE_WAYPOINT = 82
    VTOL_TAKEOFF = 84
    VTOL_LAND = 85
    DELAY = 93
    PAYLOAD_PLACE = 94
    JUMP = 177
    CHANGE_SPEED = 178
    TAG = 600
    JUMP_TO_TAG = 601
    VTOL_TRANSITION = 3000


SEA_LEVEL_FRAMES = (0, 5)
HOME_FRAMES = (3, 6)
TERRAIN_FRAMES = (10, 11)
"""The values of MAV_FRAME in which an item has WGS84 coordinates, by what its height is over."""
_FIRST_NON_NAVIGATION = 96
_LARGEST_PARAM = 3.5e38
"""A parameter travels as a 32-bit float."""


class Item(Struct, frozen=True):
    """One command. A parameter that is not set is 0, and a height that is not set is None."""

    where: str
    command: int
    frame: int
    params: tuple[float, ...]
    """The first four."""
    lat: float
    lon: float
    altitude_m: float | None
    number: int | None = None
    """What a jump calls it."""

    @classmethod
    def from_params(
        cls,
        where: str,
        command: int,
        frame: int,
        params: Sequence[float | None],
        number: int | None,
    ) -> "Item":
        """Build an item from MAVLink's seven parameters, in which NaN means not set."""
        *first, lat, lon, altitude_m = (None if p is None or math.isnan(p) else p for p in params)
        if any(abs(value or 0) > _LARGEST_PARAM for value in (*first, lat, lon, altitude_m)):
            raise InputError(f"{where}: a parameter is too large")
        if (lat is None) != (lon is None) and (lat or lon) and command < _FIRST_NON_NAVIGATION:
            raise InputError(f"{where}: it has only one of latitude and longitude")
        values = tuple(value or 0.0 for value in first)
        return cls(where, command, frame, values, lat or 0.0, lon or 0.0, altitude_m, number)


class Mission(Struct, frozen=True):
    """The items of a plan, and what is known of the vehicle that flies them."""

    items: tuple[Item, ...]
    home: GeoPoint | None = None
    hover_speed_mps: float | None = None
    cruise_speed_mps: float | None = None
    winged: bool = False
    """It cannot hover, unless a VTOL command tells it to."""
    zero_keeps_height: bool = True
    """ArduPilot's rule for an altitude of 0."""


def unroll(items: Sequence[Item], reading: Reading) -> tuple[list[Item], Sequence[Item]]:
    """Return the items in the order run, and those that an endless jump would then run again."""
    numbers = {item.number: index for index, item in enumerate(items) if item.number is not None}
    tags = {i.params[0]: index for index, i in enumerate(items) if i.command == Command.TAG}
    runs: Counter[int] = Counter()
    order: list[Item] = []
    index = 0
    for _ in range(limits.PLAN_STEPS + 1):
        if index == len(items):
            return order, ()
        item = items[index]
        runs[index] += 1
        if item.command not in (Command.JUMP, Command.JUMP_TO_TAG):
            order.append(item)
            index += 1
            continue
        label, repeats = item.params[:2]
        if 0 <= repeats < runs[index]:
            index += 1
            continue
        target = numbers.get(round(label)) if item.command == Command.JUMP else tags.get(label)
        if target is None:
            raise InputError(f"{item.where}: it jumps to item {label:g}, which does not exist")
        if repeats < 0 and runs[target]:
            reading.assume(f"the endless jump in {item.where} is flown as one lap")
            return order, items[target:index]
        index = target
    raise too_long()


def too_long() -> InputError:
    """Return the error for a plan past the limit on steps."""
    return InputError(f"the plan takes more steps than the limit of {limits.PLAN_STEPS:,}")
