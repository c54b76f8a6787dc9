"""What telemetry logs and live streams share of MAVLink."""

from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from controller.environment.extras import require

HEARTBEAT = 0
GPS_RAW_INT = 24
GLOBAL_POSITION_INT = 33
EKF_STATUS_REPORT = 193
ESTIMATOR_STATUS = 230
FIX_3D = 3
LONGEST_PACKET = 280


@cache
def dialect() -> ModuleType:
    """Return the common messages with ArduPilot's own, for MAVLink 1 and 2."""
    require("pymavlink", "field", "reading MAVLink")
    return import_module("pymavlink.dialects.v20.ardupilotmega")


def first_message(data: bytes) -> Any | None:
    """Return the message that bytes start with, unless it is cut short or damaged."""
    try:
        return dialect().MAVLink(None).parse_char(data)
    except dialect().MAVError:
        return None


def has_position(message: Any) -> bool:
    """An autopilot reports 0, 0 or an impossible value until it knows where it is."""
    on_earth = abs(message.lat) <= 90e7 and abs(message.lon) <= 180e7
    return on_earth and bool(message.lat or message.lon)


def sender(message: Any) -> tuple[int, int]:
    """Return the system and component that sent a message."""
    return message.get_srcSystem(), message.get_srcComponent()
