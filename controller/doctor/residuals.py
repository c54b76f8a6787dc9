"""Predicts the null from the parts into which the run split its frames."""

import math
from statistics import fmean
from typing import NamedTuple

from controller.doctor.trial import SCHEME, Evidence
from controller.record.schema import Parts
from dsp.schemes.catalogue import BASELINE
from dsp.units import db_or_none

_FEWEST_FRAMES = 8


class Residuals(NamedTuple):
    """The mean frame's parts."""

    parts: Parts
    wander: float
    """What the UAV's own signal adds as its gain changes, with or without cancelling."""

    @property
    def causes(self) -> dict[str, float]:
        """What each of the doctor's checks answers for."""
        parts = self.parts
        occasional = {"backhaul": parts.backhaul, "foreign": parts.foreign}
        return {
            "levels": parts.noise + parts.power + parts.lock,
            "distortion": parts.distortion,
            "phase": parts.phase,
        } | {name: part for name, part in occasional.items() if part}

    @property
    def floor(self) -> float:
        """What is left however good the radios are."""
        return self.causes["levels"] + self.parts.foreign

    @property
    def residual(self) -> float:
        """What all causes together leave."""
        return sum(self.causes.values())

    @property
    def interference(self) -> float:
        """What there is to cancel."""
        return self.parts.uncancelled - self.parts.noise - self.parts.foreign

    @property
    def phase_error_rad(self) -> float:
        """The error between the interference and its copies that would leave as much."""
        return math.sqrt(max(0.0, self.parts.phase - self.wander) / self.interference)

    def depth_db(self, residual: float, *, with_phase: bool = False) -> float | None:
        """Return the null that a residual allows, or None if it is nothing.

        One that includes the phase's part holds the wander, and then so does the baseline.
        """
        baseline = self.parts.uncancelled + self.wander * with_phase
        return db_or_none(baseline / residual) if residual else None


def residuals(evidence: Evidence) -> Residuals | None:
    """Return one block's, or None if too few frames are whole, or nothing is cancelled."""
    whole = [f for f in evidence.frames if f.scheme == SCHEME and f.predicted]
    parts = [frame.parts for frame in whole if frame.parts]
    streams = {stream for f in whole for bs in f.stations.values() for stream in bs.weights}
    if len(parts) < _FEWEST_FRAMES or streams.isdisjoint(whole[-1].estimates.occupied):
        return None
    means = {name: fmean(getattr(each, name) for each in parts) for name in Parts.__struct_fields__}
    wanders = [f.parts.phase for f in evidence.frames if f.scheme == BASELINE and f.parts]
    return Residuals(Parts(**means), fmean(wanders or [0.0]))
