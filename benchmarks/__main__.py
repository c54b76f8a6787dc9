"""`python -m benchmarks [NAME...]`: prints the rows of each benchmark as one Markdown table."""

import argparse
import os
import platform
from collections.abc import Iterable
from dataclasses import astuple, fields
from importlib import import_module
from pathlib import Path

from benchmarks.harness import Row


def _benchmarks() -> list[str]:
    """Name the modules that define `rows`, unimported: a baseline's script needs another Python."""
    paths = sorted(Path(__file__).parent.glob("*.py"))
    return [path.stem for path in paths if "\ndef rows(" in path.read_text(encoding="utf-8")]


def _print_row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    """Run the benchmarks named on the command line, or all of them."""
    known = _benchmarks()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=main.__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    for name in set(names) - set(known):
        parser.error(f"unknown benchmark {name!r}; choose from {', '.join(known)}")

    # As in a daemon. It is read when numpy is first imported, which the benchmarks do below.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    _print_row(field.name for field in fields(Row))
    _print_row("---" for _ in fields(Row))
    for name in names:
        for row in import_module(f"benchmarks.{name}").rows():
            _print_row(astuple(row))


if __name__ == "__main__":
    main()
