"""Chooses the real-time gap from how long the BSs take to have their downlinks ready."""

import statistics
from collections import deque

from controller.model.slots import FIRST_GAP_S

_HEADROOM = 1.5
_SPARE_S = 2e-3
"""Acquisition's frames send no x_j, which takes one more hop."""
_TIGHT = 0.8
"""Of a gap. Where a typical frame needs more, too many would need more than all of it."""
_FEWEST, _ACQUIRING, _MEASURING, _KEPT = 3, 7, 31, 100
"""Frames: the fewest that show a need, those that show the typical one, and those that are kept."""
_LONGEST_S = 0.5


class GapChooser:
    """Acquisition sets the gap, and it grows later should the hosts slow down.

    A gap over FIRST_GAP_S lowers the frame rate. So only a typical frame's need can ask for one,
    and it is given up once the hosts are quick again.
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
        recent = _MEASURING if self._settled else _ACQUIRING
        if len(self._used_s) < (recent // 2 if self._settled else _FEWEST):
            return
        typical_s = statistics.median([*self._used_s][-recent:])
        recurring_s = sorted(self._used_s)[-_FEWEST]
        if not self._fits(typical_s, max(self.gap_s * self._settled, FIRST_GAP_S)):
            self.gap_s = min(self._gap_for(typical_s), _LONGEST_S)
        elif not self._settled:
            self.gap_s = min(self._gap_for(typical_s), FIRST_GAP_S)
        elif self.gap_s > FIRST_GAP_S:
            self.gap_s = FIRST_GAP_S if self._fits(recurring_s, FIRST_GAP_S) else self.gap_s
        elif self._lead_s + recurring_s > self.gap_s:
            self.gap_s = min(self._gap_for(recurring_s), FIRST_GAP_S)

    def _fits(self, used_s: float, gap_s: float) -> bool:
        return self._lead_s + used_s <= _TIGHT * gap_s

    def _gap_for(self, used_s: float) -> float:
        """Return the gap for a need, in whole milliseconds."""
        return round(self._lead_s + _HEADROOM * used_s + _SPARE_S, 3)
