"""The receiver's floor: the SINR under which the UAV cannot tell x_u from the noise.

What it measures there is chance, so two such figures cannot be compared.
"""

from controller.record.schema import Frame
from dsp.signal.estimation import least_snr
from dsp.units import db_or_none

_BITS_A_POINT = 2


def floor_db(frame: Frame) -> float | None:
    """Return the floor in a frame, or None if the UAV was sent nothing, or heard nothing."""
    points = frame.receiver.bits // _BITS_A_POINT if frame.receiver else 0
    return db_or_none(least_snr(points)) if points > 1 else None


def sinr_db(frame: Frame) -> float | None:
    """Return a frame's measured SINR, or None if it was lost or lay under the floor."""
    measured_db, least_db = frame.measured.sinr_db if frame.measured else None, floor_db(frame)
    return (
        None if measured_db is None or least_db is None or measured_db < least_db else measured_db
    )


def shown_sinr(level_db: float | None, least_db: float | None) -> str:
    """Return a SINR without its unit. None stands for one under the floor, `least_db`."""
    if level_db is not None:
        return f"{level_db:z.1f}"
    return "-" if least_db is None else f"under {least_db:z.0f}"
