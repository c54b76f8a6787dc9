"""Lowers the RX gain of a ground user that clips, as a phone's gain control would.

A user can stand 90 dB nearer to its mast than another, which no one gain covers.
"""

from collections.abc import Mapping

from configs.schema import Config
from controller.model.levels import node_radio
from controller.record.schema import Frame

_STEP_DB = 10.0


def further_backoff_db(
    config: Config, frame: Frame, backoff_db: Mapping[str, float]
) -> dict[str, float]:
    """Return how far under its configured gain each user that clipped in a frame is to go.

    `backoff_db` is how far each is now. A gain only ever falls, and not under 0 dB.
    """
    lowered = {}
    faults = (fault for user in frame.users.values() for fault in user.faults)
    for name in (fault.node for fault in faults if fault.kind == "clipped"):
        now_db, most_db = backoff_db.get(name, 0.0), node_radio(config, name).rx_gain_db
        if now_db < most_db:
            lowered[name] = min(now_db + _STEP_DB, most_db)
    return lowered
