"""Tells whether a run that came to its end measured anything."""

from configs.errors import RunError
from controller.record.blocks import per_block
from controller.record.schema import Frame
from dsp.schemes.catalogue import cancels


class RunCheck:
    """A drop with no available BS, or with no interferer, is a result and no failure."""

    def __init__(self) -> None:
        self._measured = False
        self._needed: set[str] = set()
        self._locked: set[str] = set()
        """The roles in which some BS had to lock, and those in which one did."""

    def add(self, frame: Frame) -> None:
        """Count in a frame that is not for acquisition."""
        self._measured |= frame.status == "measured"
        for block in per_block(frame):
            self._locked |= {bs.role for bs in block.stations.values() if bs.lock != "none"}
            if block.estimates.available:
                self._needed.add("available")
                if block.estimates.occupied and cancels(frame.scheme):
                    self._needed.add("occupied")

    def failure(self) -> RunError | None:
        """Return why the figures so far say nothing of the method, if that is so."""
        if not self._measured:
            return RunError("every frame was lost; the run's warnings say why")
        if unlocked := sorted(self._needed - self._locked):
            return RunError(
                f"no {' or '.join(unlocked)} base station ever locked, so nothing was cancelled; "
                "the run's warnings say why"
            )
        return None
