"""`skynull watch`: a run's record as a live page."""

import signal
import threading
from contextlib import suppress
from typing import Annotated

import typer

from controller.cli import options
from controller.cli.interrupts import treat_as_ctrl_c
from controller.cli.progress import show_log
from controller.cli.terminal import note, say
from controller.record.reader import open_record
from controller.watch.listener import LOOPBACK, is_private, listen, url


def command(
    run: options.RunArgument,
    port: options.PortOption = None,
    host: Annotated[
        str,
        typer.Option(
            "--host", metavar="ADDRESS", help="Where to listen. 0.0.0.0 lets other machines in."
        ),
    ] = LOOPBACK,
) -> None:
    """Serve a page that follows a run, or shows a finished one, until Ctrl-C."""
    show_log()
    record = open_record(run)
    treat_as_ctrl_c(signal.SIGTERM)
    with suppress(KeyboardInterrupt), listen(host, port) as listener:
        say(url(listener))
        if not is_private(listener):
            note("warning: anyone who can reach this machine at that port can see the run")
        note("Open that in a browser. Ctrl-C ends it.")
        from controller.watch.serving import serve

        serve(record, listener, host, threading.Event())
