"""Writes a run's directory as the run goes, so that a kill or a full disk loses nothing earlier."""

import os
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import msgspec

from configs.errors import RunError
from controller.output.json_text import encode_readable
from controller.output.new_file import new_directory, new_file
from controller.record.schema import FRAMES, MANIFEST, Frame, Manifest


class RecordWriter:
    """A new directory under `parent`, named for the time and the seed."""

    def __init__(self, parent: Path, manifest: Manifest) -> None:
        name = f"{datetime.fromisoformat(manifest.created):%Y%m%d-%H%M%S}-seed-{manifest.seed}"
        self.directory = new_directory(parent.absolute() / name)
        self._size = 0
        self.describe(manifest)
        try:
            self._frames = (self.directory / FRAMES).open("xb", buffering=0)
        except OSError as error:
            raise self._failure(error) from None

    def describe(self, manifest: Manifest) -> None:
        """Put a new manifest in the old one's place, in one step."""
        with new_file(self.directory / MANIFEST, refresh=True) as file:
            file.write(msgspec.json.format(encode_readable(manifest)) + b"\n")

    def append(self, frame: Frame) -> None:
        """Add a frame's line, whole or not at all."""
        line = rest = msgspec.json.encode(frame) + b"\n"
        try:
            while rest:
                rest = rest[self._frames.write(rest) :]
        except OSError as error:
            with suppress(OSError):
                self._frames.truncate(self._size)
            raise self._failure(error) from None
        self._size += len(line)

    def close(self) -> None:
        """Put what was written on the disk itself."""
        with suppress(OSError), self._frames:
            os.fsync(self._frames.fileno())

    def _failure(self, error: OSError) -> RunError:
        return RunError(
            f"cannot write to {self.directory}: {error.strerror}; the frames before this are whole"
        )
