"""Writes to the terminal, so that text from users' files stays text."""

import sys
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderResult
from rich.table import Table

from controller.output.json_text import format_exact
from controller.output.text import printable

_SHORT_NAME = 14

out = Console(markup=False, emoji=False, highlight=False)
"""For results."""
err = Console(markup=False, emoji=False, highlight=False, stderr=True)
"""For progress, warnings and errors."""


def say(text: object) -> None:
    """Print a line of a result, unwrapped, so that paths and commands can be copied."""
    out.print(printable(text), soft_wrap=True)


def note(text: object) -> None:
    """Print a line on standard error."""
    err.print(printable(text), soft_wrap=True)


class _Table(Table):
    """In a narrow terminal, the columns close up and a long name folds, so that nothing is cut."""

    def add_row(self, *cells: Any, **options: Any) -> None:
        self.columns[0].no_wrap &= cell_len(cells[0]) <= _SHORT_NAME
        super().add_row(*cells, **options)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        unbounded = options.update_width(2 * options.max_width)
        if console.measure(self, options=unbounded).maximum > options.max_width:
            self.collapse_padding = True
        return super().__rich_console__(console, options)


def table(label: str, *figures: str) -> Table:
    """Return an empty table with one column of names and several of figures."""
    result = _Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    result.add_column(label, no_wrap=True, overflow="fold")
    for heading in figures:
        result.add_column(heading, justify="right")
    return result


def print_json(document: object) -> None:
    """Print one JSON document. NaN and the infinities become null."""
    sys.stdout.flush()
    sys.stdout.buffer.write(format_exact(document) + b"\n")
    sys.stdout.buffer.flush()
