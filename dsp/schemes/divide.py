"""The steps of Algorithm 1, divide and conquer.

An occupied BS runs `equal_ratios` and `rebalance` on its own column (K = 1), and an available BS
runs `capability` and `conquer` on its own row (N = 1). Only ratios of magnitudes matter, so any
common unit will do.

The paper leaves open how ties are broken, and what a BS at exactly its limit offers. Both rules
here are ours.
"""

import numpy as np

from dsp.arrays import Mask, Reals
from dsp.schemes.problem import Problem, Split

_ROUNDING = 1e-12
"""A round can load a BS exactly to its limit. What rounding leaves of h_n² then counts as zero."""


def equal_ratios(shares: Mask) -> Reals:
    """Return the first round's ratios θ_jn = 1 / |Ω_j|, as (..., N, K)."""
    return np.asarray(shares / np.maximum(shares.sum(axis=-2, keepdims=True), 1))


def capability(available: Reals, portions: Reals, shares: Mask) -> Reals:
    """Return A_n = (h_n² − Σ_j (g_j θ_jn)²) / |J_n|, (..., N), from portions g_j θ_jn."""
    strength = available**2
    spare = strength - np.vecdot(portions, portions)
    return _without_rounding(spare / np.maximum(shares.sum(axis=-1), 1), strength)


def rebalance(ratios: Reals, capability: Reals, occupied: Reals, shares: Mask) -> Reals:
    """Return the next round's ratios: load moves from BSs in deficit to BSs with a surplus.

    The deepest deficit is relieved first and the largest surplus is filled first. Ties go to the
    lower index.
    """
    offered = capability[..., None]
    surplus = shares & (offered > 0)
    # Δθ solves g² (θ + Δθ)² − g² θ² = A. Capping A / g² at 4 still leaves room for the whole
    # interferer, and keeps the quotient finite for one with a channel of zero.
    strength = np.maximum(occupied[..., None, :] ** 2, offered / 4)
    growth = np.divide(offered, strength, out=np.zeros(ratios.shape), where=surplus)
    room = np.sqrt(growth + ratios**2) - ratios

    order = (-np.abs(offered)).argsort(axis=-2, kind="stable")
    both = np.array([room * surplus, ratios * ~surplus])
    room, excess = np.take_along_axis(both, order[None], axis=-2)
    relieved = _serve_in_turn(excess, room.sum(axis=-2, keepdims=True))
    added = _serve_in_turn(room, relieved.sum(axis=-2, keepdims=True))

    change = np.empty(ratios.shape)
    np.put_along_axis(change, order, added - relieved, axis=-2)
    return np.minimum(ratios + change, 1.0)


def conquer(available: Reals, portions: Reals) -> Split:
    """Return each BS's best effort against its portions, by Proposition 4 at high SNR.

    With the load l_n = Σ_j (g_j θ_jn)², that is v_nj = h_n g_j θ_jn / max(h_n², l_n), and the rest
    of the power for the UAV.
    """
    strength = available**2
    load = np.vecdot(portions, portions)
    heard = strength > 0
    larger = np.where(heard, np.maximum(strength, load), np.inf)
    left = _without_rounding(np.abs(strength - load), strength)
    return Split(np.sqrt(left / larger), portions * (available / larger)[..., None])


def divide_and_conquer(problem: Problem, rounds: int) -> Split:
    """Run Algorithm 1 for L rounds, in one place. L = 1 is the open loop."""
    interference = problem.occupied[..., None, :]
    ratios = equal_ratios(problem.shares)
    for _ in range(rounds - 1):
        offered = capability(problem.available, interference * ratios, problem.shares)
        ratios = rebalance(ratios, offered, problem.occupied, problem.shares)
    return conquer(problem.available, interference * ratios)


def _without_rounding(spare: Reals, strength: Reals) -> Reals:
    return np.where(np.abs(spare) <= _ROUNDING * strength, 0.0, spare)


def _serve_in_turn(demands: Reals, supply: Reals) -> Reals:
    """Return what each demand gets when they are met in order along N, until the supply ends."""
    earlier = demands.cumsum(axis=-2) - demands
    return np.asarray(np.minimum(np.maximum(supply - earlier, 0.0), demands))
