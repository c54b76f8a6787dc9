"""Reads DJI's WPML missions: `waylines.wpml`, which is flown, or `template.kml`, its source."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from configs import limits
from configs.errors import InputError
from configs.tables import parse_number
from controller.field.autopilot import fly
from controller.field.formats.dialects import OVER_ELLIPSOID
from controller.field.formats.markup import child_text
from controller.field.mission import (
    HOME_FRAMES,
    SEA_LEVEL_FRAMES,
    TERRAIN_FRAMES,
    Command,
    Item,
    Mission,
    too_long,
)
from controller.field.positions import GeoPoint, Positions, Reading
from dsp.arrays import Reals

_FRAMES = {
    "relativetostartpoint": HOME_FRAMES[0],
    "egm96": SEA_LEVEL_FRAMES[0],
    "abovegroundlevel": TERRAIN_FRAMES[0],
    "realtimefollowsurface": TERRAIN_FRAMES[0],
}
"""By the name of what heights are over."""
_ELLIPSOID = "wgs84"
_ENDINGS = {"gohome": Command.RETURN_TO_LAUNCH, "autoland": Command.LAND}


def recognises(root: Element) -> bool:
    """Tell whether a KML document is a DJI mission."""
    return any(root.find(f".//{tag}") is not None for tag in ("missionconfig", "executeheight"))


def read(root: Element, reading: Reading, template: Element | None = None) -> Positions:
    """Return the mission as it would be flown. Only the template knows the take-off point."""
    template = root if template is None else template
    folders = [
        folder for folder in root.iter("folder") if folder.find("placemark/point") is not None
    ]
    if not folders:
        raise InputError(
            "no usable position: the DJI mission holds no waypoints; for an area or a strip, "
            "give the whole KMZ file or its waylines.wpml"
        )
    if len(folders) > 1:
        reading.assume(f"the {len(folders)} waylines are one flight, in the file's order")
    home = _takeoff_point(template)
    transit = Item.speed("the transit", _number(root, ".//globaltransitionalspeed"))
    items: list[Item] = []
    for folder in folders:
        frame, zero_m = _datum(folder, template, home, reading)
        items += [transit, *_wayline(folder, frame, zero_m, len(items) // 2)]
    waypoints = [item for item in items if item.command == Command.WAYPOINT]
    ending = child_text(root, ".//finishaction").lower()
    items = [*_departure(root, home, waypoints[0]), *items, transit, *_ending(root, waypoints[-1])]
    mission = Mission(
        tuple(items),
        home and GeoPoint(home.lat, home.lon),
        ardupilot=False,
        closed=ending == "gotofirstwaypoint",
    )
    return fly(mission, "DJI WPML mission", reading)


def _number(element: Element, path: str) -> float | None:
    try:
        return parse_number(child_text(element, path))
    except InputError as error:
        raise InputError(f"<{path.lstrip('./')}>: {error}") from None


def _numbers(element: Element, path: str) -> list[float | None]:
    return [parse_number(text.strip()) for text in child_text(element, path).split(",", 3)]


def _takeoff_point(template: Element) -> GeoPoint | None:
    """Unlike a waypoint, it has its latitude first. Its `amsl_m` is over the ellipsoid.

    Some tools write a height of 0 where they know none.
    """
    lat, lon, ellipsoid_m, *_ = *_numbers(template, ".//takeoffrefpoint"), None, None
    return GeoPoint(lat, lon, amsl_m=ellipsoid_m or None) if lat and lon else None


def _datum(
    folder: Element, template: Element, home: GeoPoint | None, reading: Reading
) -> tuple[int, float]:
    """Return the frame of a wayline's heights, and what to take off each to be in that frame."""
    mode = child_text(folder, "executeheightmode") or child_text(folder, ".//heightmode")
    if not mode:
        reading.assume("the mission names no height mode, so heights are over the take-off point")
        return HOME_FRAMES[0], 0.0
    if mode.lower() not in (*_FRAMES, _ELLIPSOID):
        raise InputError(f"expected a height mode such as relativeToStartPoint, found {mode!r:.40}")
    frame = _FRAMES.get(mode.lower())
    if frame is not None and frame not in SEA_LEVEL_FRAMES:
        return frame, 0.0
    # The template gives a waypoint's height both over the ellipsoid and in its own mode.
    planned_frame = _FRAMES.get(child_text(template, ".//heightmode").lower())
    ellipsoid_m, planned_m = (
        _number(template, f".//placemark/{tag}") for tag in ("ellipsoidheight", "height")
    )
    apart_m = None if ellipsoid_m is None or planned_m is None else ellipsoid_m - planned_m
    user_gave_it = reading.takeoff_amsl_m is not None and planned_frame in SEA_LEVEL_FRAMES
    if home and home.amsl_m is not None and not user_gave_it and (frame is None or apart_m):
        reading.assume("heights are over the take-off point that the mission was planned for")
        return HOME_FRAMES[0], home.amsl_m - (0.0 if frame is None else apart_m or 0.0)
    if frame is not None:
        return frame, 0.0
    if planned_frame is not None and apart_m:
        return planned_frame, apart_m
    reading.assume(OVER_ELLIPSOID)
    return SEA_LEVEL_FRAMES[0], 0.0


def _wayline(folder: Element, frame: int, zero_m: float, before: int) -> Iterator[Item]:
    marks = [mark for mark in folder.findall("placemark") if mark.find("point") is not None]
    if before + len(marks) > limits.PLAN_STEPS:
        raise too_long()
    indices = np.array([_number(mark, "index") for mark in marks], dtype=float)
    if np.isnan(indices).any():
        indices = np.arange(len(marks), dtype=float)
    waits_s = _waits_s(marks, indices)
    usual_m, usual_mps = _number(folder, "globalheight"), _number(folder, "autoflightspeed")
    for position in np.argsort(indices, kind="stable"):
        mark, where = marks[position], f"waypoint index {indices[position]:g}"
        try:
            lon, lat, *_ = *_numbers(mark, "point/coordinates"), None
            if lat is None or lon is None or lat == lon == 0:
                raise InputError("expected its longitude and latitude, found none")
            height_m = _number(mark, "executeheight")
            if height_m is None:
                height_m = usual_m if _is_set(mark, "useglobalheight") else _number(mark, "height")
            if height_m is None:
                raise InputError("expected its <executeHeight> or <height>, found neither")
            speed_mps = None if _is_set(mark, "useglobalspeed") else _number(mark, "waypointspeed")
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        point = GeoPoint(lat, lon, height_m - zero_m)
        yield Item.waypoint(where, point, frame, float(waits_s[position]))
        # A waypoint's speed holds from there to the next.
        yield Item.speed(where, speed_mps or usual_mps)


def _is_set(mark: Element, tag: str) -> bool:
    return child_text(mark, tag).lower() in ("1", "true")


def _waits_s(marks: list[Element], indices: Reals) -> Reals:
    """Add up the hovers at each waypoint. A group of actions may serve a range of waypoints."""
    waits_s = np.zeros(len(marks))
    for mark, index in zip(marks, indices, strict=True):
        for group in mark.iter("actiongroup"):
            hover_s = sum(
                min(max(_number(action, ".//hovertime") or 0.0, 0.0), 2 * limits.FLIGHT_S)
                for action in group.iter("action")
                if child_text(action, "actionactuatorfunc").lower() == "hover"
            )
            if hover_s and child_text(group, ".//actiontriggertype").lower() in ("reachpoint", ""):
                first, last = (_number(group, f"actiongroup{end}index") for end in ("start", "end"))
                first = index if first is None else first
                waits_s[(indices >= first) & (indices <= max(first, last or 0))] += hover_s
    return waits_s


def _departure(root: Element, home: GeoPoint | None, first: Item) -> Iterator[Item]:
    """The aircraft climbs to a safe height, and unless told otherwise to its first waypoint's."""
    if home is None or first.frame in SEA_LEVEL_FRAMES:
        return
    height_m = _number(root, ".//takeoffsecurityheight") or 0.0
    if child_text(root, ".//flytowaylinemode").lower() != "pointtopoint":
        height_m = max(height_m, first.altitude_m or 0.0)
    yield _on_the_spot(Command.TAKEOFF, "the take-off", height_m)


def _ending(root: Element, last: Item) -> Iterator[Item]:
    command = _ENDINGS.get(child_text(root, ".//finishaction").lower())
    return_m = _number(root, ".//globalrthheight") or 0.0
    climbs = last.frame not in SEA_LEVEL_FRAMES and return_m > (last.altitude_m or 0.0)
    if command == Command.RETURN_TO_LAUNCH and climbs:
        yield _on_the_spot(Command.CHANGE_ALTITUDE, "the return", return_m)
    if command:
        yield _on_the_spot(command, "the finish action", None)


def _on_the_spot(command: Command, where: str, height_m: float | None) -> Item:
    return Item.from_params(where, command, HOME_FRAMES[0], [0, 0, 0, 0, 0, 0, height_m], None)
