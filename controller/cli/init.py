"""`skynull init`: files to start from."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.init_files import LAB_CONFIG, LABS, write_lab, write_preset
from controller.cli.terminal import say


def command(
    preset: Annotated[
        str,
        typer.Argument(
            metavar="[PRESET]", help=f"A preset, or a lab of USRPs: {' or '.join(LABS)}."
        ),
    ] = "paper",
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="PATH", help="Default: PRESET.toml, or a folder for a lab."),
    ] = None,
) -> None:
    """Write a commented configuration to start from. Nothing is overwritten."""
    if preset in LABS:
        folder = out or Path(preset)
        write_lab(preset, folder)
        say(f"Wrote {folder}, with {LAB_CONFIG}, a file for each node, keys and a systemd unit.")
        say(f"Put the computers' addresses into {LAB_CONFIG}, and follow docs/lab-guide.md.")
    else:
        path = out or Path(f"{preset}.toml")
        write_preset(preset, path)
        say(f"Wrote {path}. Edit it, then: skynull run {shlex.quote(str(path))}")
