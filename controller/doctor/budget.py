"""Predicts the null from its causes, each measured on pilots and never on the null itself.

In units of the noise, what is left at the UAV is the sum of

- levels: the formula's own interference plus noise, on the channels that the nodes measured, and
  g_j² times the variance that noise gives those measurements;
- distortion: Σ g_j² D_j + (Σ h_n √D_n)², as the available BSs send much the same signal;
- phase: g_j² times the variance between x_j and its copies, and x_u's power times its jitter.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from configs.schema import UAV
from controller.doctor.bursts import Link
from controller.doctor.trial import SCHEME, Evidence
from controller.record.schema import Frame
from controller.record.suppression import BASELINE
from dsp.signal.channel import wrap
from dsp.units import db_or_none

_FEWEST_FRAMES = 8


class Budget(NamedTuple):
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
    """Return a BS's distortion, as the BS that hears it best does. None if nobody hears it.

    Its own receiver is the last resort, since what leaks into that may not pass the amplifier.
    """
    turn = _best_turn(evidence, sender) or evidence.links.link(sender, sender)
    return turn.distortion if turn else None


def budget(evidence: Evidence) -> Budget | None:
    """Return the budget, or None if too few frames are whole, or nothing is being cancelled."""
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
    copies = {name: shares for name in g if (shares := _copies(last, h, name))}
    if not copies:
        return None

    errors = {name: math.sqrt(distortion(evidence, name) or 0.0) for name in (*h, *g)}
    together = sum(h[name] * errors[name] for name in h)
    distorted = {name: h[name] * errors[name] * together for name in h}
    distorted |= {name: (g[name] * errors[name]) ** 2 for name in g}

    beacons = {name: evidence.links.link(UAV, name) for name in (*h, *g)}
    jitter = {name: link.jitter if link else 0.0 for name, link in beacons.items()}
    signal = float(np.mean([frame.predicted.signal for frame in nulled if frame.predicted]))
    noise = {name: link.phase_noise if link else 0.0 for name, link in beacons.items()}
    exchange = {name: _exchange_noise(evidence, name) for name in beacons}
    calibration = {name: min(exchange[name], _tracked_noise(last, name)) for name in beacons}
    slipped = estimation = 0.0
    for name, shares in copies.items():
        unsure = _between(noise, name, shares)
        walked = _walk(beacons, name, shares, unsure) * evidence.age_s
        slipped += g[name] ** 2 * (walked + 2 * jitter[name])
        estimation += g[name] ** 2 * (unsure + _between(calibration, name, shares))
    return Budget(
        baseline=_predicted(plain),
        formula=_predicted(nulled),
        estimation=estimation,
        distortion=distorted,
        phase=slipped + signal * sum(h[name] * jitter[name] for name in h) / sum(h.values()),
        untracked=sum(g[n] ** 2 * _between(exchange, n, shares) for n, shares in copies.items()),
        phase_error_rad=math.sqrt(slipped / sum(size**2 for size in g.values())),
    )


def _best_turn(evidence: Evidence, sender: str) -> Link | None:
    links = (evidence.links.link(sender, name) for name in evidence.stations if name != sender)
    return max(filter(None, links), key=lambda link: link.snr, default=None)


def _exchange_noise(evidence: Evidence, name: str) -> float:
    """Return the variance that noise gives a calibration from one pair of turns."""
    turn = _best_turn(evidence, name)
    return 2 * turn.phase_noise if turn else 0.0


def _tracked_noise(frame: Frame, name: str) -> float:
    """Return a BS's own reckoning of that variance, after all its frames."""
    tracked = frame.stations[name].calibration
    return math.radians(tracked.phase_error_deg) ** 2 if tracked else 0.0


def _between(variances: Mapping[str, float], source: str, shares: Mapping[str, float]) -> float:
    """Return the variance between a BS and its copies, where each BS errs by itself."""
    return variances[source] + sum(share**2 * variances[name] for name, share in shares.items())


def _predicted(frames: list[Frame]) -> float:
    return float(np.mean([frame.predicted.disturbance for frame in frames if frame.predicted]))


def _copies(frame: Frame, h: Mapping[str, float], source: str) -> dict[str, float]:
    """Return each available BS's share in cancelling an occupied one."""
    sizes = {n: h[n] * math.hypot(*frame.stations[n].weights.get(source, (0, 0))) for n in h}
    return {name: size / sum(sizes.values()) for name, size in sizes.items() if size}


def _walk(
    beacons: Mapping[str, Link], source: str, shares: Mapping[str, float], noise: float
) -> float:
    """Return how fast a BS's phase walks away from that of its copies, in rad² a second.

    The UAV's own walk is in every beacon, and so drops out. `noise` is that of one frame's phase.
    """
    own = _steps(beacons[source])
    others = [(share, _steps(beacons[name])) for name, share in shares.items()]
    spans = [span for span in own if all(span in steps for _, steps in others)]
    squares = sum(
        wrap(own[span] - sum(share * steps[span] for share, steps in others)) ** 2 - 2 * noise
        for span in spans
    )
    return squares / sum(end - begin for begin, end in spans) if squares > 0 else 0.0


def _steps(beacon: Link) -> dict[tuple[float, float], float]:
    """Return the phase's steps from frame to frame, less those of a steadily changing frequency."""
    if len(beacon) < _FEWEST_FRAMES:
        return {}
    times_s, phases_rad, frequencies_hz = np.array(
        [(burst.seen.time_s, burst.seen.phase_rad, burst.seen.frequency_hz) for burst in beacon]
    ).T
    spans_s, middles_s = np.diff(times_s), (times_s[1:] + times_s[:-1]) / 2 - times_s[0]
    rough_hz = np.polyval(np.polyfit(times_s - times_s[0], frequencies_hz, 1), middles_s)
    steps_rad = wrap(np.diff(phases_rad) - math.tau * rough_hz * spans_s)
    design = np.column_stack([spans_s, spans_s * middles_s])
    steps_rad -= design @ np.linalg.lstsq(design, steps_rad)[0]
    spans = zip(times_s[:-1].tolist(), times_s[1:].tolist(), strict=True)
    return dict(zip(spans, steps_rad.tolist(), strict=True))
