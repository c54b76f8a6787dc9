"""A run's remarks and warnings, with those of one kind folded into one line."""

from collections.abc import Collection
from dataclasses import dataclass

NODES = "{nodes}"
"""Stands in a warning's text for the nodes that it is about."""
_MOST = 1_000


def with_nodes(text: str, nodes: Collection[str]) -> str:
    """Put the nodes' names into a text."""
    return text.replace(NODES, ", ".join(sorted(nodes)), 1) if nodes else text


@dataclass
class _Note:
    text: str
    nodes: set[str]
    is_warning: bool


class Notes:
    """Each kind keeps its first text, and gathers the nodes of all that follow."""

    def __init__(self) -> None:
        self._kinds: dict[str, _Note] = {}

    def __contains__(self, kind: str) -> bool:
        return kind in self._kinds

    def add(self, kind: str, text: str, nodes: Collection[str], *, is_warning: bool) -> bool:
        """Take a note in. Return whether that changed any line."""
        if note := self._kinds.get(kind):
            new = set(nodes) - note.nodes
            note.nodes |= new
            return bool(new)
        if room := len(self._kinds) < _MOST:
            self._kinds[kind] = _Note(text, set(nodes), is_warning)
        return room

    def line(self, kind: str) -> str:
        """Return the line of one kind."""
        return with_nodes(self._kinds[kind].text, self._kinds[kind].nodes)

    def lines(self) -> tuple[str, ...]:
        """Return every line, in the order in which its kind first came."""
        return tuple(map(self.line, self._kinds))

    def warnings(self) -> tuple[str, ...]:
        """Return the lines that are warnings."""
        return tuple(self.line(kind) for kind, note in self._kinds.items() if note.is_warning)
