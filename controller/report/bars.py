"""Shares of a whole, which the page draws as stacked bars: of power, and of an interferer."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from controller.model.snapshot import own_power_w
from controller.record.schema import Frame
from dsp.schemes.phases import UAV_STREAM

_LEAST_FRACTION = 0.002
_MOST_ROUNDS = 8


class Bar(NamedTuple):
    """Shares from 0 to 1, by name. Those too small to see are left out."""

    label: str
    fractions: dict[str, float]


def power_split(frame: Frame) -> list[Bar]:
    """Return how each available BS spent the power that it was allowed, the UAV's stream first."""
    bars = []
    for name, station in sorted(frame.stations.items()):
        if station.role == "available":
            streams = sorted(station.weights.items(), key=lambda item: _uav_first(item[0]))
            allowed_w = own_power_w(frame.estimates, name) * station.allowance**2 or math.inf
            fractions = {stream: (re * re + im * im) / allowed_w for stream, (re, im) in streams}
            bars.append(_bar(name, fractions))
    return bars


def splitting_ratios(frame: Frame) -> dict[str, list[Bar]]:
    """Return each occupied BS's ratios by round, or by a spread of rounds if there are many."""
    return {
        name: [
            _bar(f"round {index + 1}", station.ratios[index])
            for index in _spread(len(station.ratios))
        ]
        for name, station in sorted(frame.stations.items())
        if any(station.ratios)
    }


def names(groups: Iterable[list[Bar]]) -> list[str]:
    """Return every name that has a fraction in some bars, the UAV's first."""
    return sorted(
        {name for bars in groups for bar in bars for name in bar.fractions}, key=_uav_first
    )


def _uav_first(name: str) -> tuple[bool, str]:
    return name != UAV_STREAM, name


def _bar(label: str, fractions: Mapping[str, float]) -> Bar:
    return Bar(label, {name: min(x, 1.0) for name, x in fractions.items() if x >= _LEAST_FRACTION})


def _spread(count: int) -> Iterable[int]:
    """The ratios move most in the first rounds, so those lie closest."""
    if count <= _MOST_ROUNDS:
        return range(count)
    return sorted({round(number) - 1 for number in np.geomspace(1, count, _MOST_ROUNDS).tolist()})
