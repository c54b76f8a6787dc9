"""The figures of each class of oscillator. `docs/simulator.md` gives their sources."""

import math
from functools import cache
from typing import NamedTuple

from configs.schema import OscillatorClass
from dsp.arrays import Reals
from sim_backend.physics.octaves import fit_octaves

_STATED_AT_HZ = 2e9


class OscillatorSpec(NamedTuple):
    """What a class adds to a radio."""

    offset_ppm: float
    """Each radio's constant error is uniform within ± this."""
    pair_deg: tuple[tuple[float, float], ...]
    """For each τ in seconds, the RMS of φ(t + τ) − 2φ(t) + φ(t − τ) between two radios at 2 GHz."""


CLASSES: dict[OscillatorClass, OscillatorSpec] = {
    "shared": OscillatorSpec(0.0, ()),
    # Pairs measured 11° to 14° at 1 s, and noise hid their shorter times. The Allan deviation is
    # assumed flat, until GPS bounds the error at 1000 s.
    "gpsdo-ocxo": OscillatorSpec(0.0, ((1e-3, 0.0125), (1.0, 12.5), (1e3, 12.5e3))),
    # Measured from 10 ms to 20 s, and assumed flat on either side, with the same bound.
    # The measurement's own noise is in the figures, so at short τ they are upper bounds.
    "gpsdo-tcxo": OscillatorSpec(
        0.0,
        (
            *((1e-3, 0.11), (0.01, 1.1), (0.02, 1.9), (0.05, 4.6), (0.1, 8.5), (0.2, 10.6)),
            *((0.5, 20.0), (1.0, 60.0), (2.0, 200.0), (5.0, 660.0), (10.0, 950.0), (20.0, 1.7e3)),
            (1e3, 1e5),
        ),
    ),
    # Measured at 10 and 20 ms. Assumed: a walk of phase below, a flat Allan deviation up to 1 s,
    # and then a walk of frequency, which is the drift.
    "free-running": OscillatorSpec(
        2.0, ((1e-3, 3.2), (0.01, 10.0), (0.02, 18.0), (1.0, 900.0), (1e3, 2.8e7))
    ),
}


@cache
def octaves_s(name: OscillatorClass) -> Reals:
    """Return the octaves of one radio's time error, which has half the variance of a pair's."""
    return fit_octaves(CLASSES[name].pair_deg) / (360 * _STATED_AT_HZ * math.sqrt(2))
