"""The cone programs in cvxpy: the independent check, and the ones to extend."""

import cvxpy as cp
import numpy as np

from configs.errors import RunError
from dsp.arrays import Reals
from dsp.schemes.problem import Problem, Split


def solve_socp(problem: Problem) -> Split:
    """Return the optimum of (P2) for one drop, with x_j only where `problem.shares` allows.

    The paper divides every amplitude v by b, the root of interference plus noise, which makes the
    objective linear. Each variable here is v times `full`, which stands for full power. So a new
    constraint is written against `full`: "BS 0 spends at most half its power on cancelling" is
    `cp.norm(cancel[0]) <= np.sqrt(0.5) * full`.
    """
    h, g = problem.available, problem.occupied
    n, k = problem.shares.shape
    if not h.any():
        return Split(np.zeros(n), np.zeros((n, k)))

    amplitudes = cp.Variable((n, 1 + k), nonneg=True)
    full = cp.Variable(nonneg=True)
    allowed = np.column_stack([np.ones(n), problem.shares]) * (h > 0)[:, None]
    sent = cp.multiply(allowed, amplitudes)
    uav, cancel = sent[:, 0], sent[:, 1:]
    noise_and_residuals = cp.hstack([full, g * full - h @ cancel]) if k else full

    constraints = [
        cp.norm(noise_and_residuals) <= _least_disturbance(problem),
        cp.norm(amplitudes, axis=1) <= full,
    ]
    _run(cp.Problem(cp.Maximize(h / h.sum() @ uav), constraints))

    found = sent.value / full.value
    # The solver meets the power limit only to its tolerance.
    found /= np.maximum(np.linalg.norm(found, axis=1, keepdims=True), 1.0)
    return Split(found[:, 0], found[:, 1:])


def solve_budget(available: Reals, coupling: Reals) -> Reals:
    """Return the allowances (N,) that give the most Σ h_n a_n within every ground user's budget."""
    if not available.any():
        return np.zeros(len(available))
    # Each variable is a_n over what BS n could send alone, which keeps it near 1.
    alone = (available > 0) / np.sqrt(coupling.max(axis=1, initial=1.0))
    parts, worth = cp.Variable(len(available), nonneg=True), available * alone
    budgets = [cp.norm(cp.multiply(np.sqrt(column) * alone, parts)) <= 1 for column in coupling.T]
    _run(cp.Problem(cp.Maximize(worth / worth.sum() @ parts), [parts <= 1, *budgets]))
    found = alone * np.minimum(parts.value, 1.0)
    # The solver meets the budgets only to its tolerance.
    return np.asarray(found / np.sqrt((found**2 @ coupling).max(initial=1.0)))


def _least_disturbance(problem: Problem) -> float:
    """Return a lower bound on b.

    The paper has 1 in its place. Any positive number gives the same split, and this one keeps
    `full` near 1, where the solver is accurate.
    """
    h, g = problem.available, problem.occupied
    out_of_reach = np.linalg.norm(np.maximum(g - h @ problem.shares, 0.0))
    return float(np.hypot(1.0, max(out_of_reach, np.linalg.norm(g) - h.sum())))


def _run(program: cp.Problem) -> None:
    try:
        program.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        status = cp.SOLVER_ERROR
    else:
        status = program.status
    if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise RunError(f"cvxpy found no optimum ({status}); try the solver 'exact'")
