"""The frames that are ordered and not yet recorded: their states, and how far ahead they go.

In real time a frame's orders are sent as soon as they are written. In virtual time they are written
just as early, but sent only when the frame is awaited, so that no node waits for a script.
"""

import time
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from configs import limits
from controller.fleet.node_client import Pending
from controller.run.frame_spec import FrameSpec
from controller.run.optimizer import Optimizer
from controller.run.pacing import Pacer

State = Literal["written", "sent", "superseded", "withdrawn"]
"""A frame leaves the queue when it is withdrawn, or else when its reports are in."""
_Event = Literal["send", "supersede"]

_NEXT: dict[tuple[State, _Event], State] = {
    ("written", "send"): "sent",  # It goes to the script, unless it is for acquisition.
    ("written", "supersede"): "withdrawn",  # No node knows of it, so it leaves no trace.
    ("sent", "supersede"): "superseded",  # It is played and recorded, and counts towards nothing.
    ("superseded", "supersede"): "superseded",
}
_TOLERATED_INTERRUPTIONS = 1


@dataclass
class Ordered:
    """One frame, and the controller's part in it."""

    spec: FrameSpec
    optimizer: Optimizer
    state: State = "written"
    pending: Pending | None = None

    def advance(self, event: _Event) -> None:
        """Take the state that follows an event."""
        self.state = _NEXT[self.state, event]


class FrameQueue:
    """Frames are ordered ahead of a script, unless it keeps interrupting.

    One that makes a change after each frame would waste all that is ordered ahead. One that is
    slower than the frames would be given old ones. Either has each frame ordered as it asks for it.
    """

    def __init__(self, pacer: Pacer) -> None:
        self.frames: deque[Ordered] = deque()
        self._pacer = pacer
        self._given_at: float | None = None
        self._changed = False
        self._interruptions = 0
        """In a row."""

    @property
    def looks_ahead(self) -> bool:
        """Whether frames may be ordered before the script asks for them."""
        return self._interruptions <= _TOLERATED_INTERRUPTIONS

    def frame_given(self, *, more_wanted: bool) -> None:
        """Note that the script has been given a frame. What it does after its last is no matter."""
        self._given_at, self._changed = time.monotonic() if more_wanted else None, False
        self._interruptions = self._interruptions if more_wanted else 0

    def change_made(self) -> None:
        """Note that the script has changed something."""
        self._changed = True

    def frame_wanted(self, scheme: str, members: Collection[str], patience_s: float) -> bool:
        """Note that the script is back, as it should be within a time.

        Return whether the ordered frames are of no use to it.
        """
        given_at, self._given_at = self._given_at, None
        if given_at is not None:
            interrupted = self._changed or time.monotonic() - given_at > patience_s
            self._interruptions = self._interruptions + 1 if interrupted else 0
        first = self.frames[0] if self.frames else None
        return first is not None and (
            first.state == "superseded"
            or (given_at is not None and not self.looks_ahead)
            or not (first.spec.order.acquiring or first.spec.scheme == scheme)
            or not first.spec.orders.keys() <= {*members}
            or self._pacer.is_stale(first.spec.layout)
        )

    def needs_more(self, until_s: float, *, acquiring: bool) -> bool:
        """Whether one more frame is to be ordered before the first is collected."""
        first = self.frames[0].spec
        return (
            len(self.frames) < limits.FRAMES_AHEAD
            and self._pacer.must_order_before(
                first.layout, acquiring=acquiring or first.order.acquiring
            )
            and self._pacer.time_s() < until_s
        )

    def supersede(self) -> list[FrameSpec]:
        """See that the script is given none of the frames. Return those that are withdrawn."""
        for frame in self.frames:
            frame.advance("supersede")
        withdrawn = [frame.spec for frame in self.frames if frame.state == "withdrawn"]
        self.frames = deque(frame for frame in self.frames if frame.state != "withdrawn")
        return withdrawn
