"""The optimum of (P2) in closed form, when every available BS may hold every x_j.

Proof. The SINR depends on the splits only through the vector (a, c) = Σ_n h_n (v_nu, v_n1, …,
v_nK). Its n-th term has length at most h_n, so a² + |c|² ≤ H², with H = Σ h_n. Every such vector is
reached when all BSs use the split (a, c) / H. So the N BSs act as one BS of magnitude H, for which
the paper has Proposition 4.

A SINR of η is then within reach exactly when some c has H² − |c|² ≥ η (1 + |g − c|²). The
difference of the two sides is a concave quadratic in c. It is greatest at c = η g / (η + 1), where
it is H² − η − η |g|² / (η + 1). That falls as η grows, and is zero where η² + y η − H² = 0, with
y = 1 + |g|² − H².
"""

import numpy as np

from dsp.arrays import Reals
from dsp.schemes.problem import Problem, Split


def best_sinr(problem: Problem) -> Reals:
    """Return η."""
    interference = np.vecdot(problem.occupied, problem.occupied)
    return sinr_at_optimum(problem.available.sum(axis=-1), interference)


def sinr_at_optimum(total: Reals, interference: Reals) -> Reals:
    """Return the positive root of η² + y η − H² = 0, from H = Σ h_n and Σ g_j² = y − 1 + H²."""
    y = 1.0 + interference - total**2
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
