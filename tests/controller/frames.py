"""Frames made to order, from a stored one: two available BSs, and the interferer `south`."""

from pathlib import Path

from msgspec.structs import replace

import skynull

STORED = Path(__file__).parents[1] / "compatibility/format-1/run"
MANIFEST = skynull.open_record(STORED).manifest
SOUND = next(f for f in skynull.open_record(STORED).frames() if f.status == "measured")


def frame(scheme="cb", time_s=0.0, disturbance=1.0, **changes):
    measured = replace(SOUND.measured, disturbance=disturbance)
    return replace(SOUND, scheme=scheme, time_s=time_s, **{"measured": measured, **changes})


def without(name):
    """Return the changes to a frame from which a BS is missing."""
    estimates = SOUND.estimates
    roles = {role: dict(getattr(estimates, role)) for role in ("available", "occupied")}
    for channels in roles.values():
        channels.pop(name, None)
    return {
        "turns": tuple(other for other in SOUND.turns if other != name),
        "missing": (name,),
        "absent_interferers": (name,) if name in estimates.occupied else (),
        "estimates": replace(estimates, **roles),
    }


def stations(*names, **changes):
    """Return a frame's stations, with changes to those that are named."""
    return {n: replace(bs, **changes) if n in names else bs for n, bs in SOUND.stations.items()}
