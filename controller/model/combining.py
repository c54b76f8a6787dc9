"""Reduces a snapshot to the paper's problem for one scheme: one antenna, and no budget."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from controller.model import allowances
from controller.model.snapshot import Gain, Snapshot, antennas_of, own_power_w, vectors
from dsp.arrays import Complexes, Pair, Reals, as_pairs
from dsp.schemes.budget import best_allowances
from dsp.schemes.catalogue import aim
from dsp.schemes.combining import ArrayProblem, best_combiner, with_white_noise


class Reduced(NamedTuple):
    """What a scheme runs on, and how it came about."""

    snapshot: Snapshot
    """The channels r^H f, times a_n at an available BS."""
    combiner: tuple[Pair, ...]
    allowed: dict[str, float]


def reduced(
    snapshot: Snapshot, scheme: str, solver: Callable[[Reals, Reals], Reals] = best_allowances
) -> Reduced:
    """Return a scheme's problem. `solver` finds the allowances."""
    combiner: tuple[Pair, ...] = ((1.0, 0.0),)
    if antennas_of(snapshot) is not None:
        problem, budget = _array_problem(snapshot), allowances.coupling(snapshot)
        combiner = as_pairs(best_combiner(problem, aim(scheme), coupling=budget))
        snapshot = snapshot.combined(combiner)
    allowed = allowances.best(snapshot, solver)
    return Reduced(allowances.within(snapshot, allowed), combiner, allowed)


def _array_problem(snapshot: Snapshot) -> ArrayProblem:
    def over_noise(channels: Mapping[str, Gain]) -> Complexes:
        ratios = [own_power_w(snapshot, name) / snapshot.noise_w for name in channels]
        return np.asarray(vectors(snapshot, channels) * np.sqrt(ratios)[:, None])

    noise = with_white_noise(over_noise(snapshot.foreign))
    return ArrayProblem(over_noise(snapshot.available), over_noise(snapshot.occupied), noise)
