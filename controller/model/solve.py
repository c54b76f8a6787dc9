"""Every scheme's weights and SINR for one snapshot, with no radios."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from operator import truediv
from typing import Literal, get_args

import msgspec
import numpy as np

from configs.errors import unknown
from configs.loader import ConfigSource, load_config
from configs.schema import SCHEMES, Config
from controller.model import allowances
from controller.model.combining import Reduced, reduced
from controller.model.own_schemes import load_own
from controller.model.snapshot import (
    Snapshot,
    Weights,
    at_common_power,
    is_outside_shares,
    own_power_w,
)
from controller.model.snapshot_file import Source, as_snapshot
from controller.output.text import listed
from dsp.arrays import Pair, Reals
from dsp.schemes.budget import best_allowances
from dsp.schemes.catalogue import CATALOGUE, aim
from dsp.schemes.combining import Aim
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
    outside_shares: bool | None = None
    """Whether a user's own scheme sends an x_j from a BS that may not hold it."""
    combiner: tuple[Pair, ...] = ((1.0, 0.0),)
    """r, of length 1, by antenna. The UAV takes r^H y of what they hear."""


def solve(
    source: Source,
    solver: str = "exact",
    schemes: Iterable[str] | None = None,
    *,
    config: ConfigSource | None = None,
) -> dict[str, Solution]:
    """Solve a snapshot, given as a `Snapshot`, a mapping or the path of a JSON file.

    The schemes are by default the built-in ones, and those in the `own` tables of any `config`.
    `solver` finds `sharing_bound` and `centralized`: "exact" by the price method and the closed
    form, "cvxpy" by the paper's cone program. It also finds the allowances under a budget.
    With several antennas, it solves for the combiner that each scheme is given.
    """
    if solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    snapshot = as_snapshot(source)
    solutions, by_aim = {}, dict[Aim, Reduced]()
    unprotected = tuple(_unprotected(snapshot))
    settings = Config() if config is None else load_config(config)
    known = (*SCHEMES, *settings.own)
    for scheme in known if schemes is None else schemes:
        if scheme not in known:
            raise unknown("scheme", scheme, known)
        if aim(scheme) not in by_aim:
            by_aim[aim(scheme)] = reduced(snapshot, scheme, _budget_solver(snapshot, solver))
        scaled, combiner, allowed = by_aim[aim(scheme)]
        problem, outside = scaled.problem(), None
        if scheme in SCHEMES:
            split = _split(scheme, problem, snapshot.rounds, solver)
            ratio, weights = float(sinr(problem, split)), scaled.weights(split)
            sharing = CATALOGUE[scheme].sharing
        else:
            weights = _own_weights(settings, scheme, scaled)
            ratio, outside = truediv(*scaled.powers(weights)), is_outside_shares(scaled, weights)
            sharing = "everybody" if outside else "neighbours"
        weights = allowances.as_sent(weights, allowed)
        losses_db = allowances.losses_db(snapshot, weights)
        warnings = (*_uncancelled(sharing, snapshot, problem), *unprotected)
        solutions[scheme] = Solution(
            db_or_none(ratio), float(rate(ratio)), weights, losses_db, warnings, outside, combiner
        )
    return solutions


def _own_weights(config: Config, scheme: str, snapshot: Snapshot) -> Weights:
    """A user's scheme is given one power and one noise, as it is in a run."""
    with closing(load_own(config.own[scheme], config.run.timeout_s)) as own:
        found = own(at_common_power(snapshot))
    return {
        name: {
            stream: complex(weight) * math.sqrt(own_power_w(snapshot, name) / snapshot.power_w)
            for stream, weight in found.get(name, {}).items()
            if weight
        }
        for name in snapshot.available
    }


def _uncancelled(sharing: str, snapshot: Snapshot, problem: Problem) -> Iterator[str]:
    """Say what keeps a scheme from cancelling, whatever its merits."""
    heard = problem.available > 0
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


def _budget_solver(snapshot: Snapshot, solver: str) -> Callable[[Reals, Reals], Reals]:
    if solver == "exact" or not snapshot.ground:
        return best_allowances
    from controller.model.socp import solve_budget

    return solve_budget


def _split(scheme: str, problem: Problem, rounds: int, solver: str) -> Split:
    row = CATALOGUE[scheme]
    if solver == "exact" or not row.is_optimum:
        return row.formula(problem, rounds)
    from controller.model.socp import solve_socp  # cvxpy takes most of a second to import

    if row.sharing == "everybody":
        problem = replace(problem, shares=np.ones_like(problem.shares))
    return solve_socp(problem)
