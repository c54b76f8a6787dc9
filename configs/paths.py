"""Turns the paths that users give into this machine's own."""

import os
from contextlib import suppress
from pathlib import Path

PathArgument = str | os.PathLike[str] | os.PathLike[bytes]


def as_path(name: PathArgument, base: Path = Path()) -> Path:
    """Return the path that a name means, counted from `base`.

    A file may be named in UTF-8 whatever the locale is. So that spelling stands in where the
    locale has no letters for the name, or where only that one exists.
    """
    text = os.fsdecode(name)
    path = base / text
    with suppress(UnicodeEncodeError):
        in_utf8 = base / os.fsdecode(text.encode(errors="surrogateescape"))
        if not _is_spellable(text) or (os.path.lexists(in_utf8) and not os.path.lexists(path)):
            return in_utf8
    return path


def _is_spellable(text: str) -> bool:
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        return False
    return True
