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
from configs.schema import plays_own
from controller.output.new_file import make_directory, new_directory, plot_files, refuse_existing
from controller.studies.drops import KeptDrops
from controller.studies.journal import JOURNAL, JournalHeader, can_resume, open_journal
from controller.studies.pairs import Pair
from controller.studies.rows import SweepRow, write_rows
from controller.studies.samples import log, runs_in_virtual_time
from controller.studies.spec import Batch, SweepLevel, SweepSpec, make_spec
from controller.studies.tally import RATE, Tallies, add_to
from controller.studies.task import BatchResult, Task
from controller.studies.workers import check_scheduler, core_count, results_in_order

Results = Generator[BatchResult, None, None]

TABLE, PLOT = "sweep.csv", "sweep.png"
DROPS, CDF = "drops.csv", "cdf.png"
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

    def fitted_to(self, spec: SweepSpec) -> "Resources":
        """Settle the number of workers. Raises InputError if the spec must run by itself."""
        if spec.level == "samples" and not all(runs_in_virtual_time(p.config) for p in spec.points):
            if self.scheduler or (self.workers or 1) > 1:
                raise InputError(
                    "real radios and the wall clock run one drop at a time, on this machine; "
                    "leave out --workers and --scheduler"
                )
            return replace(self, workers=1)
        if self.scheduler:
            return self
        batches = [spec.drops / point.batch_drops for point in spec.points]
        is_quick = spec.level == "link" and sum(batches) <= _QUICK_BATCHES
        is_quick &= not plays_own(spec.points[0].config)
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
    keep_drops: bool = False,
    out: PathArgument | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    arm: bool = False,
) -> list[SweepRow]:
    """Return the means over `drops` drops, for each combination of the values in `vary`.

    With `out`, the tables and plots are written there, and an interrupted sweep resumes.
    `keep_drops` adds each rate's median and 5th percentile, and in `out` every drop and the CDFs.
    """
    spec = make_spec(config, overrides or {}, vary or {}, drops, level, ground_users, keep_drops)
    return run_spec(spec, Resources(workers, scheduler, arm), None if out is None else as_path(out))


def default_directory(spec: SweepSpec) -> Path:
    """Return a new directory under `runs`, or the one where this same sweep was interrupted."""
    # Not by its name, which changes whenever a release adds a key to the configuration.
    for path in sorted(Path("runs").glob(f"sweep-{'[0-9a-f]' * 8}*")):
        if not os.path.lexists(path / PLOT) and can_resume(path, spec):
            return path
    return new_directory(Path("runs", f"sweep-{JournalHeader.of(spec).fingerprint()}"))


def run_spec(
    spec: SweepSpec,
    resources: Resources,
    out: Path | None = None,
    advance: Callable[[int], object] = lambda drops: None,
) -> list[SweepRow]:
    """Return a spec's rows. `advance` is told of drops as they are done."""
    totals: list[Tallies] = [{} for _ in spec.points]
    pairs: list[list[Pair]] = [[] for _ in spec.points]
    kept = KeptDrops(spec) if spec.keep_drops else None
    compute = functools.partial(_compute, spec, resources.fitted_to(spec))
    with closing(_journalled(spec, out, compute) if out else compute(spec.batches())) as results:
        for outcome in results:
            row = outcome.batch.point
            add_to(totals[row], outcome.tallies)
            pairs[row] = [*map(Pair.merged, pairs[row], outcome.pairs)] or outcome.pairs
            if kept:
                assert outcome.values
                kept.add(outcome.batch, outcome.values)
            if outcome.warning:
                log.warning(outcome.warning)
            advance(len(outcome.batch.drops))
    rows = [
        SweepRow.of(
            point.vary, spec.drops, totals[row], pairs[row], kept.rates(row) if kept else {}
        )
        for row, point in enumerate(spec.points)
    ]
    if out:
        _write_missing(out, rows, kept)
    return rows


def _journalled(
    spec: SweepSpec, out: Path, compute: Callable[[Iterator[Batch]], Results]
) -> Results:
    """Yield the batches that `out` already holds, and then compute and record the others."""
    if not os.path.lexists(out / JOURNAL):
        for table, plot in [(TABLE, PLOT), *([(DROPS, CDF)] if spec.keep_drops else [])]:
            for path in (out / table, *plot_files(out / plot)):
                refuse_existing(path)
    make_directory(out)
    batches = spec.batches()
    with open_journal(out, spec) as journal:
        for done in journal.replay(batches):
            yield _with_values(spec, done, out) if spec.keep_drops and not done.values else done
        with closing(compute(batches)) as results:
            for outcome in results:
                journal.append(outcome)
                yield outcome


def _with_values(spec: SweepSpec, done: BatchResult, out: Path) -> BatchResult:
    """Compute again a batch whose drops the journal lacks, if that gives the same drops."""
    if spec.level == "link":
        again = Task.of(spec, done.batch, arm=False).run()
        before, now = ([t.mean for t in each.tallies[RATE].values()] for each in (done, again))
        if all(map(math.isclose, before, now)):
            return again
    raise InputError(
        f"{out / JOURNAL}: another version began this sweep, and its drops cannot be recovered; "
        "leave out --keep-drops, or choose another --out"
    )


def _write_missing(out: Path, rows: Sequence[SweepRow], kept: KeptDrops | None) -> None:
    """Write the tables and the plots, but for any that an earlier go at this sweep has written."""
    if not (out / TABLE).exists():
        write_rows(out / TABLE, rows)
    if kept and not (out / DROPS).exists():
        kept.write(out / DROPS, rows)
    # PLOT comes last, as it marks a directory as finished.
    for path in [out / CDF, out / PLOT] if kept else [out / PLOT]:
        if all(file.exists() for file in plot_files(path)):
            continue
        try:
            from controller.studies import plot  # matplotlib is slow to import

            if kept and path.name == CDF:
                plot.save_cdfs(path, rows, kept.rates)
            else:
                plot.save_rates(path, rows)
        except Exception as error:  # The rows may have taken days, and do not need their plots.
            log.warning("cannot draw %s: %s; the same sweep again draws just that", path, error)
            return


def _compute(spec: SweepSpec, resources: Resources, batches: Iterator[Batch]) -> Results:
    tasks = (Task.of(spec, batch, resources.arm) for batch in batches)
    return results_in_order(Task.run, tasks, resources.workers or 1, resources.scheduler)
