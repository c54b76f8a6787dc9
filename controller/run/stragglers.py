"""Finds the BSs whose radios alone spoil frame after frame."""

from controller.record.schema import Frame

_TIMING_FAULTS = ("late", "overflow", "underflow")
_LONGEST_STREAK = 20


class Stragglers:
    """A run lets such a BS go, and its return then sets it up anew."""

    def __init__(self) -> None:
        self._streaks: dict[str, int] = {}

    def after(self, frame: Frame | None) -> dict[str, str]:
        """Return why each BS should now go. Acquisition does not count, as a search takes time."""
        if frame is None or frame.status == "acquisition":
            return {}
        if any(fault.kind == "protocol" for fault in frame.faults):
            return {}  # A user's code may have held the BS up.
        faults = {f.node: f.cause for f in frame.faults if f.kind in _TIMING_FAULTS}
        only_stations = faults.keys() <= {*frame.turns, *frame.foreign}
        self._streaks = {n: self._streaks.get(n, 0) + 1 for n in faults if only_stations}
        return {
            name: f"it spoiled {self._streaks.pop(name)} frames in a row: {cause}"
            for name, cause in faults.items()
            if self._streaks.get(name, 0) >= _LONGEST_STREAK and len(faults) < len(frame.stations)
        }
