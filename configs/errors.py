"""The errors that reach a user, each with the exit status that it stands for."""

import difflib
from collections.abc import Iterable


class SkynullError(Exception):
    """A failure whose message is meant for the user."""

    exit_status = 1


class InputError(SkynullError, ValueError):
    """A file, key or value is wrong. The message names it and gives the cause."""

    exit_status = 2


class RunError(SkynullError):
    """The input was sound, but the work failed."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `known`, with the nearest one as a hint."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(name[:200], choices, n=1)
    if nearest:
        hint = f"did you mean {nearest[0]!r}?"
    else:
        hint = f"choose from {', '.join(choices[:20])}{', ...' if len(choices) > 20 else ''}"
    return InputError(f"unknown {kind} {name[:200]!r}; {hint}")
