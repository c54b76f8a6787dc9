"""The optimum of (P2) when x_j reaches only the BSs that may hold it, by the price method.

    η = min over p of  φ(p)₊² + |p|²,    φ(p) = Σ_n h_n r_n − Σ_j g_j p_j,
    r_n = √(1 + Σ_j s_nj p_j²),          (v_nu, v_nj) = (1, s_nj p_j) / r_n

Proof. Take any prices and any allowed split, with a = Σ h_n v_nu and the residuals e. By
Cauchy–Schwarz, v_nu + Σ_j p_j v_nj ≤ r_n. Multiply by h_n, sum over n, and use it again:

    a  ≤  φ(p) + p·e  ≤  √F(p) · √(1 + |e|²),    where F is the objective

So no split's SINR exceeds any F(p). Now let p minimize F, and take the split above, which makes the
first inequality an equality. For it ∇φ = −e, so ∇F = 0 reads p = φ₊ e. If φ were not positive, p
would be 0 and φ would be Σ h_n, which is positive unless nobody reaches the UAV. So
(φ, p) = φ (1, e), the second inequality is an equality too, and the SINR is F(p).

At high SNR, F is a steep and curved valley. So Newton's method solves p = λ e and λ = φ(p) instead.
η always lies between the current split's SINR and F(p), so a drop is finished when the two meet.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from dsp.arrays import Mask, Reals
from dsp.schemes.optimum import best_prices, split_at
from dsp.schemes.problem import Problem, Split

_GAP = 1e-10
"""How far below η a finished drop's SINR may be, as a fraction."""
_WARM_UP_STEPS = 5
_MOST_STEPS = 60
"""Rounding can hold the gap open near 200 dB. Such a drop keeps the best prices that it met."""
_DEFINITE = 1.0 + 1e-14
"""The diagonal of ∇²φ is a difference of near equals, which must not round to zero or below."""


class _Trial(NamedTuple):
    """Some prices for each of B drops, and what follows from them."""

    prices: Reals
    """p_j, (B, K)."""
    lengths: Reals
    """r_n, (B, N)."""
    received: Reals
    """h_n v_nu, (B, N)."""
    leverage: Reals
    """c_j = Σ_n s_nj h_n / r_n, (B, K): the amplitude cancelled for each unit of price."""
    residual: Reals
    """e_j = g_j − c_j p_j, (B, K)."""
    multiplier: Reals
    """(Σ_n h_n v_nu) / (1 + |e|²), (B,), which at the minimum is λ."""
    sinr: Reals

    @classmethod
    def at(cls, prices: Reals, available: Reals, occupied: Reals, shares: Reals) -> Self:
        lengths = np.sqrt(1.0 + (shares @ (prices**2)[..., None])[..., 0])
        received = available / lengths
        leverage = (received[:, None] @ shares)[:, 0]
        residual = occupied - leverage * prices
        amplitude = received.sum(axis=-1)
        multiplier = amplitude / (1.0 + np.vecdot(residual, residual))
        return cls(
            prices, lengths, received, leverage, residual, multiplier, amplitude * multiplier
        )

    def only(self, drops: Mask) -> Self:
        return type(self)(*(array[drops] for array in self))


def sharing_bound(problem: Problem) -> Split:
    """Return the best split that gives x_j to no BS outside `problem.shares`."""
    *batch, n, k = problem.shares.shape
    count = math.prod(batch)
    prices = _minimize(
        best_prices(problem).reshape(count, k),
        problem.available.reshape(count, n),
        problem.occupied.reshape(count, k),
        problem.shares.reshape(count, n, k).astype(np.float64),
    )
    return split_at(problem.available, problem.shares * prices.reshape(*batch, 1, k))


def _minimize(prices: Reals, available: Reals, occupied: Reals, shares: Reals) -> Reals:
    """Return the best prices. A drop leaves the loop when it is done, whatever the others need."""
    trial = _Trial.at(prices, available, occupied, shares)
    for _ in range(_WARM_UP_STEPS):
        # Solving p = λ (g − c p) with λ and c held still costs a fraction of a Newton step, and
        # finds each price's order of magnitude, where Newton's method is at its slowest.
        multiplier = trial.multiplier[:, None]
        prices = multiplier * occupied / (1.0 + multiplier * trial.leverage)
        trial = _Trial.at(prices, available, occupied, shares)

    drops, multiplier = np.arange(len(prices)), trial.multiplier
    best, best_sinr = np.zeros(prices.shape), np.zeros(len(prices))
    for _ in range(_MOST_STEPS):
        phi = trial.received.sum(axis=-1) - np.vecdot(trial.prices, trial.residual)
        ceiling = np.maximum(phi, 0.0) ** 2 + np.vecdot(trial.prices, trial.prices)
        unfinished = ceiling > trial.sinr * (1.0 + _GAP)
        keep = ~unfinished | (trial.sinr > best_sinr[drops])
        best[drops[keep]], best_sinr[drops[keep]] = trial.prices[keep], trial.sinr[keep]
        if not unfinished.any():
            break
        if not unfinished.all():
            trial = trial.only(unfinished)
            drops, multiplier, phi, available, occupied, shares = (
                array[unfinished] for array in (drops, multiplier, phi, available, occupied, shares)
            )
        prices, multiplier = _newton_step(trial, phi, multiplier, shares)
        trial = _Trial.at(prices, available, occupied, shares)
    return best


def _newton_step(
    trial: _Trial, phi: Reals, multiplier: Reals, shares: Reals
) -> tuple[Reals, Reals]:
    """Return the next prices and multiplier, from (I + λ ∇²φ) Δp = λ' e − p and λ' = φ − e·Δp."""
    prices, residual, old = trial.prices, trial.residual, multiplier[:, None]
    cancel = shares * prices[:, None] / trial.lengths[..., None]
    matrix = cancel.mT @ (cancel * (-old * trial.received)[..., None])
    # r_n is nearly straight at high prices, so a bare step down would shoot far past zero.
    damping = np.maximum(prices - old * residual, 0.0) / (1.0 + prices)
    diagonal = np.arange(prices.shape[-1])
    matrix[:, diagonal, diagonal] += 1.0 + old * trial.leverage * _DEFINITE + damping

    solved = np.linalg.solve(matrix, np.stack([prices, residual], axis=-1))
    by_price, by_residual = solved[..., 0], solved[..., 1]
    asked = (phi + np.vecdot(residual, by_price)) / (1.0 + np.vecdot(residual, by_residual))
    new = np.maximum(asked, multiplier / 10.0)[:, None]
    # The curvature grows with λ, so where λ leaps the matrix understates it and the step is long.
    step = (new * by_residual - by_price) * np.minimum(1.5 * old / new, 1.0)
    return np.abs(prices + step), new[:, 0]
