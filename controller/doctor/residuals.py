"""Predicts the null from its causes, each measured on pilots and never on the null itself.

In units of the noise, what is left at the UAV is the sum of

- levels: the formula's own interference plus noise, on the channels that the nodes measured, and
  g_j² times the variance that noise gives those measurements;
- distortion: Σ g_j² D_j + (Σ h_n √D_n)², as the available BSs send much the same signal;
- phase: g_j² times what trackers fail to foresee between x_j and its copies, and x_u's power times
  what its links change within a burst, and what the BSs leave on purpose by shrinking their copies.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from configs.schema import UAV
from controller.doctor.steadiness import Steadiness
from controller.doctor.trial import SCHEME, Evidence
from controller.doctor.turn_network import TurnNetwork
from controller.model.budget import within
from controller.model.solve import solve
from controller.record.schema import Frame
from dsp.schemes.catalogue import BASELINE
from dsp.schemes.phases import UAV_STREAM
from dsp.units import db_or_none

_FEWEST_FRAMES = 8


class Residuals(NamedTuple):
    """Powers over the noise."""

    baseline: float
    """Interference plus noise without cancellation."""
    formula: float
    """The same with cancellation, were the radios perfect."""
    estimation: float
    distortion: dict[str, float]
    """By BS."""
    phase: float
    phase_error_rad: float
    """Between the interference and its copies."""
    untracked: float
    """What noise in the calibration turns would leave, if tracking did not average it."""

    @property
    def levels(self) -> float:
        """What the links' strengths leave."""
        return self.formula + self.estimation

    @property
    def residual(self) -> float:
        """What all causes together leave."""
        return self.levels + sum(self.distortion.values()) + self.phase

    def depth_db(self, residual: float) -> float | None:
        """Return the null that a residual allows, or None if it is nothing."""
        return db_or_none(self.baseline / residual) if residual else None


def distortion(evidence: Evidence, sender: str) -> float | None:
    """Return a BS's distortion, or None if nobody hears it."""
    turn = evidence.links.best(sender)
    return turn.distortion if turn else None


def residuals(evidence: Evidence) -> Residuals | None:
    """Return the residuals, or None if too few frames are whole, or nothing is cancelled."""
    whole = [frame for frame in evidence.frames if frame.measured and frame.predicted]
    plain, nulled = ([f for f in whole if f.scheme == name] for name in (BASELINE, SCHEME))
    if min(len(plain), len(nulled)) < _FEWEST_FRAMES:
        return None
    last = nulled[-1]
    estimates = last.estimates
    unit = math.sqrt(estimates.power_w / estimates.noise_w)
    h, g = (
        {name: unit * math.hypot(*pair) for name, pair in channels.items()}
        for channels in (estimates.available, estimates.occupied)
    )
    copies = {name: sizes for name in g if g[name] and (sizes := _sizes(last, h, name))}
    if not copies:
        return None

    errors = {name: math.sqrt(distortion(evidence, name) or 0.0) for name in (*h, *g)}
    arriving = {name: h[name] * last.stations[name].allowance * errors[name] for name in h}
    distorted = {name: each * sum(arriving.values()) for name, each in arriving.items()}
    distorted |= {name: (g[name] * errors[name]) ** 2 for name in g}

    beacons = {name: evidence.links.link(UAV, name) for name in (*h, *g)}
    radio, network = evidence.manifest.config.radio, TurnNetwork(evidence)
    steadiness = Steadiness(beacons, radio.carrier_hz + radio.if_hz, evidence.age_s)
    slipped = estimation = untracked = cancelled = 0.0
    for name, sizes in copies.items():
        # A phase error between an interferer and its copies acts on the product of the two.
        power, weights = g[name] * sum(sizes.values()), {name: -1.0, **_shares(sizes)}
        noise = sum(w**2 * beacons[n].phase_noise for n, w in weights.items() if beacons[n])
        estimation += power * (noise + network.tracked(weights, last))
        untracked += power * network.one_frame(weights)
        slipped += power * steadiness.unforeseen(weights)
        cancelled += power
    signal = float(np.mean([frame.predicted.signal for frame in nulled if frame.predicted]))
    serving = _shares(_sizes(last, h, UAV_STREAM))
    within_burst = signal * steadiness.within_burst(serving) if serving else 0.0
    formula = float(np.mean([_unshrunk(frame) for frame in nulled]))
    return Residuals(
        baseline=_predicted(plain),
        formula=formula,
        estimation=estimation,
        distortion=distorted,
        phase=slipped + within_burst + max(0.0, _predicted(nulled) - formula),
        untracked=untracked,
        phase_error_rad=math.sqrt(slipped / cancelled),
    )


def _predicted(frames: list[Frame]) -> float:
    return float(np.mean([frame.predicted.disturbance for frame in frames if frame.predicted]))


def _unshrunk(frame: Frame) -> float:
    usable = within(frame.estimates, {name: bs.allowance for name, bs in frame.stations.items()})
    return usable.powers(solve(usable, schemes=[SCHEME])[SCHEME].weights)[1]


def _sizes(frame: Frame, h: Mapping[str, float], stream: str) -> dict[str, float]:
    """Return the amplitude at the UAV of each available BS's part in a stream."""
    root_w = math.sqrt(frame.estimates.power_w)
    weights = {name: frame.stations[name].weights.get(stream, (0, 0)) for name in h}
    sizes = {name: h[name] * math.hypot(*weight) / root_w for name, weight in weights.items()}
    return {name: size for name, size in sizes.items() if size}


def _shares(sizes: Mapping[str, float]) -> dict[str, float]:
    return {name: size / sum(sizes.values()) for name, size in sizes.items()}
