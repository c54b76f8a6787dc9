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
DEFAULT_SPEED = -2
"""As a commanded speed, the vehicle's default. −1 means no change."""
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

    @classmethod
    def waypoint(cls, where: str, point: GeoPoint, frame: int, wait_s: float) -> "Item":
        """Build a waypoint of another maker's mission. The point's height is in `frame`."""
        params = wait_s, 0, 0, 0, point.lat, point.lon, point.height_m
        return cls.from_params(where, Command.WAYPOINT, frame, params, None)

    @classmethod
    def speed(cls, where: str, speed_mps: float | None) -> "Item":
        """Build a change of ground speed. None and 0 ask for the default."""
        params = 1, speed_mps or DEFAULT_SPEED, 0, 0, 0, 0, 0
        return cls.from_params(where, Command.CHANGE_SPEED, HOME_FRAMES[0], params, None)


class Mission(Struct, frozen=True):
    """The items of a plan, and what is known of the vehicle that flies them."""

    items: tuple[Item, ...]
    home: GeoPoint | None = None
    hover_speed_mps: float | None = None
    cruise_speed_mps: float | None = None
    winged: bool = False
    """It cannot hover, unless a VTOL command tells it to."""
    ardupilot: bool = True
    """It is flown by ArduPilot's rules for an altitude of 0, a take-off and a finished jump."""
    closed: bool = False
    """It ends back at its first waypoint."""


def unroll(mission: Mission, reading: Reading) -> tuple[list[Item], Sequence[Item]]:
    """Return the items in the order run, and those that an endless jump would then run again."""
    items = mission.items
    numbers = {item.number: index for index, item in enumerate(items) if item.number is not None}
    tags = {i.params[0]: index for index, i in enumerate(items) if i.command == Command.TAG}
    runs: Counter[int] = Counter()
    finished: set[int] = set()
    order: list[Item] = []
    index = 0
    for _ in range(limits.PLAN_STEPS + 1):
        if index == len(items):
            return order, order if mission.closed else ()
        item = items[index]
        runs[index] += 1
        if item.command not in (Command.JUMP, Command.JUMP_TO_TAG):
            order.append(item)
            index += 1
            continue
        label, repeats = item.params[:2]
        if index in finished and repeats > 0:
            reading.assume(
                f"the jump in {item.where} repeats anew on each lap, as from ArduPilot 4.7"
            )
        if 0 <= repeats < runs[index]:
            if mission.ardupilot:
                finished.add(index)
                runs[index] = 0
            index += 1
            continue
        target = numbers.get(round(label)) if item.command == Command.JUMP else tags.get(label)
        if target is None:
            raise InputError(f"{item.where}: it jumps to item {label:g}, which does not exist")
        if repeats < 0 and (runs[target] or target in finished):
            reading.assume(f"the endless jump in {item.where} is flown as one lap")
            return order, items[target:index]
        index = target
    raise too_long()


def too_long() -> InputError:
    """Return the error for a plan past the limit on steps."""
    return InputError(f"the plan takes more steps than the limit of {limits.PLAN_STEPS:,}")
