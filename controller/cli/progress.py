"""Shows how far long work has come, on standard error."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from controller.cli.terminal import err, note

_LOG_EVERY_S = 10.0


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


_NOTES = _Notes()


def show_log() -> None:
    """Print skynull's log on standard error from now on, above any progress display."""
    log = logging.getLogger("skynull")
    log.addHandler(_NOTES)
    log.setLevel(logging.INFO)


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with each amount done. A log file gets a line now and then."""
    show_log()
    if err.is_terminal:
        columns = (BarColumn(), MofNCompleteColumn(), label, TimeRemainingColumn())
        with Progress(*columns, console=err, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=total)
            yield lambda amount: bar.advance(task, amount)
        return

    done, logged_s = 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, logged_s
        done += amount
        if done == total or time.monotonic() - logged_s >= _LOG_EVERY_S:
            logged_s = time.monotonic()
            note(f"{done}/{total} {label}")

    yield advance
