"""`skynull air`: the simulator alone."""

import contextlib
import signal
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.interrupts import treat_as_ctrl_c
from controller.cli.options import ConfigArgument, SeedOption, SetOption, load
from controller.cli.terminal import say


def command(
    socket: Annotated[
        Path, typer.Option("--socket", metavar="PATH", help="The Unix socket to listen on.")
    ],
    config: ConfigArgument = "paper",
    seed: SeedOption = None,
    settings: SetOption = None,
) -> None:
    """Run the simulator alone, for daemons that you start by hand, until Ctrl-C."""
    from controller.fleet.air_scene import air_scene
    from sim_backend.server import serve

    scene = air_scene(load(config, settings, seed))
    greeting = (
        f"The air listens on {socket} for {len(scene.full_scale_dbm)} radios. Ctrl-C ends it."
    )
    treat_as_ctrl_c(signal.SIGTERM)
    with contextlib.suppress(KeyboardInterrupt):
        serve(scene, socket, lambda: say(greeting))
