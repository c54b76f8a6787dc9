"""Whole `link` sweeps and `skynull paper`, started as a user starts them; and a drop's cost."""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from subprocess import DEVNULL, CalledProcessError
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.harness import Row, best_of, duration
from configs.loader import load_config
from controller.model.scenario import Scenario
from controller.model.socp import solve_budget, solve_socp
from controller.studies.link.level import LinkLevel, batch_drops
from dsp.schemes.problem import Problem

_DROPS = 20_000
_EXAMPLE = Path(__file__).parents[1] / "examples" / "algorithm_1.py"
_SOLVES = 100
_POLL_S = 0.05
_GRID_TIERS = (3, 5, 8, 11)
"""37, 91, 217 and 397 cells."""


class _Cost(NamedTuple):
    wall_s: float
    peak_mb: float
    """Of the command and its workers together."""


def rows() -> Iterator[Row]:
    """Yield the benchmark's lines."""
    small, large = (_command("sweep", "--drops", str(drops)) for drops in (_DROPS, 10 * _DROPS))
    baseline_s = _DROPS * _cvxpy_solve_s()
    yield Row(
        f"link sweep of {_DROPS:,} drops, seven schemes, with start-up",
        duration(small.wall_s),
        f"{duration(baseline_s)}, one cvxpy solve a drop",
        f"{baseline_s / small.wall_s:.0f}× faster",
        "20× faster",
    )
    yield Row(
        "link sweep of ten times the drops",
        f"{duration(large.wall_s)}, {large.peak_mb:.0f} MB",
        f"{duration(small.wall_s)}, {small.peak_mb:.0f} MB",
        f"{large.wall_s / small.wall_s:.1f}× the time, "
        f"{large.peak_mb / small.peak_mb:.2f}× the memory",
        "10× the time, no more memory",
    )
    antennas_s = _command("sweep", "--drops", str(_DROPS), "--set", "uav.antennas=2").wall_s
    yield Row(
        "the first sweep with two antennas",
        duration(antennas_s),
        f"{duration(baseline_s)}, one cvxpy solve a drop",
        f"{baseline_s / antennas_s:.0f}× faster",
        "10× faster",
    )
    crowded_s = _command("sweep", "crowded", "--drops", str(_DROPS)).wall_s
    baseline_s = _DROPS * _cvxpy_budget_s()
    yield Row(
        "the same sweep of `crowded`, with its budget",
        duration(crowded_s),
        f"{duration(baseline_s)}, one cvxpy solve of the budget a drop",
        f"{baseline_s / crowded_s:.0f}× faster",
        "20× faster",
    )
    own = "--set", f"own.mine.protocol={_EXAMPLE}:divide", "--set", "own.mine.hops=4"
    own_s = _command("sweep", "--drops", "2000", *own).wall_s
    yield Row(
        "link sweep of 2,000 drops, with Algorithm 1 as a user's protocol",
        duration(own_s),
        f"{duration(small.wall_s)}, {_DROPS:,} drops without it",
        f"{own_s / small.wall_s:.1f}× the time",
        "under a minute",
    )
    paper_s = _command("paper").wall_s
    yield Row("skynull paper, 200 drops", duration(paper_s), "-", duration(paper_s), "under 30 s")
    yield from _growth()


def _growth() -> Iterator[Row]:
    smallest_s = None
    for tiers in _GRID_TIERS:
        cells = 1 + 3 * tiers * (tiers + 1)
        occupied = round(cells * 7 / 37)
        overrides = {"network.grid_tiers": tiers, "network.occupied_count": occupied}
        config = load_config("paper", overrides)
        drops = batch_drops(config, Scenario(config))
        drop_s = best_of(partial(LinkLevel(config).figures, range(drops)), 3) / drops
        smallest_s = smallest_s or drop_s
        yield Row(
            f"a link drop on one core: {cells} cells, K = {occupied}",
            duration(drop_s),
            f"{duration(smallest_s)} at 37 cells",
            f"{drop_s / smallest_s:.0f}× for {cells / 37:.1f}× the cells",
            "-",
        )


def _cvxpy_solve_s() -> float:
    """Return the mean time to build and solve the centralized optimum of the sweep's drops."""
    config = load_config("paper")
    scenario, level = Scenario(config), LinkLevel(config)
    singles = [level.arrays(scenario.drops(range(i, i + 1))).problem() for i in range(_SOLVES)]
    problems = [Problem(p.available[0], p.occupied[0], np.ones_like(p.shares[0])) for p in singles]
    return best_of(lambda: list(map(solve_socp, problems)), 3) / _SOLVES


def _cvxpy_budget_s() -> float:
    """Return the mean time to build and solve the allowances of a drop of `crowded`."""
    config = load_config("crowded")
    level, drops = LinkLevel(config), Scenario(config).drops(range(_SOLVES))
    arrays = level.arrays(drops)
    problem = arrays.problem()
    coupling = level.listeners(drops, arrays.serving).coupling(config.network.ground_loss_db or 0.0)
    return best_of(lambda: list(map(solve_budget, problem.available, coupling)), 3) / _SOLVES


def _command(*arguments: str) -> _Cost:
    command = [sys.executable, "-P", "-m", "skynull", *arguments]
    with tempfile.TemporaryDirectory() as folder:
        start_s, peak_mb = time.perf_counter(), 0.0
        process = psutil.Popen(command, cwd=folder, stdout=DEVNULL, stderr=DEVNULL)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children()]
                peak_mb = max(peak_mb, sum(each.memory_info().rss for each in family) / 2**20)
            time.sleep(_POLL_S)
        wall_s = time.perf_counter() - start_s
    if process.returncode:
        raise CalledProcessError(process.returncode, command)
    return _Cost(wall_s, peak_mb)
