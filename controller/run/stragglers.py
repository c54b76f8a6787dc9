"""Finds the BSs whose radios alone spoil frame after frame."""

from controller.record.schema import Frame

_TIMING_FAULTS = ("late", "overflow", "underflow")
_LONGEST_STREAK = 20


class Stragglers:
    """A run lets such a BS go, and its return then sets it up anew."""

    def __init__(self) -> None:
        self._streaks: dict[str, int] = {}
        self._found: dict[str, str] = {}

    def add(self, frame: Frame) -> None:
        """Count a frame in. One for acquisition does not count, as a search may take its time."""
        if frame.status == "acquisition":
            return
        faults = {f.node: f.cause for f in frame.faults if f.kind in _TIMING_FAULTS}
        only_stations = faults.keys() <= {*frame.turns, *frame.foreign}
        self._streaks = {n: self._streaks.get(n, 0) + 1 for n in faults if only_stations}
        self._found = {
            name: f"it spoiled {streak} frames in a row: {faults[name]}"
            for name, streak in self._streaks.items()
            if streak >= _LONGEST_STREAK and len(faults) < len(frame.stations)
        }

    def take(self) -> dict[str, str]:
        """Return why each BS should now go, and forget its streak."""
        found, self._found = self._found, {}
        self._streaks = {name: count for name, count in self._streaks.items() if name not in found}
        return found
