"""Keeps what a run produces: its running figures, its warnings, and its record."""

import logging
import platform
from contextlib import suppress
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


class Journal:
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
        outcome: Outcome = "failed" if isinstance(error, Exception) else "interrupted"
        with suppress(*((RunError,) if error else ())):
            try:
                if self._captures:
                    self._captures.close()
                cause = str(error) if isinstance(error, Exception) else None
                self.describe(outcome=outcome if error else "done", error=cause)
            finally:
                if self._writer:
                    self._writer.close()


def _troubles(frame: Frame) -> list[tuple[str, str, str]]:
    """List each node's troubles: their kind, and what to tell the user."""
    troubles = [(f.node, f.kind, f"frame {frame.index} lost: {f.cause}") for f in frame.faults]
    troubles = [] if any(fault.kind == "lost" for fault in frame.faults) else troubles
    for name, station in () if frame.faults else frame.stations.items():
        snr_db = station.beacon_snr_db
        if snr_db is None or snr_db < WEAK_BEACON_DB:
            heard = "is not heard" if snr_db is None else f"is weak, at an SNR of {snr_db:.0f} dB"
            troubles.append((name, "beacon", f"the beacon {heard}; raise its power or rx_gain_db"))
        elif station.calibration is None:
            advice = 'raise sync.turn_power_dbm, or set sync.calibration = "uav-feedback"'
            troubles.append((name, "calibration", f"its calibration turn is not heard; {advice}"))
    return troubles
