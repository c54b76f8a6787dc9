"""A run in stretches, which a timeline's or a script's changes set apart."""

from dataclasses import dataclass, field

from controller.record.blocks import occupied, occupied_by_block
from controller.record.figures import Figures
from controller.record.schema import Frame
from controller.record.summary import Tally

MOST_STRETCHES = 40


@dataclass
class Stretch:
    """Consecutive frames with the same P, M, L and occupied cells."""

    first: Frame
    last: Frame
    tally: Tally = field(default_factory=Tally)


class Stretches:
    """`kept` holds the first MOST_STRETCHES of `count`."""

    def __init__(self) -> None:
        self.kept: list[Stretch] = []
        self.count = 0
        self._last: Frame | None = None

    def add(self, frame: Frame) -> None:
        """Count in the next frame, unless it was for acquisition."""
        if frame.status == "acquisition":
            return
        if not (self._last and same_settings(self._last, frame)):
            self.count += 1
            if self.count <= MOST_STRETCHES:
                self.kept.append(Stretch(frame, frame))
        if self.count <= MOST_STRETCHES:
            self.kept[-1].last = frame
            self.kept[-1].tally.add(frame)
        self._last = frame

    def figures(self) -> list[tuple[Stretch, dict[str, Figures]]]:
        """Return each kept stretch with its schemes' figures, unless one is the whole run."""
        return [(each, each.tally.summary().schemes) for each in self.kept if self.count > 1]


def same_settings(one: Frame, other: Frame) -> bool:
    """Whether two frames belong to one stretch. A BS that drops out is a fault, not a change."""
    settings = {(f.power_dbm, f.cooperation_size, f.rounds, interferers(f)) for f in (one, other)}
    missing = {*one.missing, *other.missing}
    ours, theirs = ([cells - missing for cells in occupied_by_block(f)] for f in (one, other))
    return len(settings) == 1 and ours == theirs


def interferers(frame: Frame) -> frozenset[str]:
    """Return the occupied BSs, whether or not they were in reach."""
    absent = frame.absent_interferers or ()
    return occupied(frame).union(absent).difference(frame.foreign)
