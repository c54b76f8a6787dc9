"""The schemes on drops of the paper's scenario, beside the paper's cone program in cvxpy."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.harness import Row, best_of, duration
from configs.schema import SCHEMES, Config
from controller.model.scenario import Scenario
from controller.model.socp import solve_socp
from controller.studies.link.level import LinkLevel
from dsp.arrays import Reals
from dsp.schemes.bound import sharing_bound
from dsp.schemes.catalogue import split
from dsp.schemes.problem import Problem, sinr

_PAPER = Config()
_BATCH_DROPS = 1_000
_DROPS = 20_000
_SINGLE_DROPS = 40


def rows() -> Iterator[Row]:
    """Time both optima in batches, all seven schemes, and the one solve that a daemon makes."""
    scenario, level = Scenario(_PAPER), LinkLevel(_PAPER)
    batches = [
        level.arrays(scenario.drops(range(first, first + _BATCH_DROPS))).problem()
        for first in range(0, _DROPS, _BATCH_DROPS)
    ]
    # Without their padding, which would only slow the baseline down.
    singles = [
        level.arrays(scenario.drops(range(i, i + 1))).problem() for i in range(_SINGLE_DROPS)
    ]
    shared = [Problem(one.available[0], one.occupied[0], one.shares[0]) for one in singles]
    central = [replace(one, shares=np.ones_like(one.shares)) for one in shared]

    yield _against_cvxpy("centralized", batches, central, "1,000× faster")
    yield _against_cvxpy("sharing_bound", batches, shared, "-")

    all_s = best_of(lambda: [_sinrs(scheme, batches) for scheme in SCHEMES], 3) / _DROPS
    yield Row(
        "all seven schemes, in batches", f"{duration(all_s)} a drop", "-", "-", "under 300 µs"
    )

    times_s = [_alone_s(one) for one in shared]
    ours = f"{duration(float(np.median(times_s)))}, slowest {duration(max(times_s))}"
    yield Row("one sharing bound, K = 7, as in a daemon", ours, "-", "-", "under 2 ms")


def _sinrs(scheme: str, batches: list[Problem]) -> list[Reals]:
    return [sinr(batch, split(scheme, batch, _PAPER.protocol.rounds)) for batch in batches]


def _alone_s(problem: Problem) -> float:
    return best_of(lambda: sharing_bound(problem), 5)


def _against_cvxpy(scheme: str, batches: list[Problem], singles: list[Problem], target: str) -> Row:
    """Compare times a drop. The baseline builds and solves one program for each."""

    def baseline() -> list[Reals]:
        return [sinr(one, solve_socp(one)) for one in singles]

    np.testing.assert_allclose(_sinrs(scheme, batches)[0][: len(singles)], baseline(), rtol=1e-5)
    ours_s = best_of(lambda: _sinrs(scheme, batches), 5) / _DROPS
    baseline_s = best_of(baseline, 3) / len(singles)
    return Row(
        f"the {scheme} optimum, in batches",
        f"{duration(ours_s)} a drop",
        f"the SOCP in cvxpy, {duration(baseline_s)}",
        f"{baseline_s / ours_s:,.0f}× faster",
        target,
    )
