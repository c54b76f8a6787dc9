"""Keeps what a run produces: its running figures, its warnings, and its record."""

import logging
import platform
from collections.abc import Collection
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from configs.errors import RunError
from configs.schema import Config, is_jammed
from controller.model.scenario import Scenario
from controller.model.slots import slot_lengths
from controller.output.notes import NODES, Notes, with_nodes
from controller.record.blocks import per_block
from controller.record.schema import Frame, Manifest, Outcome
from controller.record.summary import Tally
from controller.record.writer import RecordWriter
from controller.run.frame_warnings import frame_warnings, shortfall_warnings
from controller.run.jamming import Jamming
from controller.run.link_warnings import link_warnings
from controller.run.user_warnings import user_warnings
from dsp.signal.layout import Lengths
from dsp.signal.waveform import Burst

log = logging.getLogger("skynull")

_INTERFERER_LOST = (
    f"the interference of {NODES} is missing from some frames, "
    "which count towards no median, null or verdict"
)


class Recorder:
    """One run. With no `parent` directory, nothing is written."""

    def __init__(self, config: Config, scenario: Scenario, parent: Path | None) -> None:
        positions_m = [] if scenario.positions_m is None else scenario.positions_m.tolist()
        packages = {name: version(name) for name in ("skynull", "numpy", "pyzmq")}
        self.manifest = Manifest(
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            seed=config.run.seed,
            config=config,
            versions={**packages, "python": platform.python_version()},
            lengths=slot_lengths(config, real_time=False, has_pps=True),
            sites_m=dict(zip(scenario.names, map(tuple, positions_m), strict=False)),
        )
        self.tally = Tally(config)
        self.failure: RunError | None = None
        """What ended the run, even if a script then caught it."""
        self._writer = RecordWriter(parent, self.manifest) if parent else None
        self.directory = self._writer.directory if self._writer else None
        self._captures = None
        if self.directory and config.run.captures:
            from controller.record.captures import CaptureWriter

            self._captures = CaptureWriter(self.directory)
        self._notes = Notes()
        self._jamming = Jamming(has_budget=config.has_budget) if is_jammed(config) else None
        self._chosen: Lengths | None = None
        self._logged: dict[str, str] = {}
        """The line that was logged for each kind of trouble in the frames."""
        self.frame_count = 0

    def describe(self, **fields: Any) -> None:
        """Change fields of the manifest. It holds the timeline, so writing it may take long."""
        before, self.manifest = self.manifest, replace(self.manifest, **fields)
        if self._writer and self.manifest != before:
            self._writer.describe(self.manifest)

    def note(self, text: str) -> None:
        """Log a remark, and keep it in the manifest."""
        log.info("%s", text)
        self._keep(text, text, (), is_warning=False)

    def warn(self, text: str, nodes: Collection[str] = ()) -> None:
        """Log a warning about some nodes. The manifest has one line for all with this text."""
        log.warning("%s", with_nodes(text, nodes))
        self._keep(text, text, nodes)

    def warn_once(self, kind: str, text: str, nodes: Collection[str] = ()) -> None:
        """Warn of what may recur in every frame. If it spreads, `close` logs it once more."""
        self._keep(kind, text, nodes)
        if kind not in self._logged and kind in self._notes:
            self._logged[kind] = self._notes.line(kind)
            log.warning("%s", self._logged[kind])

    def use_lengths(self, lengths: Lengths, time_s: float) -> None:
        """Keep the slots that were chosen for the measured frames, and note each change."""
        if lengths != self._chosen:
            self._chosen, self.manifest = lengths, replace(self.manifest, lengths=lengths)
            self.note(
                f"from {time_s:.2f} s on the gap is {lengths.gap_s * 1e3:g} ms and the pause "
                f"{lengths.idle_s * 1e3:g} ms, as chosen for these hosts; frame.gap_s fixes it"
            )

    def add_lost(self, names: Collection[str]) -> None:
        """Keep the names of nodes that the run has lost, whether or not they come back."""
        if (lost := tuple(sorted({*self.manifest.lost_nodes, *names}))) != self.manifest.lost_nodes:
            self.describe(lost_nodes=lost)

    def add(self, frame: Frame, windows: dict[str, list[Burst]]) -> None:
        """Keep a frame, and warn of its troubles."""
        if self._writer:
            self._writer.append(frame)
        self.frame_count += 1
        self.tally.add(frame)
        if self._captures:
            self._captures.add(self.manifest, frame, windows)
        if frame.status == "acquisition":
            return
        if self._jamming:
            self._jamming.add(frame)
        if frame.absent_interferers and frame.measured:
            self.warn_once(_INTERFERER_LOST, _INTERFERER_LOST, frame.absent_interferers)
        users = (
            [w for block in per_block(frame) for w in user_warnings(block)] if frame.users else []
        )
        found = [*frame_warnings(frame), *users, *link_warnings(frame)]
        for kind in dict.fromkeys(warning.kind for warning in found):
            alike = [warning for warning in found if warning.kind == kind]
            self.warn_once(kind, alike[0].text, [*dict.fromkeys(each.node for each in alike)])

    def close(self, error: BaseException | None) -> None:
        """Say how the run ended. If even that cannot be written, the first error stands."""
        for kind, line in self._logged.items():
            if line != self._notes.line(kind):
                log.warning("%s", self._notes.line(kind))
        error = error or self.failure
        outcome: Outcome = "failed" if isinstance(error, Exception) else "interrupted"
        cause = str(error) if isinstance(error, Exception) else None
        with suppress(*((RunError,) if error else ())), ExitStack() as steps:
            for part in (self._writer, self._captures):
                if part:
                    steps.callback(part.close)
            if self._jamming and (jammed := self._jamming.warning()):
                self.warn(jammed)
            for text in shortfall_warnings(self.tally, self.manifest.config):
                self.warn(text)
            outcome = outcome if error else "done"
            self.describe(outcome=outcome, error=cause, frame_count=self.frame_count)

    def _keep(
        self, kind: str, text: str, nodes: Collection[str], *, is_warning: bool = True
    ) -> None:
        if self._notes.add(kind, text, nodes, is_warning=is_warning):
            self.describe(notes=self._notes.lines(), warnings=self._notes.warnings())
