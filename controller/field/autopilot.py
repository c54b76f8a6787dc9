"""Runs a MAVLink mission as an autopilot would, to find the path and its timetable.

There is no wind, and cameras, yaw, conditions and fences are no part of the path.
"""

import math
from collections.abc import Callable

from msgspec.structs import replace

from configs.errors import InputError
from controller.field.geodesy import offset_m
from controller.field.mission import (
    DEFAULT_SPEED,
    HOME_FRAMES,
    SEA_LEVEL_FRAMES,
    TERRAIN_FRAMES,
    Command,
    Item,
    Mission,
    unroll,
)
from controller.field.positions import DEFAULT_SPEED_MPS, GeoPoint, Positions, Reading, checked
from controller.field.vehicle import CLIMB_MPS, DESCENT_MPS, Vehicle

_TAKEOFFS = (Command.TAKEOFF, Command.VTOL_TAKEOFF)
_LANDINGS = (Command.LAND, Command.VTOL_LAND)
_CURVES = (Command.SPLINE_WAYPOINT, Command.ARC_WAYPOINT)
_LOITERS = (Command.LOITER_UNLIMITED, Command.LOITER_TURNS, Command.LOITER_TIME)
_PASSES = (Command.WAYPOINT, Command.LOITER_TO_ALTITUDE, Command.PAYLOAD_PLACE, *_CURVES)
_MOVES = (*_TAKEOFFS, *_LANDINGS, *_LOITERS, *_PASSES)
"""The commands whose last three parameters are a place to fly to."""
_WING_LOITER_RADIUS_M = 75.0
_SLOWEST_MPS = 0.01


def fly(mission: Mission, file_format: str, reading: Reading) -> Positions:
    """Return a mission's waypoints in the order flown, and the route that joins them."""
    order, next_lap = unroll(mission, reading)
    pilot = _Autopilot(mission, order, reading)
    for item in order:
        pilot.run(item)
    if closing := next(filter(_has_place, next_lap), None):
        pilot.close_lap(closing)
    if not pilot.waypoints and not any(point.height_m for point in pilot.vehicle.route):
        raise reading.nothing_usable("the plan has no waypoint")
    if not pilot.waypoints:
        pilot.mark(replace(max(pilot.vehicle.route, key=lambda p: p.height_m or 0), time_s=None))
    route, arrivals_s = tuple(pilot.vehicle.route), tuple(pilot.arrivals_s)
    return Positions("plan", file_format, tuple(pilot.waypoints), route, arrivals_s, pilot.home)


def _has_place(item: Item) -> bool:
    """Latitude and longitude 0, 0 mean wherever the vehicle is."""
    return item.command in _MOVES and bool(item.lat or item.lon)


class _Autopilot:
    def __init__(self, mission: Mission, order: list[Item], reading: Reading) -> None:
        self._mission, self._reading = mission, reading
        self.waypoints: list[GeoPoint] = []
        self.arrivals_s: list[float] = []
        self._landed = self._ended = False
        self._commanded_mps: float | None = None
        self._takeoff_amsl_m = reading.takeoff_amsl_m
        if self._takeoff_amsl_m is None and mission.home:
            self._takeoff_amsl_m = mission.home.amsl_m

        first = next(filter(_has_place, order), None)
        if mission.home:
            ground = checked(mission.home, "the home position")
        elif first:
            ground = checked(GeoPoint(first.lat, first.lon), first.where)
            reading.assume(f"the plan has no home position, so home is under {first.where}")
        else:
            raise reading.nothing_usable("the plan has no waypoint")
        self.home = GeoPoint(ground.lat, ground.lon, 0.0, amsl_m=self._takeoff_amsl_m)
        self.vehicle = Vehicle(self.home, DEFAULT_SPEED_MPS)
        opening = next((item for item in order if item.command in _MOVES), None)
        if first and opening and opening.command not in _TAKEOFFS:
            reading.assume("the plan has no take-off, so the flight starts at its first waypoint")
            self.vehicle = Vehicle(self._target(first), DEFAULT_SPEED_MPS)
        self.vehicle.on_wing = mission.winged

    def run(self, item: Item) -> None:
        """Carry out one item."""
        if self._landed and item.command in _MOVES and item.command not in _TAKEOFFS:
            self._ended = True
        action = self._action(item.command)
        if self._ended:
            self._reading.skip("items after the flight's end", item.where)
        elif action:
            action(item)
        elif item.command != Command.TAG:
            self._reading.skip(f"command {item.command}, which sets no waypoint", item.where)

    def close_lap(self, item: Item) -> None:
        """Fly back to where the next lap would start."""
        if not (self._ended or self._landed):
            self._fly_to(self._target(item))

    def mark(self, waypoint: GeoPoint) -> None:
        """Count a waypoint as reached now."""
        self.waypoints.append(waypoint)
        self.arrivals_s.append(self.vehicle.time_s)

    def _action(self, command: int) -> Callable[[Item], None] | None:
        actions: dict[tuple[Command, ...], Callable[[Item], None]] = {
            _TAKEOFFS: self._take_off,
            _PASSES: self._pass,
            _LOITERS: self._loiter,
            _LANDINGS: self._land,
            (Command.RETURN_TO_LAUNCH,): self._return,
            (Command.CHANGE_ALTITUDE,): self._change_height,
            (Command.DELAY,): self._delay,
            (Command.CHANGE_SPEED,): self._change_speed,
            (Command.VTOL_TRANSITION,): self._transition,
        }
        return next((action for group, action in actions.items() if command in group), None)

    def _take_off(self, item: Item) -> None:
        target, self._landed = self._target(item), False
        on_rotors = item.command == Command.VTOL_TAKEOFF or not self.vehicle.on_wing
        if on_rotors:
            self._climb_to(target.height_m)
        self.vehicle.on_wing |= item.command == Command.VTOL_TAKEOFF
        if not (on_rotors and self._mission.ardupilot and _has_place(item)):
            self._reach(item, target)
            return
        # It keeps its number, so that a timeline's numbers are those of the items with coordinates.
        self.mark(target)
        if (apart_m := abs(offset_m(self.vehicle.here, target))) > 1:
            self._reading.assume(
                f"the take-off in {item.where} climbs in place, as in ArduPilot, and does not fly "
                f"the {apart_m:.0f} m to its coordinates"
            )

    def _pass(self, item: Item) -> None:
        if item.command in _CURVES:
            self._reading.assume("spline and arc legs are flown straight")
        self._reach(item, self._target(item))
        holds = item.command in (Command.WAYPOINT, Command.SPLINE_WAYPOINT)
        if holds and not self.vehicle.on_wing:
            self.vehicle.wait(item.params[0])

    def _loiter(self, item: Item) -> None:
        centre, (amount, _, radius_m, _) = self._target(item), item.params
        if self.vehicle.on_wing and abs(radius_m) <= 1:
            self._reading.assume(f"a loiter without a radius has {_WING_LOITER_RADIUS_M:g} m")
            radius_m = math.copysign(_WING_LOITER_RADIUS_M, radius_m)
        if item.command == Command.LOITER_UNLIMITED:
            self._reading.assume(f"the flight ends with the endless loiter in {item.where}")
            self._ended, amount = True, float(self.vehicle.on_wing)
        if not self.vehicle.on_wing and (item.command != Command.LOITER_TURNS or abs(radius_m) < 1):
            self._reach(item, centre)
            self.vehicle.wait(amount if item.command == Command.LOITER_TIME else 0.0)
            return
        self.vehicle.speed_mps = self._speed_mps()
        self.vehicle.join_circle(centre, radius_m)
        if _has_place(item):
            self.mark(centre)
        if item.command == Command.LOITER_TIME:
            amount *= self.vehicle.speed_mps / (math.tau * abs(radius_m))
        self.vehicle.circle(centre, math.copysign(amount, radius_m))

    def _land(self, item: Item) -> None:
        spot = self._target(replace(item, altitude_m=None))
        if item.command == Command.VTOL_LAND or not self.vehicle.on_wing:
            self._fly_to(spot)
            self.vehicle.on_wing = False
            self._climb_to(0.0)
        self._reach(item, replace(spot, height_m=0.0))
        self._landed = True

    def _return(self, _: Item) -> None:
        self._reading.assume("the return to launch keeps its height, then lands")
        self._fly_to(replace(self.home, height_m=self.vehicle.here.height_m))
        self._climb_to(0.0)
        self._ended = True

    def _change_height(self, item: Item) -> None:
        self._climb_to(self._target(item).height_m)

    def _delay(self, item: Item) -> None:
        if item.params[0] < 0:
            self._reading.skip("waits for a time of day", item.where)
        self.vehicle.wait(item.params[0])

    def _change_speed(self, item: Item) -> None:
        kind, speed_mps = item.params[:2]
        given = speed_mps if speed_mps >= _SLOWEST_MPS else None
        if given is None and speed_mps != DEFAULT_SPEED:
            return
        if kind == 2:
            self.vehicle.climb_mps = given or CLIMB_MPS
        elif kind == 3:
            self.vehicle.descent_mps = given or DESCENT_MPS
        else:
            self._commanded_mps = given

    def _transition(self, item: Item) -> None:
        self.vehicle.on_wing = item.params[0] == 4  # MAV_VTOL_STATE_FW

    def _reach(self, item: Item, target: GeoPoint) -> None:
        self._fly_to(target)
        if _has_place(item):
            self.mark(target)

    def _fly_to(self, target: GeoPoint) -> None:
        if (target.lat, target.lon) != (self.vehicle.here.lat, self.vehicle.here.lon):
            self.vehicle.speed_mps = self._speed_mps()
        self.vehicle.fly_to(target)

    def _climb_to(self, height_m: float | None) -> None:
        self._reading.assume(
            f"it climbs at {CLIMB_MPS:g} m/s and descends at {DESCENT_MPS:g} m/s, "
            "unless the plan commands other rates"
        )
        self.vehicle.change_height(height_m)

    def _speed_mps(self) -> float:
        mission = self._mission
        usual_mps = mission.cruise_speed_mps if self.vehicle.on_wing else mission.hover_speed_mps
        for speed_mps in (self._reading.speed_mps, self._commanded_mps, usual_mps):
            if speed_mps is not None and _SLOWEST_MPS <= speed_mps < math.inf:
                return speed_mps
        return self._reading.default_speed_mps()

    def _target(self, item: Item) -> GeoPoint:
        """Return where an item leads. What it leaves open stays as it is now."""
        here = self.vehicle.here
        if _has_place(item) and item.frame not in SEA_LEVEL_FRAMES + HOME_FRAMES + TERRAIN_FRAMES:
            raise InputError(f"{item.where}: frame {item.frame} holds no latitude and longitude")
        place = GeoPoint(item.lat, item.lon) if _has_place(item) else GeoPoint(here.lat, here.lon)
        if item.altitude_m is None or (item.altitude_m == 0 and self._mission.ardupilot):
            if item.altitude_m == 0:
                self._reading.assume("an altitude of 0 keeps the height, as in ArduPilot")
            return checked(replace(place, height_m=here.height_m), item.where)
        if item.frame in SEA_LEVEL_FRAMES:
            place = checked(replace(place, amsl_m=item.altitude_m), item.where)
            return self._reading.over_takeoff(place, self._takeoff_amsl_m)
        if item.frame in TERRAIN_FRAMES:
            self._reading.assume("heights over terrain are over the take-off point: flat ground")
        return checked(replace(place, height_m=item.altitude_m), item.where)
