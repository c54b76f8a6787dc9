"""The lengths of a frame's slots, and of the pause after it."""

from configs.schema import Config
from dsp.signal.layout import Lengths

_VIRTUAL_GAP_S = 7e-3
_REAL_GAP_S = 22e-3
_REAL_IDLE_S = 15e-3
"""With the default slots, these make frames of 20 ms and 50 ms."""


def slot_lengths(config: Config, *, real_time: bool, has_pps: bool) -> Lengths:
    """Return the slots of a frame."""
    frame = config.frame
    gap_s = frame.gap_s or (_REAL_GAP_S if real_time else _VIRTUAL_GAP_S)
    time_error_s = 0.0 if has_pps else config.sync.network_time_error_s
    return Lengths(
        frame.beacon_s,
        frame.calibration_s,
        gap_s,
        frame.downlink_s,
        frame.quiet_s,
        frame.guard_symbols,
        time_error_s,
    )


def default_idle_s(config: Config, *, real_time: bool) -> float:
    """Return the pause between frames, in which results come in and the next orders go out."""
    if config.frame.idle_s is not None:
        return config.frame.idle_s
    return _REAL_IDLE_S if real_time else 0.0
