"""Opens a run's directory, whether the run is over, still going, or was killed."""

import codecs
import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from configs import limits
from configs.documents import parse_json
from configs.errors import InputError
from configs.paths import PathArgument, as_path
from configs.text import read_text, refuse_stand_in
from controller.model.snapshot import check_antennas
from controller.record.schema import FORMAT, FRAMES, MANIFEST, Block, Frame, Manifest
from controller.record.summary import Summary, Tally

T = TypeVar("T")

log = logging.getLogger("skynull")


class Record(msgspec.Struct, frozen=True):
    """A stored run."""

    directory: Path
    manifest: Manifest
    damage: str | None = None
    """Says so if the run has ended, and frames are missing from the record."""

    def frames(self) -> Iterator[Frame]:
        """Read the frames one at a time, up to the last whole one."""
        return iter(FrameLines(self.directory))

    def summary(self) -> Summary:
        """Return each scheme's figures over the whole run, and any verdict."""
        tally = Tally(self.manifest.config)
        for frame in self.frames():
            tally.add(frame)
        return tally.summary(self.manifest)


def open_record(path: PathArgument) -> Record:
    """Open a run's directory, or a directory that holds just one run."""
    directory = _find(as_path(path))
    file = directory / MANIFEST
    document = parse_json(read_text(file, limits.FIELD_FILE_BYTES), file)
    written = document.get("format") if isinstance(document, dict) else None
    if isinstance(written, int) and written > FORMAT:
        raise InputError(
            f"{file}: format {written} is newer than this release's {FORMAT}; upgrade skynull"
        )
    try:
        manifest = msgspec.convert(document, Manifest)
    except msgspec.ValidationError as error:
        raise InputError(f"{file}: not a run's manifest: {error}") from None
    if damage := _damage(directory / FRAMES, manifest):
        log.warning("%s: %s", directory, damage)
    return Record(directory, manifest, damage)


def _damage(path: Path, manifest: Manifest) -> str | None:
    """A record that does not count its frames shows a cut only by a broken last line."""
    if manifest.outcome == "running":
        return None
    count, last = 0, b"{}"
    with suppress(OSError), path.open("rb") as file:  # Reading the frames will name such an error.
        for line in iter(partial(file.readline, limits.MESSAGE_BYTES), b""):
            if line.strip():
                count, last = count + 1, line
    try:
        msgspec.json.decode(last.removeprefix(codecs.BOM_UTF8), type=msgspec.Raw)
    except (msgspec.MsgspecError, ValueError, RecursionError):
        count -= 1
    else:
        if count >= (manifest.frame_count or 0):
            return None
    of_all = f" of the run's {manifest.frame_count}" if manifest.frame_count else ""
    return f"{FRAMES} is cut short, and has only the first {count}{of_all} frames; copy it again"


class Lines(Generic[T]):
    """A file of JSON lines, which may still grow. One that was never made has none.

    Each pass goes on from where the last one stopped, up to the last whole line.
    """

    def __init__(self, path: Path, kind: type[T], skip: int = 0) -> None:
        self.path, self._skip = path, skip
        self.offset = 0
        """The bytes that have been read."""
        self._decoder, self._number = msgspec.json.Decoder(kind), 1

    def __iter__(self) -> Iterator[T]:
        try:
            with self.path.open("rb") as file:
                file.seek(self.offset)
                yield from self._decode(iter(partial(file.readline, limits.MESSAGE_BYTES), b""))
        except FileNotFoundError:
            return
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None

    def _decode(self, lines: Iterator[bytes]) -> Iterator[T]:
        for line in lines:
            text, value = line.removeprefix(codecs.BOM_UTF8).strip(), None
            if text and self._number > self._skip:
                try:
                    value = self._decoder.decode(text)
                except (msgspec.MsgspecError, ValueError, RecursionError) as error:
                    refuse_stand_in(line, self.path)
                    if _is_torn(line, lines):
                        return
                    where = f"{self.path}, line {self._number}"
                    raise InputError(f"{where}: {error}{_advice(line)}") from None
            self.offset += len(line)
            if line.endswith(b"\n"):  # A line can be whole before its end has been written.
                self._number += 1
            if value is not None:
                yield value


class FrameLines(Lines[Frame]):
    """A record's frames, with what the earliest records leave unsaid."""

    def __init__(self, directory: Path) -> None:
        super().__init__(directory / FRAMES, Frame)
        self._interferers: set[str] = set()

    def __iter__(self) -> Iterator[Frame]:
        for frame in super().__iter__():
            self._check(frame)
            absent = tuple(name for name in frame.missing if name in self._interferers)
            self._interferers = {*absent, *frame.estimates.occupied}
            is_said = frame.absent_interferers is not None
            yield frame if is_said else msgspec.structs.replace(frame, absent_interferers=absent)

    def _check(self, frame: Frame) -> None:
        """A snapshot's types let through any number of antennas."""
        blocks: tuple[Frame | Block, ...] = (frame, *frame.blocks)
        try:
            for block in blocks:
                check_antennas(block.estimates, 0)
                if block.truth:
                    check_antennas(block.truth, len(block.combiner))
        except InputError as error:
            raise InputError(f"{self.path}, frame {frame.index}: {error}") from None


def read_lines(path: Path, kind: type[T], skip: int = 0) -> Iterator[T]:
    """Read a file of JSON lines once, up to its last whole one."""
    return iter(Lines(path, kind, skip))


def _is_torn(line: bytes, later: Iterator[bytes]) -> bool:
    """Whether a line that cannot be read is a last one, which is or was being written."""
    if line.endswith((b"}\n", b"}\r\n", b"}\r")):
        return False
    # Whatever follows a line that had no end when it was read is the rest of that line.
    unended = not line.endswith(b"\n") and len(line) < limits.MESSAGE_BYTES
    return unended or not any(rest.strip() for rest in later)


def _advice(line: bytes) -> str:
    if b"{\0" in line[:6] or b"}\r{" in line:
        return "; save the file as UTF-8, with LF or CRLF line ends"
    return ""


def _find(path: Path) -> Path:
    try:
        if path.name in (MANIFEST, FRAMES) and path.is_file():
            return path.parent
        if (path / MANIFEST).is_file():
            return path
        runs = sorted(file.parent for file in path.glob(f"*/{MANIFEST}"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(runs) > 1:
        raise InputError(f"{path} holds {len(runs)} runs; name one, such as {runs[-1]}")
    if not runs:
        raise InputError(f"{path} is not a run's directory: it has no {MANIFEST}")
    return runs[0]
