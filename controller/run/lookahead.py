"""Decides whether a script is one that frames may be ordered ahead of."""

import time

_TOLERATED = 1


class Lookahead:
    """Watches what a script does between two frames.

    One that makes a change each time would waste all that is ordered ahead. One that is slower
    than the frames would be given old ones. Either has each frame ordered when it asks for it.
    """

    def __init__(self) -> None:
        self._given_at: float | None = None
        self._changed = False
        self._interruptions = 0
        """In a row."""

    @property
    def allowed(self) -> bool:
        """Whether frames may be ordered ahead."""
        return self._interruptions <= _TOLERATED

    def frame_given(self, *, more_wanted: bool) -> None:
        """Note that the script has been given a frame. What it does after its last is no matter."""
        self._given_at, self._changed = time.monotonic(), False
        if not more_wanted:
            self._given_at, self._interruptions = None, 0

    def change_made(self) -> None:
        """Note that the script has changed something."""
        self._changed = True

    def frame_wanted(self, patience_s: float) -> None:
        """Note that the script is back, which it should be within a time."""
        if self._given_at is not None:
            interrupted = self._changed or time.monotonic() - self._given_at > patience_s
            self._interruptions = self._interruptions + 1 if interrupted else 0
            self._given_at = None
