"""Runs a sweep: hands out its batches, gathers their tallies, and keeps the results."""

import functools
import math
import os
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from configs.errors import InputError
from configs.loader import ConfigSource
from configs.paths import PathArgument, as_path
from controller.output.new_file import make_directory, new_directory, refuse_existing
from controller.studies.journal import JOURNAL, JournalHeader, is_idle, open_journal
from controller.studies.plan import Batch, SweepLevel, SweepPlan, make_plan
from controller.studies.rows import SweepRow, write_rows
from controller.studies.samples import log, runs_in_virtual_time
from controller.studies.tally import Tallies, add_to
from controller.studies.task import BatchResult, Task
from controller.studies.workers import check_scheduler, core_count, results_in_order

Results = Generator[BatchResult, None, None]

TABLE, PLOT = "sweep.csv", "sweep.png"
MOST_WORKERS = 1_024
_QUICK_BATCHES = 8
"""So few batches of formulas are done before a worker process would have started."""


@dataclass(frozen=True)
class Resources:
    """What a sweep may use. None of it changes the results."""

    workers: int | None = None
    """Processes on this machine; by default one for each core."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to use in their place."""
    arm: bool = False
    """Whether real radios on this host may transmit."""

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= MOST_WORKERS:
            raise InputError(f"--workers must be 1 to {MOST_WORKERS}, found {self.workers}")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("give --workers or --scheduler, not both: a cluster has its own")
        if self.scheduler is not None:
            check_scheduler(self.scheduler)

    def fitted_to(self, plan: SweepPlan) -> "Resources":
        """Settle the number of workers. Raises InputError if the plan must run by itself."""
        if plan.level == "samples" and not all(runs_in_virtual_time(p.config) for p in plan.points):
            if self.scheduler or (self.workers or 1) > 1:
                raise InputError(
                    "real radios and the wall clock run one drop at a time, on this machine; "
                    "leave out --workers and --scheduler"
                )
            return replace(self, workers=1)
        if self.scheduler:
            return self
        batches = [plan.drops / point.batch_drops for point in plan.points]
        is_quick = plan.level == "link" and sum(batches) <= _QUICK_BATCHES
        workers = self.workers or (1 if is_quick else min(core_count(), MOST_WORKERS))
        return replace(self, workers=min(workers, sum(map(math.ceil, batches))))


def sweep(
    config: ConfigSource = "paper",
    overrides: Mapping[str, object] | None = None,
    *,
    vary: Mapping[str, Sequence[object]] | None = None,
    drops: int | None = None,
    level: SweepLevel = "link",
    ground_users: bool = False,
    out: PathArgument | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    arm: bool = False,
) -> list[SweepRow]:
    """Return the means over `drops` drops, for each combination of the values in `vary`.

    With `out`, the table and plot are written there, and an interrupted sweep resumes.
    """
    plan = make_plan(config, overrides or {}, vary or {}, drops, level, ground_users)
    return run_plan(plan, Resources(workers, scheduler, arm), None if out is None else as_path(out))


def default_directory(plan: SweepPlan) -> Path:
    """Return a new directory under `runs`, or the one where this same sweep was interrupted."""
    name = Path("runs", f"sweep-{JournalHeader.of(plan).fingerprint()}")
    return new_directory(name, reuse=lambda path: not (path / PLOT).exists() and is_idle(path))


def run_plan(
    plan: SweepPlan,
    resources: Resources,
    out: Path | None = None,
    advance: Callable[[int], object] = lambda drops: None,
) -> list[SweepRow]:
    """Return a plan's rows. `advance` is told of drops as they are done."""
    totals: list[Tallies] = [{} for _ in plan.points]
    compute = functools.partial(_compute, plan, resources.fitted_to(plan))
    with closing(_journalled(plan, out, compute) if out else compute(plan.batches())) as results:
        for outcome in results:
            add_to(totals[outcome.batch.point], outcome.tallies)
            if outcome.warning:
                log.warning(outcome.warning)
            advance(len(outcome.batch.drops))
    rows = [
        SweepRow.of(p.vary, plan.drops, total) for p, total in zip(plan.points, totals, strict=True)
    ]
    if out:
        _write_missing(out, rows)
    return rows


def _journalled(
    plan: SweepPlan, out: Path, compute: Callable[[Iterator[Batch]], Results]
) -> Results:
    """Yield the batches that `out` already holds, and then compute and record the others."""
    if not os.path.lexists(out / JOURNAL):
        refuse_existing(out / TABLE)
        refuse_existing(out / PLOT)
    make_directory(out)
    batches = plan.batches()
    with open_journal(out, plan) as journal:
        yield from (BatchResult(*done) for done in journal.replay(batches))
        with closing(compute(batches)) as results:
            for outcome in results:
                journal.append(outcome.batch, outcome.tallies)
                yield outcome


def _write_missing(out: Path, rows: Sequence[SweepRow]) -> None:
    """Write the table and the plot, but for any that an earlier go at this sweep has written."""
    if not (out / TABLE).exists():
        write_rows(out / TABLE, rows)
    if (out / PLOT).exists():
        return
    try:
        from controller.studies.plot import save_rates  # matplotlib is slow to import

        save_rates(out / PLOT, rows)
    except Exception as error:  # The rows may have taken days, and do not need their plot.
        log.warning("cannot draw %s: %s; the same sweep again draws just that", out / PLOT, error)


def _compute(plan: SweepPlan, resources: Resources, batches: Iterator[Batch]) -> Results:
    tasks = (Task.of(plan, batch, resources.arm) for batch in batches)
    return results_in_order(Task.run, tasks, resources.workers or 1, resources.scheduler)
