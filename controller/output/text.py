"""Puts users' text into messages, and keeps it from acting on a terminal or a page."""

from collections.abc import Sequence

_MOST_NAMES = 10


def listed(names: Sequence[str]) -> str:
    """Return the first few of some names, and how many more there are."""
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def printable(text: object) -> str:
    """Return text with its control characters spelled out, but for line ends."""
    return "".join(
        character if character.isprintable() or character == "\n" else ascii(character)[1:-1]
        for character in str(text)
    )
