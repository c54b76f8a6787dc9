"""Chooses the real-time gap from how long the BSs take to have their downlinks ready."""

import statistics
from collections import deque

from controller.model.slots import FIRST_GAP_S

_HEADROOM = 1.5
_SPARE_S = 2e-3
"""Acquisition's frames send no x_j, which takes one more hop."""
_TIGHT = 0.8
"""Of a gap. Where a typical frame needs more, too many would need more than all of it."""
_FEWEST, _RECENT, _KEPT = 3, 7, 100
"""Frames."""
_LONGEST_S = 0.5


class GapChooser:
    """Acquisition sets the gap either way. After that it only grows, should the hosts slow down.

    A gap over FIRST_GAP_S lowers the frame rate, so only a typical frame's need can ask for one.
    """

    def __init__(self, lead_s: float) -> None:
        self.gap_s = FIRST_GAP_S
        self._lead_s = lead_s
        self._used_s: deque[float] = deque(maxlen=_KEPT)
        self._settled = False

    def settle(self, least_s: float = 0.0) -> None:
        """From now on keep at least the present gap, or a longer one."""
        if not self._settled:
            self._used_s.clear()
        self.gap_s, self._settled = max(self.gap_s, least_s), True

    def add(self, used_s: float) -> None:
        """Take in how far into a frame's gap the last BS was ready."""
        self._used_s.append(used_s)
        if len(self._used_s) < (_RECENT if self._settled else _FEWEST):
            return
        typical_s = statistics.median([*self._used_s][-_RECENT:])
        recurring_s = sorted(self._used_s)[-_FEWEST]
        if self._lead_s + typical_s > _TIGHT * max(self.gap_s * self._settled, FIRST_GAP_S):
            self.gap_s = min(self._gap_for(typical_s), _LONGEST_S)
        elif not self._settled:
            self.gap_s = min(self._gap_for(typical_s), FIRST_GAP_S)
        elif self._lead_s + recurring_s > self.gap_s:
            self.gap_s = max(self.gap_s, min(self._gap_for(recurring_s), FIRST_GAP_S))

    def _gap_for(self, used_s: float) -> float:
        """Return the gap for a need, in whole milliseconds."""
        return round(self._lead_s + _HEADROOM * used_s + _SPARE_S, 3)
