"""Sums up a run: each scheme's figures, and the verdict."""

from collections.abc import Iterable

from msgspec import Struct

from configs.schema import Config, has_requirement
from controller.model.snapshot import Snapshot
from controller.record.delivery import LinkTallies
from controller.record.figures import Figures, SchemeTally
from controller.record.schema import Frame, Manifest
from controller.record.suppression import Suppression
from controller.record.verdict import Judge, Verdict


class Summary(Struct, frozen=True):
    """The figures of some frames, and the true channels at the first of them."""

    snapshot: Snapshot | None
    schemes: dict[str, Figures]
    verdict: Verdict | None = None
    """That of a whole run, if it has a requirement."""


class Tally:
    """Takes frames in order of time. A run of any length takes the same memory.

    For a verdict, give it the run's `config` and every frame, those of acquisition too.
    """

    def __init__(self, config: Config | None = None) -> None:
        self.schemes: dict[str, SchemeTally] = {}
        self._snapshot: Snapshot | None = None
        self._suppression = Suppression()
        self._links = LinkTallies()
        self._judge = Judge(config.require) if config and has_requirement(config) else None

    def add(self, frame: Frame) -> None:
        """Count a frame in. One for acquisition changes no figure."""
        if self._judge:
            self._judge.add(frame)
        self._links.add(frame)
        if frame.status != "acquisition":
            self._snapshot = self._snapshot or frame.truth
            if frame.scheme not in self.schemes:
                self.schemes[frame.scheme] = SchemeTally()
            self.schemes[frame.scheme].add(frame)
            self._suppression.add(frame)

    def summary(self, manifest: Manifest | None = None) -> Summary:
        """Return the figures so far. The verdict also needs the manifest as it now stands."""
        figures = {
            n: each.figures(n, self._suppression, self._links.figures(n))
            for n, each in self.schemes.items()
        }
        verdict = None
        if self._judge and manifest:
            queue = self._links.of_queue(manifest.config.require.scheme)
            verdict = self._judge.verdict(figures, queue, manifest)
        return Summary(self._snapshot, figures, verdict)


def summarize(frames: Iterable[Frame]) -> Summary:
    """Return each scheme's figures over frames in order of time, such as one step of a script."""
    tally = Tally()
    for frame in frames:
        tally.add(frame)
    return tally.summary()
