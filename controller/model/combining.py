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
    """Return a scheme's problem. `solver` finds the allowances.

    The combiner and the allowances depend on each other. So the combiner is found for the
    allowances of the channels' lengths, and the allowances then anew for that combiner.
    """
    combiner: tuple[Pair, ...] = ((1.0, 0.0),)
    if antennas_of(snapshot) is not None:
        combiner = as_pairs(best_combiner(_array_problem(snapshot), aim(scheme)))
        snapshot = snapshot.combined(combiner)
    allowed = allowances.best(snapshot, solver)
    return Reduced(allowances.within(snapshot, allowed), combiner, allowed)


def _array_problem(snapshot: Snapshot) -> ArrayProblem:
    def over_noise(channels: Mapping[str, Gain]) -> Complexes:
        ratios = [own_power_w(snapshot, name) / snapshot.noise_w for name in channels]
        return np.asarray(vectors(snapshot, channels) * np.sqrt(ratios)[:, None])

    available = over_noise(snapshot.available)
    if snapshot.ground:
        available *= allowances.for_sizes(snapshot, np.linalg.norm(available, axis=1))[:, None]
    noise = with_white_noise(over_noise(snapshot.foreign))
    return ArrayProblem(available, over_noise(snapshot.occupied), noise)
