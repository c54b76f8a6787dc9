"""Every scheme's weights and SINR for one snapshot, with no radios."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal, get_args

import msgspec
import numpy as np

from configs.errors import unknown
from configs.schema import SCHEMES
from controller.model import allowances
from controller.model.snapshot import Snapshot, Weights
from controller.model.snapshot_file import Source, as_snapshot
from controller.output.text import listed
from dsp.schemes.catalogue import CATALOGUE
from dsp.schemes.problem import Problem, Split, rate, sinr
from dsp.units import db_or_none

Solver = Literal["exact", "cvxpy"]
SOLVERS: tuple[Solver, ...] = get_args(Solver)


class Solution(msgspec.Struct, frozen=True):
    """What one scheme sends, and what the UAV gets."""

    sinr_db: float | None
    """None where no signal reaches the UAV."""
    rate_bps_hz: float
    weights: Weights
    ground_loss_db: dict[str, float] = {}
    """Under a budget, what each ground user loses on average over the phases, by its BS."""
    warnings: tuple[str, ...] = ()
    """What the snapshot leaves out, or keeps this scheme from doing."""


def solve(
    source: Source, solver: str = "exact", schemes: Iterable[str] = SCHEMES
) -> dict[str, Solution]:
    """Solve a snapshot, given as a `Snapshot`, a mapping or the path of a JSON file.

    `solver` finds `sharing_bound` and `centralized`: "exact" by the price method and the closed
    form, "cvxpy" by the paper's cone program. It also finds the allowances under a budget.
    """
    if solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    snapshot = as_snapshot(source)
    allowed = _allowances(snapshot, solver)
    scaled = allowances.within(snapshot, allowed)
    problem, solutions = scaled.problem(), {}
    unprotected = tuple(_unprotected(snapshot))
    for scheme in schemes:
        split = _split(scheme, problem, snapshot.rounds, solver)
        ratio = float(sinr(problem, split))
        weights = allowances.as_sent(scaled.weights(split), allowed)
        losses_db = allowances.losses_db(snapshot, weights)
        warnings = (*_uncancelled(scheme, snapshot, problem), *unprotected)
        solutions[scheme] = Solution(
            db_or_none(ratio), float(rate(ratio)), weights, losses_db, warnings
        )
    return solutions


def _uncancelled(scheme: str, snapshot: Snapshot, problem: Problem) -> Iterator[str]:
    """Say what keeps a scheme from cancelling, whatever its merits."""
    heard, sharing = problem.available > 0, CATALOGUE[scheme].sharing
    powers = problem.occupied**2
    left = (powers > 0) & ~problem.shares[heard].any(axis=0)
    if not heard.any():
        yield "no available BS reaches the UAV, so it gets no signal"
    elif sharing != "nobody" and not powers.any():
        yield "no occupied BS reaches the UAV, so there is nothing to cancel"
    elif sharing == "neighbours" and left.any():
        names = listed([name for name, one in zip(snapshot.occupied, left, strict=True) if one])
        cause = "no BS that reaches the UAV" if problem.shares[:, left].any() else "no BS"
        if powers[~left].any():
            what = f"{powers[left].sum() / powers.sum():.1%} of the interference"
        else:
            what = "anything"
        yield f"nobody may cancel {what}, as `shares` lists {cause} for {names}"


def _unprotected(snapshot: Snapshot) -> Iterator[str]:
    if ground := snapshot.ground:
        known = {name for name, user in ground.users.items() if user.gains}
        if names := [name for name in snapshot.occupied if name not in known]:
            yield f"the budget protects no user of {listed(names)}, as `ground.users` has no gains"


def _allowances(snapshot: Snapshot, solver: str) -> dict[str, float]:
    if solver == "exact" or not snapshot.ground:
        return allowances.best(snapshot)
    from controller.model.socp import solve_budget

    return allowances.best(snapshot, solve_budget)


def _split(scheme: str, problem: Problem, rounds: int, solver: str) -> Split:
    if scheme not in SCHEMES:
        raise unknown("scheme", scheme, SCHEMES)
    row = CATALOGUE[scheme]
    if solver == "exact" or not row.is_optimum:
        return row.formula(problem, rounds)
    from controller.model.socp import solve_socp  # cvxpy takes most of a second to import

    if row.sharing == "everybody":
        problem = replace(problem, shares=np.ones_like(problem.shares))
    return solve_socp(problem)
