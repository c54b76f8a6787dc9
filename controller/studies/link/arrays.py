"""One block's drops as arrays, from which each combiner makes the paper's problem."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from controller.model.scenario import Drops, Scenario
from controller.studies.link.channels import over_foreign
from dsp.arrays import Complexes, Integers, Mask, Reals
from dsp.schemes.combining import Aim, ArrayProblem, best_combiner, combined, with_white_noise
from dsp.schemes.problem import Problem


@dataclass(frozen=True)
class DropArrays:
    """Channels are √P f / σ, as (drops, stations, antennas).

    Available stations are packed to the front, as the schemes' cost grows with N.
    """

    drops: Drops
    serving: Integers
    """The station in each of the N places."""
    available: Complexes
    occupied: Complexes
    foreign: Complexes
    shares: Mask

    @classmethod
    def of(cls, drops: Drops, channels: Complexes, scenario: Scenario, sharing_tiers: int) -> Self:
        """Sort every station's channels by the role that it has in each drop."""
        widest = drops.available.sum(axis=1).max()
        serving = np.argsort(~drops.available, axis=1, kind="stable")[:, :widest]
        present = np.take_along_axis(drops.available, serving, axis=1)[..., None]
        tiers = scenario.tiers[serving[:, :, None], drops.occupied[:, None, :]]
        rows = np.arange(len(serving))[:, None]
        return cls(
            drops,
            serving,
            available=channels[rows, serving] * present,
            occupied=channels[rows, drops.occupied],
            foreign=channels[:, ~scenario.is_own],
            shares=(tiers <= sharing_tiers) & present,
        )

    def problem(self, aim: Aim = "cancelling", coupling: Reals | None = None) -> Problem:
        """Return the drops behind their best combiners, before any allowance is applied."""
        array = ArrayProblem(self.available, self.occupied, with_white_noise(self.foreign))
        combiner = best_combiner(array, aim, coupling=coupling)
        h, g, foreign = (
            np.abs(combined(each, combiner))
            for each in (self.available, self.occupied, self.foreign)
        )
        return Problem(over_foreign(h, foreign), over_foreign(g, foreign), self.shares)
