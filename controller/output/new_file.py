"""Writes a result file whole or not at all, and never over another."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from configs.errors import InputError, RunError


def refuse_existing(path: Path) -> None:
    """Raise InputError if the name is taken, so that long work need not start to find out."""
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and is never overwritten; choose another --out")


def plot_files(path: Path) -> tuple[Path, Path]:
    """Return the two files in which a plot is saved, in the order in which they are written."""
    return path.with_suffix(".pdf"), path.with_suffix(".png")


def make_directory(path: Path) -> None:
    """Make a directory for results, with its parents, unless it exists."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the directory {path}: {error.strerror}") from None


def new_directory(name: Path) -> Path:
    """Make the first of NAME, NAME-2, ... that is free."""
    make_directory(name.parent)
    path, number = name, 1
    while True:
        try:
            path.mkdir()
        except FileExistsError:
            number += 1
            path = name.with_name(f"{name.name}-{number}")
            continue
        except OSError as error:
            raise InputError(f"cannot make the directory {path}: {error.strerror}") from None
        return path


@contextmanager
def new_file(path: Path, *, refresh: bool = False) -> Iterator[BinaryIO]:
    """Open a file that takes the name `path` only once the block has ended without an error.

    With `refresh`, it takes the place of an earlier version of itself.
    """
    if not refresh:
        refuse_existing(path)
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            yield file
        # Claims the name, or fails. A hard link would too, but memory sticks have none.
        if not refresh:
            path.touch(exist_ok=False)
        partial.replace(path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            partial.unlink()
