"""Lowers the RX gain of a ground user that clips, as a phone's gain control would.

A user can stand 90 dB nearer to its mast than another, which no one gain covers.
"""

from configs.schema import Config
from controller.model.levels import node_radio
from controller.record.schema import Frame

_STEP_DB = 10.0


class UserGains:
    """A gain only ever falls, and not under 0 dB."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._backoff_db: dict[str, float] = {}
        self._clipped: list[str] = []

    def add(self, frame: Frame) -> None:
        """Count a frame in."""
        faults = (fault for user in frame.users.values() for fault in user.faults)
        self._clipped = [fault.node for fault in faults if fault.kind == "clipped"]

    def take(self) -> dict[str, float]:
        """Return, for the users whose gain should now fall, how far under the configured one."""
        lowered = {}
        while self._clipped:
            name = self._clipped.pop()
            most_db, now_db = (
                node_radio(self._config, name).rx_gain_db,
                self._backoff_db.get(name, 0),
            )
            if now_db < most_db:
                lowered[name] = min(now_db + _STEP_DB, most_db)
        self._backoff_db |= lowered
        return lowered
