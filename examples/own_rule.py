"""Tries a weight rule of your own against the built-in schemes, on simulated radios.

python examples/own_rule.py
"""

import cmath
import math

import skynull


def strongest_cancels(snapshot: skynull.Snapshot) -> dict[str, dict[str, complex]]:
    """The strongest BS cancels all that it can, and the rest serve the UAV."""
    available = {name: complex(*f) for name, f in snapshot.available.items()}
    occupied = {name: complex(*f) for name, f in snapshot.occupied.items()}
    amplitude = math.sqrt(snapshot.power_w)
    weights = {
        name: {"uav": cmath.rect(amplitude, -cmath.phase(f))} for name, f in available.items()
    }

    best = max(available, key=lambda name: abs(available[name]))
    needed = math.hypot(*map(abs, occupied.values()))
    if f_n := available[best]:
        fraction = min(1.0, abs(f_n) / needed) if needed else 0.0
        weights[best] = {name: -fraction * amplitude * f_j / f_n for name, f_j in occupied.items()}
    return weights


with skynull.Testbed("bench") as testbed:
    testbed.add_scheme("strongest_cancels", strongest_cancels)
    schemes = ["strongest_cancels", "closed_loop", "centralized"]
    summary = skynull.summarize(testbed.run(frames=5, schemes=schemes))

print("scheme             simulated bps/Hz  ideal")
for name, result in summary.schemes.items():
    print(f"{name:18} {result.measured_rate_bps_hz:16.2f} {result.ideal_rate_bps_hz:6.2f}")
