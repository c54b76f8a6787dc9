"""The lengths of a frame's slots, and of the pause after it."""

import math

from configs.schema import Config, has_link
from dsp.signal.layout import Lengths, symbols_in
from dsp.signal.waveform import SYMBOL_S, Waveform

_VIRTUAL_GAP_S = 7e-3
FIRST_GAP_S = 22e-3
"""In real time, until the hosts have been measured."""
_IDLE_S = 15e-3
"""With the default slots, these make frames of 20 ms in virtual time and 50 ms in real time."""
_DECODING = 0.2
"""The UAV decodes before its next beacon. Each block adds this part of a downlink to the pause."""
_TAPERS_S = SYMBOL_S / 5
"""The part of a guard that the bursts' own edges take up."""
_LEAST_DELAY_S = 25e-6
"""A guard always leaves this much for flight time and latency."""


def waveform_of(config: Config) -> Waveform:
    """Return the waveform that every node of a run has."""
    return Waveform(config.radio.sample_rate_hz, config.radio.if_hz, config.network.blocks)


def guard_symbols(pad_s: float, delay_s: float = _LEAST_DELAY_S) -> int:
    """Return the guard that keeps a BS's zeros clear of other turns, which come `delay_s` late.

    A radio with one port does not hear its antenna while it sends, even if it sends only zeros.
    """
    return math.ceil((pad_s + delay_s + _TAPERS_S) / SYMBOL_S)


def slot_lengths(
    config: Config, *, real_time: bool, has_pps: bool, chosen_gap_s: float = FIRST_GAP_S
) -> Lengths:
    """Return the slots of a frame. The chosen gap counts in real time, unless one is configured."""
    frame = config.frame
    gap_s, idle_s = frame.gap_s or _VIRTUAL_GAP_S, _IDLE_S if real_time else 0.0
    if real_time and frame.gap_s is None:
        # A shorter gap leaves the frame rate as it is. A host that needs a longer one needs a
        # longer pause too.
        gap_s = chosen_gap_s
        idle_s = round(max(FIRST_GAP_S + _IDLE_S - gap_s, _IDLE_S * gap_s / FIRST_GAP_S), 3)
    if real_time and has_link(config):
        idle_s += _DECODING * frame.downlink_s * config.network.blocks
    if frame.idle_s is not None:
        idle_s = frame.idle_s
    pad_s = config.radio.pad_s
    return Lengths(
        _beacon_s(frame.beacon_s, config.uav.antennas),
        frame.calibration_s,
        gap_s,
        frame.downlink_s,
        frame.quiet_s,
        max(frame.guard_symbols, guard_symbols(pad_s)),
        0.0 if has_pps else config.sync.network_time_error_s,
        # The zeros before a frame's first burst fill its free symbol, and then the pause before it.
        max(idle_s, pad_s - SYMBOL_S),
        frame.sounding_s if config.has_budget else 0.0,
        config.has_ground_radios,
    )


def _beacon_s(asked_s: float, antennas: int) -> float:
    """Lengthen the slot until the antennas can share all but its first, free symbol alike."""
    return asked_s + SYMBOL_S * (-(symbols_in(asked_s) - 1) % antennas)
