"""Keeps up with a record while it grows."""

import math
import os
import time
from pathlib import Path

from configs.errors import InputError
from controller.record.reader import FrameLines, Record, open_record
from controller.record.schema import FRAMES, MANIFEST
from controller.report.aggregate import Aggregate


class Follower:
    """Each frame is read once. A record that is replaced by another run's is read afresh."""

    def __init__(self, record: Record) -> None:
        self.problem: str | None = None
        """Why the record cannot be read at present. What was read before stays."""
        self._manifest_version: tuple[int, ...] = ()
        self._begin(record)

    @property
    def quiet_s(self) -> float:
        """How long it is since the record last changed."""
        return time.monotonic() - self._changed_s

    def advance(self, budget_s: float = math.inf) -> None:
        """Read what is new, for about so long at most."""
        try:
            # The manifest comes first: if it says that the run is over, no frame can follow.
            self._read_manifest()
            self._read_frames(time.monotonic() + budget_s)
            self.problem = None
        except InputError as error:
            self.problem = str(error)
        except OSError as error:
            self.problem = f"{error.filename}: {error.strerror}"

    def _begin(self, record: Record) -> None:
        self.record = record
        self.aggregate = Aggregate(example_s=math.inf, config=record.manifest.config)
        self.fraction_read: float | None = None
        """The fraction of the frames that has been read, while there is more."""
        self._frames = FrameLines(record.directory)
        self._changed_s = time.monotonic() - _age_s(record.directory)
        self._is_new = True

    def _read_manifest(self) -> None:
        found = (self.record.directory / MANIFEST).stat()
        version: tuple[int, ...] = found.st_ino, found.st_mtime_ns, found.st_size
        if self.record.manifest.outcome != "running":  # Whether it is whole depends on the frames.
            version += (_size(self._frames.path),)
        if version != self._manifest_version:
            record, self._manifest_version = open_record(self.record.directory), version
            if record.manifest.created != self.record.manifest.created:
                self._begin(record)
            self.record = record
            self._note_change()

    def _read_frames(self, deadline_s: float) -> None:
        if _size(self._frames.path) < self._frames.offset:
            self._begin(self.record)
        self.fraction_read = None
        for frame in self._frames:
            self.aggregate.add(frame)
            self._note_change()
            if time.monotonic() > deadline_s:
                self.fraction_read = self._frames.offset / max(_size(self._frames.path), 1)
                return
        self._is_new = False

    def _note_change(self) -> None:
        """Clocks differ between machines, so the files' own times serve only for the first look."""
        if not self._is_new:
            self._changed_s = time.monotonic()


def _age_s(directory: Path) -> float:
    found = [_stat(directory / name) for name in (MANIFEST, FRAMES)]
    return max(0.0, time.time() - max((each.st_mtime for each in found if each), default=0.0))


def _size(path: Path) -> int:
    return found.st_size if (found := _stat(path)) else 0


def _stat(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None
