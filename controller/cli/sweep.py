"""`skynull sweep`: means over random drops."""

import logging
from collections.abc import Mapping, Sequence
from typing import Annotated

import typer

from configs.errors import InputError
from configs.loader import parse_values
from controller.cli import options
from controller.cli.progress import progress_bar
from controller.cli.terminal import note, out, print_json, say, table
from controller.output.text import OUTSIDE_SHARES, figure, marked, printable
from controller.studies.rows import SweepRow, describe, keys_without_effect, outside_shares
from controller.studies.samples import LOST
from controller.studies.spec import make_spec
from controller.studies.sweep import PLOT, Resources, default_directory, run_spec
from controller.studies.tally import BEST_RATE, RATE, SUM_RATE
from dsp.schemes.catalogue import BASELINE

WorkersOption = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Processes. Default: one a core.")
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Runs on a Dask cluster.")
]

_COLUMNS = {
    SUM_RATE: ("sum over\nblocks", ".2f"),
    BEST_RATE: ("best\nblock", ".2f"),
    "ideal_rate_bps_hz": ("ideal\nbps/Hz", ".2f"),
    "suppression_db": ("null\ndB", "z.1f"),
    "goodput_bps": ("goodput\nbit/s", ",.0f"),
    "delivered_fraction": ("packets\narrived", ".1%"),
    "backhaul_bytes": ("backhaul\nbytes", ",.0f"),
    "ground_rate_bps_hz": ("ground rate\nbps/Hz", ".2f"),
    "ground_loss_db": ("ground loss\ndB", "z.2f"),
    "ground_itc_loss_db": ("loss over cb\ndB", "z.2f"),
    LOST: ("lost\nframes", ".1%"),
}
"""The heading and format of the figures that the terminal shows beside the rate."""


def command(
    config: options.ConfigArgument = "paper",
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="A row for each value. Repeat for combinations."),
    ] = None,
    drops: Annotated[
        int | None, typer.Option(metavar="N", help="Drops a row. Default: 200, or 10 of samples.")
    ] = None,
    level: Annotated[
        str, typer.Option(metavar="link|samples", help="Uses the formulas, or the daemons.")
    ] = "link",
    ground_users: Annotated[
        bool, typer.Option("--ground-users", help="Adds what each scheme costs the ground users.")
    ] = False,
    keep_drops: Annotated[
        bool, typer.Option("--keep-drops", help="Adds medians, drops.csv and the CDFs.")
    ] = False,
    against: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The scheme to compare the others with. Default: cb."),
    ] = None,
    seed: options.SeedOption = None,
    settings: options.SetOption = None,
    schemes: options.SchemeOption = None,
    directory: options.OutOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    arm: options.ArmOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Give each scheme's mean rate over random drops.

    Run the same command again to resume a sweep that was interrupted.
    """
    # It would print a traceback for a lost scheduler, which the sweep reports itself.
    logging.getLogger("distributed.client").disabled = True
    resources = Resources(workers, scheduler, arm)
    overrides = options.overrides(settings, seed, schemes)
    varied = _parse_vary(vary or [])
    spec = make_spec(config, overrides, varied, drops, level, ground_users, keep_drops)
    against = _reference(against, spec.schemes)
    resources = resources.fitted_to(spec)
    for text in spec.notes:
        note(f"note: {text}")
    directory = directory or default_directory(spec)
    try:
        with progress_bar("drops", spec.total_drops) as advance:
            rows = run_spec(spec, resources, directory, advance)
    except KeyboardInterrupt:
        note(f"interrupted; the same command resumes from {directory}")
        raise
    for key in keys_without_effect(rows):
        hint = "; the formulas know no radios, frames or motion: try --level samples"
        hint = hint if level == "link" and not key.startswith("own.") else ""
        if key == "uav.antenna_spacing_m":
            hint = "; it needs several uav.antennas, and a grid or a site"
        if key.startswith(("uav.", "channel.")) and key != "uav.antennas" and spec.points[0].rays:
            hint = "; the rays of channel.paths replace the UAV's flight and its channel model"
        note(f"warning: {key} had no effect at the {level} level{hint}")
    if len(spec.schemes) > 1 and not all(row.differences for row in rows):
        redo = "--keep-drops" if level == "link" else "a sweep into another --out"
        note(f"note: an earlier version began this sweep, and kept no differences; {redo} has them")
    if as_json:
        print_json({"format": 1, "level": level, "sweep_dir": str(directory), "rows": rows})
    else:
        _print_rows(rows, against)
        s = "s" if keep_drops else ""
        say(f"Table{s}{f' and plot{s}' if (directory / PLOT).exists() else ''}: {directory}")


def _parse_vary(arguments: Sequence[str]) -> dict[str, Sequence[object]]:
    vary: dict[str, Sequence[object]] = {}
    for argument in arguments:
        key, _, text = (part.strip() for part in argument.partition("="))
        if not key or not text:
            raise InputError(
                f"--vary: expected KEY=V1,V2, such as network.power_dbm=10,20, found {argument!r}"
            )
        if key in vary:
            raise InputError(f"--vary {key} is given twice; list all its values in one")
        vary[key] = parse_values(key, text)
    return vary


def _reference(against: str | None, schemes: Sequence[str]) -> str:
    if against is None:
        return BASELINE if BASELINE in schemes else schemes[0]
    if against not in schemes:
        raise InputError(
            f"--against: expected one of this sweep's schemes ({', '.join(schemes)}), "
            f"found {against!r}"
        )
    return against


def _print_rows(rows: Sequence[SweepRow], against: str) -> None:
    outside = outside_shares(rows)
    names = {name: marked(printable(name), name in outside) for name in rows[0].mean_rate_bps_hz}
    for row in rows:
        say(f"{describe(row.vary)}{': ' if row.vary else ''}mean of {row.drops:,} drops")
        columns = {name: look for name, look in _COLUMNS.items() if name in row.figures}
        if not any(each.mean for each in row.figures.get(LOST, {}).values()):
            columns.pop(LOST, None)
        headings = (heading for heading, _ in columns.values())
        result = table("scheme", "UAV rate\nbps/Hz", "standard\nerror", *headings)
        for scheme, rate in row.figures[RATE].items():
            more = (figure(row.figures[n][scheme].mean, spec) for n, (_, spec) in columns.items())
            result.add_row(
                names[scheme], figure(rate.mean), figure(rate.standard_error, ".3f"), *more
            )
        out.print(result)
        say("")
        if row.differences or row.median_rate_bps_hz:
            _print_spread(row, against, names)
    if SUM_RATE in rows[0].figures:
        say("UAV rate: the blocks' mean; times 180 kHz, their sum is in bit/s")
        say("best block: what the UAV gets by choosing one in each drop")
    if outside:
        say(OUTSIDE_SHARES)


def _print_spread(row: SweepRow, against: str, names: Mapping[str, str]) -> None:
    """Print what the means hide: each rate's percentiles, and how it compares with one scheme's."""
    columns: dict[str, dict[str, str]] = {}
    for heading, rates in (("median", row.median_rate_bps_hz), ("5th pct.", row.p5_rate_bps_hz)):
        if rates:
            columns[f"{heading}\nbps/Hz"] = {name: figure(rate) for name, rate in rates.items()}
    for scheme, others in row.differences.items():
        if found := others.get(against):
            ends = " to ".join(figure(end, "+z.3f") for end in found.interval_bps_hz or [None])
            for heading, text in (
                ("mean gain\nbps/Hz", figure(found.mean_bps_hz, "+z.3f")),
                ("paired 95%\ninterval", ends),
                ("drops\nbelow", figure(found.fraction_below, ".1%")),
            ):
                columns.setdefault(heading, {})[scheme] = text
    result = table("scheme", *columns)
    for scheme in row.mean_rate_bps_hz:
        result.add_row(names[scheme], *(cells.get(scheme, "-") for cells in columns.values()))
    if row.differences:
        say(f"drop by drop, against {names[against]}")
    out.print(result)
    say("")
