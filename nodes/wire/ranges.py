"""The values that a message can hold. One outside them is refused on arrival.

Each range is far wider than any radio needs. It keeps out what the mathematics cannot take: a
number that is not finite, the logarithm of zero, a weight of one over zero, or an overflow.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import fields
from operator import le
from typing import Any

from dsp.signal.channel import Channel, Observation
from dsp.signal.layout import Lengths
from dsp.signal.search import MAX_OFFSET_HZ
from dsp.signal.user_receiver import UserSinr
from nodes.wire import backhaul, control

Range = tuple[float, float]

_NESTED = (0.0, 0.0)
"""For a field that holds no number of its own, but other kinds of this table."""
_SIZE = (0.0, 1e15)
_POSITIVE = (1e-15, 1e15)
_TIME_S = (-1e11, 1e11)
"""Clocks may count from 1970."""
_DELAY_S = (-1e4, 1e4)
_PHASE_RAD = (-math.tau, math.tau)
_FREQUENCY_HZ = (-1e9, 1e9)

_RANGES: dict[type, dict[str, Range]] = {
    Observation: {
        "time_s": _TIME_S,
        "amplitude": _POSITIVE,
        "phase_rad": _PHASE_RAD,
        "delay_s": _DELAY_S,
        "frequency_hz": _FREQUENCY_HZ,
        "phase_variance": _POSITIVE,
        "frequency_variance": _POSITIVE,
        "span_s": (1e-6, 1.0),
    },
    Channel: {
        "time_s": _TIME_S,
        "amplitude": _SIZE,
        "phase_rad": _PHASE_RAD,
        "delay_s": _DELAY_S,
        "frequency_hz": _FREQUENCY_HZ,
        "rate_hz_per_s": _FREQUENCY_HZ,
        "phase_variance": _SIZE,
    },
    backhaul.HopMessage: {"payload": _NESTED},
    backhaul.Bundle: {"parts": _NESTED},
    backhaul.Heard: {"offset_s": _DELAY_S, "turns": _NESTED, "level": _POSITIVE},
    backhaul.Correction: {"seen": _NESTED, "profile_variance": _SIZE},
    backhaul.Magnitude: {"value": _SIZE},
    backhaul.Capability: {"value": (-1e30, 1e30)},
    backhaul.Original: {"channel": _NESTED, "revisions": _PHASE_RAD},
    backhaul.Portion: {"values": _SIZE, "original": _NESTED},
    backhaul.Subgraph: {"magnitudes": _SIZE},
    backhaul.Ratios: {"by_peer": _SIZE},
    backhaul.Numbers: {"value": (-sys.float_info.max, sys.float_info.max)},
    backhaul.Gain: {"gain": (-1e15, 1e15)},
    backhaul.RuleWeights: {"streams": (-2.0, 2.0)},
    backhaul.Bid: {"amplitude": (0.0, 1.0), "magnitude": _SIZE, "gain": _SIZE, "sent": (0.0, 2.0)},
    backhaul.Price: {"price": (0.0, 1e100), "allowance": (0.0, 1.0), "load": (0.0, 1e100)},
    backhaul.Measured: {"sinr": _NESTED},
    backhaul.Centre: {"frequency_hz": (-MAX_OFFSET_HZ * 3, MAX_OFFSET_HZ * 3)},
    UserSinr: {"served": _POSITIVE, "unserved": _POSITIVE, "variance": _POSITIVE},
    control.Order: {"assignment": _NESTED, "feedback": _NESTED, "blocks": _NESTED},
    control.BlockOrder: {"scale": (0.0, 1e100), "budget": _NESTED, "combiner": (-1e3, 1e3)},
    control.BudgetOrder: {"rise": _POSITIVE, "power_w": _POSITIVE},
    control.Assignment: {
        "lengths": _NESTED,
        "level": _POSITIVE,
        "turn_level": _POSITIVE,
        "strength": _POSITIVE,
    },
    control.Feedback: {"anchor": _NESTED, "uav_latency_s": (-1.0, 1.0)},
    Lengths: {field.name: (0.0, 10.0) for field in fields(Lengths)},
}
"""For each kind that is checked, the range of the numbers in each of its fields."""
_BOUNDS = {
    kind: tuple(zip(*(_RANGES[kind][field] for field in kind._fields), strict=True))
    for kind in (Observation, Channel)
}
"""The lows and the highs of the kinds that come by the hundred, so that one pass checks each."""


def impossible(message: object) -> str | None:
    """Name the first number in a message that is out of its range, or return None."""
    for field, (low, high) in _RANGES.get(type(message), {}).items():
        content = getattr(message, field)
        if content is None or (type(content) is float and low <= content <= high):
            continue
        for value in _suspects(content):
            if not isinstance(value, float):
                if cause := impossible(value):
                    return cause
            elif not low <= value <= high:
                return f"{field} cannot be {value:g}"
    return None


def _suspects(content: Any) -> Sequence[object]:
    """Return what a field holds, out of its plain containers, less sound links."""
    kind = type(content)
    if kind in _BOUNDS:
        lows, highs = _BOUNDS[kind]
        return () if all(map(le, lows, content)) and all(map(le, content, highs)) else (content,)
    if kind is dict or kind is tuple or kind is list:
        items = content.values() if kind is dict else content
        return [value for item in items for value in _suspects(item)]
    return (content,)
