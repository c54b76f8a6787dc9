"""`skynull doctor`: whether these radios can run this experiment."""

import logging
import signal
from collections import Counter

import typer
from rich.table import Table
from rich.text import Text

from controller.cli import options
from controller.cli.interrupts import treat_as_ctrl_c
from controller.cli.terminal import note, out, print_json, say
from controller.doctor.diagnosis import diagnose
from controller.doctor.findings import Diagnosis, Verdict
from controller.output.text import printable

_STYLES: dict[Verdict, str] = {
    "ok": "green",
    "warning": "yellow",
    "failed": "red",
    "skipped": "dim",
}


def command(
    config: options.ConfigArgument = "paper",
    seed: options.SeedOption = None,
    settings: options.SetOption = None,
    arm: options.ArmOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Check the radios, predict the null, and say what to change. Status 1 if a check fails."""
    loaded = options.load(config, settings, seed)
    # The findings say all that the run would warn of.
    logging.getLogger("skynull").addHandler(logging.NullHandler())
    treat_as_ctrl_c(signal.SIGTERM, signal.SIGHUP)
    note("Examining the radios...")
    diagnosis = diagnose(loaded, arm=arm)
    if as_json:
        print_json(diagnosis)
    else:
        _print(diagnosis)
    if not diagnosis.ok:
        raise typer.Exit(1)


def _print(diagnosis: Diagnosis) -> None:
    rows = Table.grid(padding=(0, 2))
    rows.add_column(no_wrap=True)
    rows.add_column(no_wrap=True)
    rows.add_column(overflow="fold")
    for finding in diagnosis.findings:
        text = f"{', '.join(finding.nodes)}: {finding.found}" if finding.nodes else finding.found
        if finding.remedy:
            text += ("; " if finding.verdict == "skipped" else "\nremedy: ") + finding.remedy
        rows.add_row(
            Text(finding.verdict, _STYLES[finding.verdict]), finding.check, printable(text)
        )
    out.print(rows)
    counts = Counter(finding.verdict for finding in diagnosis.findings)
    tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in _STYLES if counts[verdict])
    say(f"{'Simulated radios: ' if diagnosis.simulated else ''}{tally}")
