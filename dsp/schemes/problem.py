"""The power-allocation problem (P2), a candidate answer to it, and what that answer achieves.

Proposition 1 fixes every phase, so only magnitudes are left. They are in units of the noise:
h_n = √P |f_n| / σ for the N available BSs, and g_j = √P |f_j| / σ for the K occupied ones.
"""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Mask, Reals


@dataclass(frozen=True, slots=True)
class Problem:
    """One drop, or a batch of them. An absent BS has a magnitude of zero and shares nothing."""

    available: Reals
    """h_n, (..., N)."""
    occupied: Reals
    """g_j, (..., K)."""
    shares: Mask
    """s_nj, (..., N, K): whether BS n may hold x_j."""


@dataclass(frozen=True, slots=True)
class Split:
    """The amplitude of each stream at each available BS, as a fraction of √P.

    The squares at one BS sum to 1, or to 0 where it is silent, as it is with a channel of zero.
    A user's own rule may send less, and its amplitudes are complex where it has other phases.
    """

    uav: Reals
    """v_nu, (..., N)."""
    cancel: Reals
    """v_nj, (..., N, K)."""


def powers(problem: Problem, split: Split) -> tuple[Reals, Reals]:
    """Return the signal (Σ h_n v_nu)², and interference plus noise 1 + Σ (g_j − Σ h_n v_nj)²."""
    residual = problem.occupied - np.einsum("...n,...nk->...k", problem.available, split.cancel)
    signal = np.abs(np.vecdot(problem.available, split.uav)) ** 2
    return signal, 1.0 + np.vecdot(residual, residual).real


def sinr(problem: Problem, split: Split) -> Reals:
    """Return the SINR at the UAV, as a power ratio."""
    signal, disturbance = powers(problem, split)
    return signal / disturbance


def rate(sinr: Reals | float) -> Reals:
    """Return log2(1 + SINR), in bps/Hz."""
    return np.asarray(np.log1p(sinr) / np.log(2.0))


def sinr_for(rate_bps_hz: Reals | float) -> Reals:
    """Return the SINR that gives a rate. For some blocks' mean rate, it is the effective SINR."""
    return np.asarray(np.expm1(rate_bps_hz * np.log(2.0)))


def ratios(problem: Problem, split: Split) -> Reals:
    """Return θ_jn = h_n v_nj / g_j, (..., N, K): the part of interferer j that BS n cancels."""
    occupied = np.where(problem.occupied > 0, problem.occupied, np.inf)
    return np.asarray(problem.available[..., None] * split.cancel / occupied[..., None, :])
