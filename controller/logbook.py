"""Keeps what a run produces: its running figures, its warnings, and its record."""

import logging
import platform
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from configs.errors import RunError
from configs.schema import Config
from controller import staging
from controller.record.schema import Frame, Manifest, Outcome
from controller.record.summary import Tally
from controller.record.writer import RecordWriter
from controller.scenario import Scenario
from dsp.signal.waveform import Burst

log = logging.getLogger("skynull")

WEAK_BEACON_DB = -5.0
"""Below this, one beacon of the default length leaves more than 3° of phase error."""
_MOST_NOTES = 1_000


class Logbook:
    """One run. With no `parent` directory, nothing is written."""

    def __init__(self, config: Config, scenario: Scenario, parent: Path | None) -> None:
        positions_m = [] if scenario.positions_m is None else scenario.positions_m.tolist()
        packages = {name: version(name) for name in ("skynull", "numpy", "pyzmq")}
        self.manifest = Manifest(
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            seed=config.run.seed,
            config=config,
            versions={**packages, "python": platform.python_version()},
            lengths=staging.lengths(config, real_time=False, has_pps=True),
            sites_m=dict(zip(scenario.names, map(tuple, positions_m), strict=False)),
        )
        self.tally = Tally()
        self.failure: RunError | None = None
        """What ended the run, even if a script then caught it."""
        self._writer = RecordWriter(parent, self.manifest) if parent else None
        self.directory = self._writer.directory if self._writer else None
        self._captures = None
        if self.directory and config.run.captures:
            from controller.record.captures import CaptureWriter

            self._captures = CaptureWriter(self.directory)
        self._warned: set[tuple[str, str]] = set()

    def describe(self, **fields: Any) -> None:
        """Change fields of the manifest."""
        self.manifest = replace(self.manifest, **fields)
        if self._writer:
            self._writer.describe(self.manifest)

    def warn(self, text: str) -> None:
        """Log a warning, and keep it in the manifest."""
        self.note(text, logging.WARNING)

    def note(self, text: str, level: int = logging.INFO) -> None:
        """Log a remark, and keep it in the manifest."""
        log.log(level, "%s", text)
        if text not in self.manifest.notes and len(self.manifest.notes) < _MOST_NOTES:
            self.describe(notes=(*self.manifest.notes, text))

    def add(self, frame: Frame, windows: dict[str, list[Burst]]) -> None:
        """Keep a frame, and warn of the first trouble of each kind at each node."""
        if self._writer:
            self._writer.append(frame)
        if self._captures:
            self._captures.add(self.manifest, frame, windows)
        self.tally.add(frame)
        if frame.status != "acquisition":
            for node, kind, text in _troubles(frame):
                if (node, kind) not in self._warned:
                    self._warned.add((node, kind))
                    self.warn(f"{node}: {text}")

    def close(self, error: BaseException | None) -> None:
        """Say how the run ended. If even that cannot be written, the first error stands."""
        error = error or self.failure
        outcome: Outcome = "failed" if isinstance(error, Exception) else "interrupted"
        cause = str(error) if isinstance(error, Exception) else None
        with suppress(*((RunError,) if error else ())), ExitStack() as steps:
            for part in (self._writer, self._captures):
                if part:
                    steps.callback(part.close)
            self.describe(outcome=outcome if error else "done", error=cause)


def _troubles(frame: Frame) -> Iterator[tuple[str, str, str]]:
    """Yield each node's troubles: their kind, and what to tell the user."""
    if any(fault.kind == "lost" for fault in frame.faults):
        return  # The loss has been warned of, and the other faults follow from it.
    if frame.faults:
        yield from ((f.node, f.kind, f"frame {frame.index} lost: {f.cause}") for f in frame.faults)
        return
    for name, station in frame.stations.items():
        if (snr_db := station.beacon_snr_db) is None:
            advice = "raise its power or rx_gain_db, and see that the clocks agree"
            yield name, "beacon", f"the beacon is not heard; {advice}"
        elif snr_db < WEAK_BEACON_DB:
            advice = "raise its power or rx_gain_db"
            yield name, "beacon", f"the beacon is weak, at an SNR of {snr_db:.0f} dB; {advice}"
        elif station.calibration is None:
            advice = 'raise sync.turn_power_dbm, or set sync.calibration = "uav-feedback"'
            yield name, "calibration", f"its calibration turn is not heard; {advice}"
