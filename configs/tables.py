"""Reads tables of separated values, as spreadsheets and loggers in any locale save them."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from configs import limits
from configs.errors import InputError

_SEARCHED_CHARACTERS = 2**16
"""How far into a file the table may start."""
_OVERLONG_LINE = re.compile(rf"^.{{{_SEARCHED_CHARACTERS + 1}}}", re.MULTILINE)
_LINE = re.compile(r".*\n|.+")
_MISSING = frozenset({"", "-", "--.--", "nan", "-nan", "na", "n/a", "#n/a", "none", "null"})
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+(\.\d+)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d+)?"),
}
"""A number with its thousands set apart, by the decimal mark that goes with it."""


class Row(NamedTuple):
    """A row's trimmed cells, without the empty ones at its end."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """A table's first row, and the rows below it, which can be read once."""

    first: Row
    rows: Iterator[Row]
    decimal_mark: str


def find_table(
    text: str, opens_table: Callable[[Sequence[str]], bool], separators: str = ",;\t| "
) -> Table | None:
    """Return the table that starts at the first row that `opens_table` accepts, if any does.

    Whatever stands above that row is a title. Empty rows and `#` comments are left out.
    """
    if text.count("\n") > limits.POINTS:
        raise InputError(f"more lines than the limit of {limits.POINTS:,}")
    if _OVERLONG_LINE.search(text):
        raise InputError(f"a line is longer than the limit of {_SEARCHED_CHARACTERS:,} characters")
    lines = text[:_SEARCHED_CHARACTERS].split("\n")
    for separator in separators:
        for index, line in enumerate(lines):
            # A line at a time, so that a stray quote in a title cannot swallow the header.
            first = next(_rows(line.lstrip("# "), separator, index), None)
            if first and opens_table(first.cells):
                start = sum(len(above) + 1 for above in lines[: index + 1])
                below = partial(_rows, text, separator, index + 1, start)
                return Table(first, below(), _decimal_mark([first, *islice(below(), 100)]))
    return None


def is_missing(cell: str) -> bool:
    """Tell whether a cell says that it has no value."""
    return cell.lower() in _MISSING


def parse_number(cell: str, decimal_mark: str = ".") -> float | None:
    """Return a cell's finite value, or None where it says that it has none.

    Either decimal mark is read. `decimal_mark`, the file's usual one, settles `1,234`.
    """
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    if is_missing(cell):
        return None
    value = float(_with_decimal_point(cell, decimal_mark))
    if not math.isfinite(value):
        raise InputError(f"{cell!r:.40} is too large")
    return value


def _with_decimal_point(cell: str, decimal_mark: str) -> str:
    if len(cell) <= 100:
        if _PLAIN.fullmatch(plain := cell.replace(decimal_mark, ".")) and (
            decimal_mark == "." or "." not in cell
        ):
            return plain
        readings = {
            re.sub(rf"[^\d{mark}-]", "", cell).replace(mark, ".")
            for mark, grouped in _GROUPED.items()
            if grouped.fullmatch(cell)
        }
        if _PLAIN.fullmatch(plain := cell.replace(",", ".")):
            readings.add(plain)
        if len(readings) > 1:
            choices = " or ".join(sorted(readings))
            raise InputError(f"{cell!r} could be {choices}; use one decimal mark throughout")
        if readings:
            return readings.pop()
    raise InputError(f"expected a plain number, found {cell!r:.40}")


def _rows(text: str, separator: str, lines_above: int, start: int = 0) -> Iterator[Row]:
    # Only a quote that is never closed makes a row reach into the empty line that is added here.
    last_line = text.count("\n", start) + (not text.endswith("\n"))
    # io.StringIO would copy the text, at four bytes a character.
    lines = chain((match[0] for match in _LINE.finditer(text, start)), ["\n"])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = lines_above + 1
    try:
        for written in reader:
            cells = [cell.strip() for cell in written]
            if len(cells) == 1 and cells[0].startswith("#"):
                cells = []
            while cells and not cells[-1]:
                cells.pop()
            if reader.line_num > last_line and line < lines_above + last_line:
                raise InputError(f"line {line}: a quote is not closed")
            if cells:
                yield Row(line, cells)
            line = lines_above + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}; is a quote not closed?") from None


def _decimal_mark(rows: Sequence[Row]) -> str:
    """Return the mark that most numbers have. Those such as `1,234` count only if all are such."""
    certain: Counter[str] = Counter()
    doubtful: Counter[str] = Counter()
    for cell in (cell for row in rows for cell in row.cells if len(cell) <= 100):
        grouped = [mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(cell)]
        if plain := re.fullmatch(r"[+-]?\d+([.,])\d+", cell):
            (doubtful if grouped else certain)[plain[1]] += 1
        elif len(grouped) == 1:
            certain[grouped[0]] += 1
    marks = certain or doubtful
    return "," if marks[","] > marks["."] else "."
