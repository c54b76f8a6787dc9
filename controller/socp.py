"""The paper's second-order cone program in cvxpy: the independent check, and the one to extend."""

import cvxpy as cp
import numpy as np

from configs.errors import RunError
from dsp.arrays import Mask
from dsp.schemes.problem import Problem, Split


def solve_socp(problem: Problem) -> Split:
    """Return the optimum of (P2) for one drop, with x_j only where `problem.shares` allows.

    The paper divides every amplitude v by b, the root of interference plus noise, which turns the
    ratio into a linear objective. The variables are those quotients, and `budget` is 1 / b.
    """
    n, k = problem.shares.shape
    heard = problem.available > 0
    if not heard.any():
        return Split(np.zeros(n), np.zeros((n, k)))

    # An interior-point solver needs figures near 1. Neither scale moves the optimum.
    level = float(np.sqrt(np.linalg.norm([1.0, *problem.occupied])))
    h, g, noise = problem.available / level, problem.occupied / level, 1.0 / level

    amplitudes = cp.Variable((n, 1 + k), nonneg=True)
    budget = cp.Variable(nonneg=True)
    allowed: Mask = np.column_stack([heard, problem.shares & heard[:, None]])
    sent = cp.multiply(allowed, amplitudes)
    received = h @ sent

    residual = budget * np.append(noise, g) - cp.multiply(np.arange(1 + k) > 0, received)
    constraints = [
        cp.norm(residual) <= 1,
        cp.norm(amplitudes, axis=1) <= budget,
    ]
    program = cp.Problem(cp.Maximize(received[0] / h.sum()), constraints)
    program.solve(solver=cp.CLARABEL)
    if program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise RunError(f"cvxpy ended with the status {program.status}")
    found = sent.value / budget.value
    found /= np.maximum(np.linalg.norm(found, axis=1, keepdims=True), 1.0)
    return Split(found[:, 0], found[:, 1:])
