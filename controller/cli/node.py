"""`skynull node`: one daemon, for a controller on another machine."""

import os
from pathlib import Path
from typing import Annotated

import typer

from configs.device import needs_air
from configs.errors import InputError
from configs.node_file import load_node_file
from controller.cli.terminal import say
from nodes.wire.keys import check_key


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The node's own TOML file.")],
    arm: Annotated[
        bool, typer.Option("--arm", help="Lets a real radio transmit in an armed run.")
    ] = False,
    release: Annotated[
        bool,
        typer.Option("--release", help="Only opens and closes the radio, as after a kill."),
    ] = False,
) -> None:
    """Serve run after run on this machine's radio, until Ctrl-C."""
    if arm and release:
        raise InputError("give --arm or --release, not both")
    node = load_node_file(file)
    for key in node.controllers:
        check_key(key, f"{file}: controllers")
    # Read when numpy is first imported. BLAS threads would only compete with the stream.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from nodes.process import serve
    from nodes.radio.soapy.release import release_radio

    if not release:
        serve(node, armed=arm)
    elif needs_air(node.device) and not node.air:
        say(f"{node.name}: a simulated radio ends with its run, so there is nothing to release")
    else:
        release_radio(node.name, node.device, node.air)
        say(f"{node.name}: the radio is released")
