"""`skynull paper`: the paper's six figures."""

from typing import Annotated

import typer

from controller.cli import options
from controller.cli.progress import progress_bar
from controller.cli.sweep import SchedulerOption, WorkersOption
from controller.cli.terminal import say
from controller.studies.sweep import Resources


def command(
    drops: Annotated[int, typer.Option(metavar="N", help="Drops for each point.")] = 200,
    measured: Annotated[
        int,
        typer.Option(metavar="N", min=0, help="Overlays 12 points, of N drops each, from samples."),
    ] = 0,
    seed: options.SeedOption = None,
    directory: options.OutOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Draw the paper's six figures as PNG and PDF, each with its table as CSV."""
    from controller.studies.paper.reproduction import NAMES, reproduce  # imports matplotlib

    resources = Resources(workers, scheduler)
    directory = reproduce(directory, seed, drops, measured, resources, progress_bar)
    for name in NAMES:
        say(directory / f"{name}.png")
