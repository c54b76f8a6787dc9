"""The entry point: picks the subcommand, and turns errors into messages and exit statuses."""

import errno
import io
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from configs.errors import SkynullError
from controller.cli.interrupts import interruptible
from controller.cli.terminal import note, say
from nodes.open_files import LIMIT_TOO_LOW

COMMANDS = (
    *("run", "solve", "init", "watch", "report", "export", "replay", "inspect", "sweep", "paper"),
    *("doctor", "keys", "status", "stop", "node", "air"),
)
"""Each is a module of this package, with a function `command`."""


def _show_version(asked: bool) -> None:
    if asked:
        say(f"skynull {version('skynull')}")
        raise typer.Exit


def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Prints the version.")
    ] = False,
    _debug: Annotated[bool, typer.Option("--debug", help="Shows tracebacks.")] = False,
) -> None:
    """Cancel cellular interference at a UAV, on SoapySDR radios or simulated ones."""


def _app(arguments: list[str]) -> typer.Typer:
    """Build the command line, importing only the subcommand asked for where there is one."""
    app = typer.Typer(
        callback=_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        app.command(name)(import_module(f"controller.cli.{name}").command)
    return app


def main() -> None:
    """Run the command line. `--debug` is accepted anywhere on it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # An ASCII locale must not end a run.
    debug = "--debug" in sys.argv[1:]
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    try:
        app = _app(arguments)
        with interruptible():
            app(arguments, prog_name="skynull")
    except Exception as error:
        if debug:
            raise
        if isinstance(error, SkynullError):
            note(f"error: {error}")
            sys.exit(error.exit_status)
        if isinstance(error, OSError) and error.errno == errno.EMFILE:
            note(f"error: {LIMIT_TOO_LOW}")
        else:
            note(f"error: {type(error).__name__}: {error} (--debug shows where)")
        sys.exit(1)
