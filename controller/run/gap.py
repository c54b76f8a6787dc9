"""Chooses the real-time gap from how long the BSs take to have their downlinks ready."""

import statistics
from collections import deque

from controller.model.slots import FIRST_GAP_S

_HEADROOM = 1.5
_SPARE_S = 2e-3
"""Acquisition's frames send no x_j, which takes one more hop."""
_TIGHT = 0.8
"""Of a gap. Where a typical frame needs more, too many would need more than all of it."""
_LONGEST_S = 0.5
_ACQUISITION_WINDOW, _WINDOW = 7, 31
"""The typical need is the median of so many frames, during acquisition and after it."""
_HISTORY, _RECURRENCES = 100, 3
"""A need recurs if so many of the last frames have had it."""


class GapChooser:
    """Acquisition sets the gap, and it grows later should the hosts slow down.

    A gap over FIRST_GAP_S lowers the frame rate. So only a typical frame's need can ask for one,
    and it is given up as the hosts recover.
    """

    def __init__(self, lead_s: float) -> None:
        self.gap_s = FIRST_GAP_S
        self._lead_s = lead_s
        self._used_s: deque[float] = deque(maxlen=_HISTORY)
        self._acquiring = True

    def end_acquisition(self, least_s: float = 0.0) -> None:
        """Keep the gap that acquisition has chosen, or a longer one."""
        if self._acquiring:
            self._used_s.clear()
        self.gap_s, self._acquiring = max(self.gap_s, least_s), False

    def add(self, used_s: float) -> None:
        """Take in how far into a frame's gap the last BS was ready."""
        self._used_s.append(used_s)
        window = _ACQUISITION_WINDOW if self._acquiring else _WINDOW
        if len(self._used_s) >= window // 2:
            typical_s = statistics.median([*self._used_s][-window:])
            gap_s = self._first(typical_s) if self._acquiring else self._revised(typical_s)
            self.gap_s = min(gap_s, _LONGEST_S)

    def _first(self, typical_s: float) -> float:
        gap_s = self._gap_for(typical_s)
        return min(gap_s, FIRST_GAP_S) if self._fits(typical_s, FIRST_GAP_S) else gap_s

    def _revised(self, typical_s: float) -> float:
        recurring_s = sorted(self._used_s)[-_RECURRENCES]
        if not self._fits(typical_s, max(self.gap_s, FIRST_GAP_S)):
            return self._gap_for(typical_s)
        if self.gap_s > FIRST_GAP_S:
            # Only by a clear step, or the gap would follow every change in the hosts' speed.
            enough_s = max(self._first(recurring_s), FIRST_GAP_S)
            return enough_s if enough_s <= max(_TIGHT * self.gap_s, FIRST_GAP_S) else self.gap_s
        if self._lead_s + recurring_s > self.gap_s:
            return min(self._gap_for(recurring_s), FIRST_GAP_S)
        return self.gap_s

    def _fits(self, used_s: float, gap_s: float) -> bool:
        return self._lead_s + used_s <= _TIGHT * gap_s

    def _gap_for(self, used_s: float) -> float:
        """Return the gap for a need, in whole milliseconds."""
        return round(self._lead_s + _HEADROOM * used_s + _SPARE_S, 3)
