"""Reads the files that users bring. This is the one place that turns their bytes into text."""

from pathlib import Path

from configs.errors import InputError


def read_text(path: Path, limit_bytes: int) -> str:
    """Return a file's text with Unix line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > limit_bytes:
        raise InputError(f"{path}: larger than the limit of {limit_bytes // 2**20} MiB")
    try:
        return data.decode("utf-8-sig").replace("\r\n", "\n")
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not UTF-8: {error}") from None
