"""`skynull keys`: a key pair for a controller or a node."""

import os
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.terminal import note, say
from nodes.wire.keys import KeyPair, read_key_file, write_key_file


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A key file, such as bs04.key.")],
) -> None:
    """Print the public key of a key file, which is made first if it does not exist."""
    if not os.path.lexists(file):
        write_key_file(file, KeyPair.new())
        note(f"Wrote {file}. Keep it secret, and give others this public key:")
    say(read_key_file(file).public)
