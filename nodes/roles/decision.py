"""What a scheme leaves an available BS with."""

import cmath
from collections.abc import Mapping
from dataclasses import dataclass, field

from configs.schema import UAV
from dsp.schemes.problem import Split
from nodes.wire.backhaul import Original


@dataclass(frozen=True)
class Decision:
    """An available BS's weights over √P, by stream, and the x_j that reached it."""

    weights: dict[str, complex] = field(default_factory=dict)
    originals: dict[str, Original] = field(default_factory=dict)


def decide(
    gain: complex,
    split: Split,
    row: int,
    occupied: list[str],
    originals: Mapping[str, Original | None],
) -> Decision:
    """Give one row of a split its phases, by Proposition 1: x_u adds up, and each x_j opposes."""
    undo = cmath.rect(1.0, -cmath.phase(gain))
    arrived = {name: original for name, original in originals.items() if original}
    weights = {UAV: float(split.uav[row]) * undo}
    for name, amplitude in zip(occupied, split.cancel[row].tolist(), strict=True):
        phase_rad = arrived[name].channel.phase_rad if name in arrived else 0.0
        weights[name] = -cmath.rect(amplitude, phase_rad) * undo
    return Decision({name: weight for name, weight in weights.items() if weight}, arrived)
