"""Tells which MAVLink senders are aircraft, and whether their positions can be trusted."""

from dataclasses import dataclass
from typing import Any

from controller.field import mavlink

Sender = tuple[int, int]
"""A system and one of its components."""

_GROUND_STATION_SYSTEM = 255
_FIXED_TO_THE_GROUND = (5, 6)
"""MAV_TYPE of an antenna tracker and of a ground station. Both send positions of their own."""
_NOT_FLYING = (10, 11, 12)
"""MAV_TYPE of a rover, a boat and a submarine."""
_ARMED = 128
# The same bits in EKF_STATUS_REPORT and in ESTIMATOR_STATUS.
_ATTITUDE, _POSITION, _HELD_CONSTANT, _POSITION_ONCE_ARMED = 1, 16, 128, 512


@dataclass
class _Health:
    """What a system last said of itself. None where it has said nothing."""

    armed: bool | None = None
    gps_fix: bool | None = None
    estimator: int | None = None
    estimator_has_run: bool = False


class Senders:
    """What the heartbeats and status messages heard so far have shown."""

    def __init__(self) -> None:
        self.aircraft: dict[int, Sender] = {}
        """Each aircraft's autopilot, by system, in the order heard."""
        self.autopilots: dict[Sender, int] = {}
        """The MAV_AUTOPILOT of each vehicle of any kind."""
        self._types: dict[Sender, int] = {}
        self._health: dict[int, _Health] = {}

    def hear(self, message: Any) -> None:
        """Take note of a message of any kind."""
        kind, sender = message.get_msgId(), mavlink.sender(message)
        health = self._health.setdefault(sender[0], _Health())
        if kind == mavlink.HEARTBEAT:
            self._types[sender] = message.type
            steers = message.autopilot != mavlink.dialect().MAV_AUTOPILOT_INVALID
            if steers and message.type not in _FIXED_TO_THE_GROUND:
                self.autopilots[sender] = message.autopilot
                health.armed = bool(message.base_mode & _ARMED)
                if message.type not in _NOT_FLYING:
                    self.aircraft.setdefault(sender[0], sender)
        elif kind == mavlink.GPS_RAW_INT:
            health.gps_fix = message.fix_type >= mavlink.FIX_3D
        elif kind in (mavlink.EKF_STATUS_REPORT, mavlink.ESTIMATOR_STATUS):
            health.estimator = message.flags
            health.estimator_has_run |= bool(message.flags & (_ATTITUDE | _POSITION))

    def candidates(self, senders: list[Sender]) -> list[Sender]:
        """Return those that may be the UAV: the aircraft, or else all that may be vehicles."""
        mobile = [s for s in senders if self._types.get(s) not in _FIXED_TO_THE_GROUND]
        aircraft = [sender for sender in mobile if sender[0] in self.aircraft]
        return aircraft or [s for s in mobile if s[0] != _GROUND_STATION_SYSTEM] or mobile

    def reports_estimator(self, sender: Sender) -> bool:
        """Tell whether a sender's system has said how its estimator is doing."""
        return self._health.get(sender[0], _Health()).estimator is not None

    def knows_position(self, sender: Sender) -> bool:
        """ArduPilot goes on sending its last position after its estimate has failed."""
        health = self._health.get(sender[0], _Health())
        if health.estimator is None:
            return health.gps_fix is not False
        if not health.estimator_has_run:
            # A plane may fly without the estimator that reports.
            return bool(health.gps_fix)
        if health.armed is False and health.estimator & _POSITION_ONCE_ARMED:
            return True
        return health.estimator & (_POSITION | _HELD_CONSTANT) == _POSITION
