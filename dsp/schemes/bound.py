"""The optimum of (P2) when x_j reaches only the BSs that share it, by Newton's method on prices.

η = min over p of  φ(p)₊² + |p|²,    φ(p) = Σ_n h_n √(1 + Σ_j s_nj p_j²) − Σ_j g_j p_j
"""

import math

import numpy as np

from dsp.arrays import Reals
from dsp.schemes.optimum import best_prices, split_at
from dsp.schemes.problem import Problem, Split


def sharing_bound(problem: Problem) -> Split:
    """Return the best split that gives x_j to no BS outside `problem.shares`."""
    *batch, n, k = problem.shares.shape
    count = math.prod(batch)
    prices = _prices(
        problem.available.reshape(count, n),
        problem.occupied.reshape(count, k),
        problem.shares.reshape(count, n, k).astype(float),
        best_prices(problem).reshape(count, k),
    )
    return split_at(problem.available, problem.shares * prices.reshape(*batch, 1, k))


def _prices(h: Reals, g: Reals, s: Reals, p: Reals) -> Reals:
    result = p.copy()
    index = np.flatnonzero(h.any(axis=-1))
    h, g, s, p = h[index], g[index], s[index], p[index]
    eye = np.eye(g.shape[-1])
    lam = None
    for _ in range(200):
        r = np.sqrt(1 + (s @ (p * p)[..., None])[..., 0])
        w = h / r
        c = (w[:, None] @ s)[:, 0]
        res = g - c * p
        signal, noise = w.sum(-1), 1 + np.vecdot(res, res)
        phi = signal - np.vecdot(p, res)
        if lam is None:
            lam = signal / noise
        result[index] = p
        go = np.maximum(phi, 0) ** 2 + np.vecdot(p, p) > signal**2 / noise * (1 + 1e-11)
        if not go.any():
            break
        index, h, g, s, p, r, w, c, res, phi, lam = (
            x[go] for x in (index, h, g, s, p, r, w, c, res, phi, lam)
        )
        v = s * p[:, None] / r[..., None]
        hessian = eye * (1 + lam[:, None] * c)[:, None] - v.mT @ (v * (lam[:, None] * w)[..., None])
        a, b = np.moveaxis(np.linalg.solve(hessian, np.stack([p, res], -1)), -1, 0)
        lam = np.maximum((phi + np.vecdot(res, a)) / (1 + np.vecdot(res, b)), lam / 10)
        step = lam[:, None] * b - a
        before = lam * phi + np.vecdot(p, p) / 2
        for _ in range(40):
            q = np.abs(p + step)
            cost = np.vecdot(h, np.sqrt(1 + (s @ (q * q)[..., None])[..., 0]))
            after = lam * (cost - np.vecdot(g, q)) + np.vecdot(q, q) / 2
            worse = after > before + 1e-14 * lam * cost
            if not worse.any():
                break
            step[worse] /= 2
        p = q
    return result
