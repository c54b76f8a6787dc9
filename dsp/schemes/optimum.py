"""The optimum of (P2) in closed form, when every available BS may hold every x_j."""

import numpy as np

from dsp.arrays import Reals
from dsp.schemes.problem import Problem, Split


def best_sinr(problem: Problem) -> Reals:
    """Return η, the positive root of η² + y η − H² = 0, with H = Σ h_n and y = 1 + Σ g_j² − H²."""
    total = problem.available.sum(axis=-1)
    y = 1.0 + np.vecdot(problem.occupied, problem.occupied) - total**2
    # The roots multiply to −H². Taking the smaller from the larger avoids a cancellation.
    larger = (np.hypot(y, 2.0 * total) + np.abs(y)) / 2.0
    return np.asarray(np.where(y > 0, total**2 / larger, larger))


def best_prices(problem: Problem) -> Reals:
    """Return p_j = v_nj / v_nu, (..., K), which at the optimum is the same for every BS."""
    eta = best_sinr(problem)[..., None]
    residual = problem.occupied / (1.0 + eta)
    return np.asarray(residual * np.sqrt(eta / (1.0 + np.vecdot(residual, residual)[..., None])))


def split_at(available: Reals, prices: Reals) -> Split:
    """Return the split (v_nu, v_nj) ∝ (1, p_nj) of unit length, for prices (..., N or 1, K)."""
    uav = (available > 0) / np.sqrt(1.0 + np.vecdot(prices, prices))
    return Split(uav, prices * uav[..., None])


def centralized(problem: Problem) -> Split:
    """Return the optimum of (P2), whatever `problem.shares` allows."""
    return split_at(problem.available, best_prices(problem)[..., None, :])
