"""Makes all six figures in one directory."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from configs.errors import RunError
from controller.output.new_file import make_directory, new_directory, refuse_existing
from controller.studies.paper.examples import EXAMPLES
from controller.studies.paper.rates import RATE_FIGURES, RateFigure
from controller.studies.rows import SweepRow
from controller.studies.spec import SweepSpec
from controller.studies.sweep import Resources, run_spec

NAMES = (*(example.name for example in EXAMPLES), *(figure.name for figure in RATE_FIGURES))

ProgressBar = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]


def reproduce(
    out: Path | None,
    seed: int | None,
    drops: int,
    measured_drops: int,
    resources: Resources,
    progress_bar: ProgressBar,
) -> Path:
    """Write each figure and its table, and return where: `out`, or a new directory under `runs`.

    With `measured_drops`, the daemons run at a few points too. Those sweeps keep their journals
    under `measured`, so that they resume when `out` is given again.
    """
    overrides = {} if seed is None else {"run.seed": seed}
    specs = [figure.spec(overrides, drops) for figure in RATE_FIGURES]
    directory = out or new_directory(Path("runs", "paper"))
    for name in NAMES:
        for ending in (".csv", ".png", ".pdf", "-measured.csv"):
            refuse_existing(directory / f"{name}{ending}")
    make_directory(directory)

    def run(
        label: str, specs: Sequence[SweepSpec], outs: Sequence[Path | None]
    ) -> list[list[SweepRow]]:
        with progress_bar(label, sum(spec.total_drops for spec in specs)) as advance:
            return [run_spec(p, resources, o, advance) for p, o in zip(specs, outs, strict=True)]

    computed = run("drops", specs, [None] * len(specs))
    measured: list[list[SweepRow]] = [[] for _ in specs]
    if measured_drops:
        measured = run(
            "drops from samples",
            [figure.measured_spec(overrides, measured_drops) for figure in RATE_FIGURES],
            [directory / "measured" / figure.name for figure in RATE_FIGURES],
        )
    _write(directory, list(zip(RATE_FIGURES, computed, measured, strict=True)))
    return directory


def _write(
    directory: Path, rates: Sequence[tuple[RateFigure, list[SweepRow], list[SweepRow]]]
) -> None:
    """Write every table before any figure, so that a figure that fails costs no result."""
    for example in EXAMPLES:
        example.write_table(directory)
    for figure, rows, measured in rates:
        figure.write_tables(directory, rows, measured)
    try:
        for example in EXAMPLES:
            example.draw(directory)
        for figure, rows, measured in rates:
            figure.draw(directory, rows, measured)
    except Exception as error:
        raise RunError(
            f"cannot draw the figures: {error}; their tables are in {directory}"
        ) from error
