"""Sums up a run: each scheme's figures, and the verdict."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from configs.schema import Config, has_requirement
from controller.model.snapshot import Snapshot
from controller.output.text import printable
from controller.record.blocks import per_block
from controller.record.delivery import LinkTallies
from controller.record.figures import BlockFigures, Figures, SchemeTally, with_block_figures
from controller.record.schema import Frame, Manifest
from controller.record.scheme_table import SchemeTable, legend, scheme_table
from controller.record.suppression import Suppression
from controller.record.verdict import Judge, Verdict


class Summary(Struct, frozen=True):
    """The figures of some frames, and the true channels at the first of them."""

    snapshot: Snapshot | None
    schemes: dict[str, Figures]
    verdict: Verdict | None = None
    """That of a whole run, if it has a requirement."""

    def __str__(self) -> str:
        return self._table().text(self._remarks())

    def _repr_html_(self) -> str:
        return self._table().html(self._remarks())

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))

    def _table(self) -> SchemeTable:
        every = self.schemes.values()
        ground = any(each.measured_ground_loss_db is not None for each in every)
        packets = "arrived" if any(each.link for each in every) else None
        return scheme_table(self.schemes, ground=ground, packets=packets)

    def _remarks(self) -> list[str]:
        verdict = [printable(self.verdict.reason)] if self.verdict else []
        return [*verdict, *["Simulated radios."] * bool(self.snapshot), *legend(self.schemes)]


class Tally:
    """Takes frames in order of time. A run of any length takes the same memory.

    A scheme that a script replaces begins afresh, lest one figure mix two versions.

    For a verdict, give it the run's `config` and every frame, those of acquisition too.
    """

    def __init__(self, config: Config | None = None, *, of_block: bool = False) -> None:
        self._of_block = of_block
        self.schemes: dict[str, SchemeTally] = {}
        self._snapshot: Snapshot | None = None
        self._suppression = Suppression()
        self.blocks: list[Tally] = []
        """One for each resource block, if there are several."""
        self._links = LinkTallies()
        self._revisions: Counter[str] = Counter()
        self._judge = Judge(config.require) if config and has_requirement(config) else None

    def replaces(self, frame: Frame) -> bool:
        """Whether a frame is the first of a new version of its scheme."""
        return frame.revision != self._revisions[frame.scheme]

    def add(self, frame: Frame) -> None:
        """Count a frame in. One for acquisition changes no figure."""
        if self.replaces(frame):
            self._revisions[frame.scheme] = frame.revision
            self.schemes.pop(frame.scheme, None)
            self._suppression.forget(frame.scheme)
            self._links.forget(frame.scheme)
            self._judge = self._judge and self._judge.without(frame.scheme)
        if self._judge:
            self._judge.add(frame)
        if frame.blocks:
            self.blocks += [Tally(of_block=True) for _ in frame.blocks[len(self.blocks) :]]
            for tally, block in zip(self.blocks, per_block(frame), strict=False):
                tally.add(replace(block, link=None))
        self._links.add(frame)
        if frame.status != "acquisition":
            self._snapshot = self._snapshot or frame.truth
            if frame.scheme not in self.schemes:
                self.schemes[frame.scheme] = SchemeTally()
            self.schemes[frame.scheme].add(frame)
            # A block with no interferer has no null, though less may leak into it.
            if frame.estimates.occupied or not self._of_block:
                self._suppression.add(frame)

    def summary(self, manifest: Manifest | None = None) -> Summary:
        """Return the figures so far. The verdict also needs the manifest as it now stands."""
        figures = {
            name: with_block_figures(
                self._figures(name),
                [block._figures(name) for block in self.blocks if name in block.schemes],
                link=self._links.figures(name),
                outside_shares=each.outside_shares,
            )
            for name, each in self.schemes.items()
        }
        verdict = None
        if self._judge and manifest:
            queue = self._links.of_queue(manifest.config.require.scheme)
            verdict = self._judge.verdict(figures, queue, manifest)
        return Summary(self._snapshot, figures, verdict)

    def _figures(self, scheme: str) -> BlockFigures:
        return self.schemes[scheme].figures(scheme, self._suppression)


def summarize(frames: Iterable[Frame]) -> Summary:
    """Return each scheme's figures over frames in order of time, such as one step of a script."""
    tally = Tally()
    for frame in frames:
        tally.add(frame)
    return tally.summary()
