"""Puts users' text into messages, and keeps it from acting on a terminal or a page."""

from collections.abc import Sequence

OUTSIDE_SHARES = "*: uses symbols outside `shares`, so sharing_bound is no bound on it"
_MOST_NAMES = 10


def listed(names: Sequence[str]) -> str:
    """Return the first few of some names, and how many more there are."""
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def marked(scheme: str, outside_shares: object) -> str:
    """Return a scheme's name, with the mark that OUTSIDE_SHARES explains if that holds of it."""
    return f"{scheme}*" if outside_shares else scheme


def figure(value: float | None, spec: str = ".2f") -> str:
    """Format a figure that may not exist."""
    return "-" if value is None else format(value, spec)


def printable(text: object) -> str:
    """Return text with its control characters spelled out, but for line ends."""
    return "".join(
        character if character.isprintable() or character == "\n" else ascii(character)[1:-1]
        for character in str(text)
    )
