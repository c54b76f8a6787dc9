"""Chooses the real-time gap from how long the BSs take to have their downlinks ready."""

import statistics
from collections import deque

from controller.model.slots import FIRST_GAP_S, LONGEST_STEADY_GAP_S

_HEADROOM = 1.5
_SPARE_S = 2e-3
"""Acquisition's frames send no x_j, which takes one more hop."""
_FEWEST, _RECENT, _KEPT = 3, 7, 100
"""Frames."""
_LONGEST_S = 0.5


class GapChooser:
    """Acquisition sets the gap either way. After that it only grows, should the hosts slow down."""

    def __init__(self, lead_s: float) -> None:
        self.gap_s = FIRST_GAP_S
        self.typical_s = 0.0
        """What the BSs have lately needed."""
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
        self.typical_s = statistics.median([*self._used_s][-_RECENT:])
        gap_s = self._gap_for(self.typical_s)
        if self._settled:
            # Pauses that recur are worth a longer gap, but not a lower frame rate.
            recurring_s = self._lead_s + sorted(self._used_s)[-_FEWEST]
            pressed = self._lead_s + self.typical_s > 0.8 * self.gap_s
            gap_s = max(self.gap_s, gap_s * pressed)
            if recurring_s > self.gap_s:
                gap_s = max(gap_s, min(self._gap_for(recurring_s), LONGEST_STEADY_GAP_S))
        self.gap_s = min(gap_s, _LONGEST_S)

    def _gap_for(self, used_s: float) -> float:
        """Return the gap for a need, in whole milliseconds."""
        return round((self._lead_s + _HEADROOM * used_s + _SPARE_S) * 1e3) / 1e3
