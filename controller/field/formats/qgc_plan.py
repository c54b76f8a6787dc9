"""Reads QGroundControl's `.plan` files."""

import math
from collections.abc import Iterator

import msgspec
from msgspec import Struct, field

from configs.errors import InputError
from controller.field.autopilot import fly
from controller.field.mission import HOME_FRAMES, SEA_LEVEL_FRAMES, Command, Item, Mission
from controller.field.positions import GeoPoint, Positions, Reading

_FIXED_WING = 1
_PX4 = 12
_LANDING_PATTERNS = {"fwLandingPattern": Command.LAND, "vtolLandingPattern": Command.VTOL_LAND}

_Coordinate = tuple[float, float, float]


class _Transects(Struct):
    items: list["_Item"] = field(default_factory=list, name="Items")


class _Item(Struct, rename="camel"):
    """A SimpleItem, which has a command, or a ComplexItem, which has a type."""

    command: int | None = None
    frame: int | None = None
    params: list[float | None] = field(default_factory=list)
    coordinate: list[float | None] = field(default_factory=list)
    """Older files keep the last three parameters here."""
    do_jump_id: int | None = None
    complex_item_type: str | None = None
    transects: _Transects | None = field(default=None, name="TransectStyleComplexItem")
    landing_approach_coordinate: _Coordinate | None = None
    loiter_coordinate: _Coordinate | None = None
    """The approach's name in older files."""
    land_coordinate: _Coordinate | None = None
    altitudes_are_relative: bool = True


class _Mission(Struct, rename="camel"):
    items: list[_Item]
    planned_home_position: tuple[float | None, float | None, float | None] | None = None
    hover_speed: float | None = None
    cruise_speed: float | None = None
    vehicle_type: int | None = None
    firmware_type: int | None = None


class _Plan(Struct):
    mission: _Mission


def recognises(document: object) -> bool:
    """Tell whether parsed JSON is a plan."""
    return isinstance(document, dict) and (
        document.get("fileType") == "Plan" or "mission" in document
    )


def read(document: object, reading: Reading) -> Positions:
    """Return the plan as it would be flown. Its fence and rally points are no part of that."""
    try:
        plan = msgspec.convert(document, _Plan, strict=False).mission
    except msgspec.ValidationError as error:
        raise InputError(f"not a valid plan: {error}") from None
    lat, lon, amsl_m = map(_finite, plan.planned_home_position or (None, None, None))
    mission = Mission(
        items=tuple(
            item
            for number, entry in enumerate(plan.items, start=1)
            for item in _expand(entry, f"item {number}", reading)
        ),
        home=GeoPoint(lat or 0.0, lon or 0.0, amsl_m=amsl_m) if lat or lon else None,
        hover_speed_mps=plan.hover_speed,
        cruise_speed_mps=plan.cruise_speed,
        winged=plan.vehicle_type == _FIXED_WING,
        ardupilot=plan.firmware_type != _PX4,
    )
    return fly(mission, "QGroundControl plan", reading)


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _expand(entry: _Item, where: str, reading: Reading) -> Iterator[Item]:
    approach = entry.landing_approach_coordinate or entry.loiter_coordinate
    if entry.complex_item_type is None:
        yield _simple(entry, where)
    elif entry.transects and entry.transects.items:
        for number, inner in enumerate(entry.transects.items, start=1):
            yield _simple(inner, f"{where}.{number}")
    elif entry.complex_item_type in _LANDING_PATTERNS and approach and entry.land_coordinate:
        reading.assume("a landing pattern is flown straight through its approach point")
        frame = HOME_FRAMES[0] if entry.altitudes_are_relative else SEA_LEVEL_FRAMES[0]
        landing = _LANDING_PATTERNS[entry.complex_item_type]
        yield Item(where, Command.WAYPOINT, frame, (0.0,) * 4, *approach)
        yield Item(where, landing, frame, (0.0,) * 4, *entry.land_coordinate)
    else:
        reading.skip(f"a {entry.complex_item_type:.40}, whose path the file does not store", where)


def _simple(entry: _Item, where: str) -> Item:
    values = entry.params if len(entry.params) == 7 else entry.params + entry.coordinate
    if entry.command is None or entry.frame is None or len(values) != 7:
        raise InputError(f"{where}: expected a command, a frame and 7 params")
    return Item.from_params(where, entry.command, entry.frame, values, entry.do_jump_id)
