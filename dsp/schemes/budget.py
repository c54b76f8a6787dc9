"""The ground users' budget: how strongly each idle BS may send. It is our rule, not the paper's.

    maximize Σ_n h_n a_n    subject to    Σ_n B_nk a_n² ≤ 1 for each user k,    0 ≤ a_n ≤ 1

The allowance a_n is a fraction of √P, and every scheme then runs on the channels h_n a_n. The
coupling B_nk is what BS n adds at user k at full power, over what that user may be given in all.

Each user has a price λ_k. An idle BS runs `bid` on its own row (N = 1), and an occupied BS runs
`reprice` and `cut` on its own column (K = 1). Prices are in the unit of h, which may be any.

The centralized optimum depends on the idle BSs only through that sum. So on the best allowances it
is also the optimum under the budget.
"""

import math

import numpy as np

from dsp.arrays import Reals

KEPT_FOR_LEAKAGE, LEAKED_BY_ONE = 0.25, 0.15
"""Where blocks have different users, the first part of each budget is not priced, and no one BS
may leak more than the second part of the rest. The formulas know of neither."""
_GAP = 1e-7
"""How far below the optimum a finished drop's Σ h_n a_n may be, as a fraction."""
_ROUNDS_A_CHECK = 10
_MOST_ROUNDS = 5_000
_TINY = 1e-300


def allowed_rise(loss_db: float) -> float:
    """Return 10^(δ/10) − 1: by what part of itself a user's floor may rise."""
    return math.expm1(loss_db * math.log(10) / 10)


def bid(available: Reals, coupling: Reals, prices: Reals) -> Reals:
    """Return a_n = min(1, h_n / (2 Σ_k λ_k B_nk)), (..., N), from B (..., N, K) and λ (..., K)."""
    cost = (coupling @ prices[..., None])[..., 0]
    return np.asarray(available / np.maximum(np.maximum(2 * cost, available), _TINY))


def loads(coupling: Reals, bids: Reals) -> Reals:
    """Return B_nk a_n², (..., N, K): the part of each user's budget that each BS would spend."""
    return coupling * (bids * bids)[..., None]


def reprice(prices: Reals, spent: Reals, lowest: Reals | float) -> Reals:
    """Return λ_k √(Σ_n B_nk a_n²), (..., K), from those sums.

    A user with budget to spare keeps the `lowest` price, from which it can rise again.
    """
    return np.maximum(prices * np.sqrt(spent), lowest)


def cut(bids: Reals, loads: Reals) -> Reals:
    """Return allowances (..., N) that are within every budget, whatever the bids.

    A user who is asked too much caps the loads at the level where they sum to 1. So the BSs that
    hardly reach that user keep their bids, which costs less of Σ h_n a_n than to scale all down.
    """
    rising = np.sort(loads, axis=-2)
    sharers = np.arange(loads.shape[-2], 0, -1)[:, None]
    levels = (1 - rising.cumsum(axis=-2) + rising) / sharers
    cap = levels.max(axis=-2, keepdims=True, initial=_TINY)
    return np.asarray(bids * np.sqrt((cap / np.maximum(loads, cap)).min(axis=-1, initial=1.0)))


def best_allowances(available: Reals, coupling: Reals) -> Reals:
    """Run the rounds in one place, until each drop is at its optimum whatever else is in its batch.

    Any prices bound the optimum from above, by Σ_n h_n a_n + Σ_k λ_k (1 − Σ_n B_nk a_n²) at their
    bids. A drop is finished when its cut bids reach that bound.
    """
    count, users = math.prod(available.shape[:-1]), coupling.shape[-1]
    h = available.reshape(count, available.shape[-1])
    coupling = coupling.reshape(*h.shape, users)
    prices = h.sum(axis=-1, keepdims=True).repeat(users, axis=-1)
    found, waiting = np.empty(h.shape), np.arange(count)
    for _ in range(_MOST_ROUNDS // _ROUNDS_A_CHECK):
        bids = bid(h, coupling, prices)
        each = loads(coupling, bids)
        found[waiting] = allowances = cut(bids, each)
        reached = np.vecdot(h, allowances)
        bound = np.vecdot(h, bids) + np.vecdot(prices, 1 - each.sum(axis=-2))
        if not (short := reached < (1 - _GAP) * bound).any():
            break
        waiting, h, coupling, prices = (part[short] for part in (waiting, h, coupling, prices))
        lowest = reached[short, None] * (_GAP / 10 / users)
        for _ in range(_ROUNDS_A_CHECK):
            spent = (bid(h, coupling, prices)[:, None] ** 2 @ coupling)[:, 0]
            prices = reprice(prices, spent, lowest)
    return found.reshape(available.shape)
