"""Opens a run's directory, whether the run is over, still going, or was killed."""

import codecs
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from configs import limits
from configs.documents import parse_json
from configs.errors import InputError
from configs.paths import PathArgument, as_path
from configs.text import read_text, refuse_stand_in
from controller.record.schema import FORMAT, FRAMES, MANIFEST, Frame, Manifest
from controller.record.summary import Summary, summarize

T = TypeVar("T")


class Record(msgspec.Struct, frozen=True):
    """A stored run."""

    directory: Path
    manifest: Manifest

    def frames(self) -> Iterator[Frame]:
        """Read the frames one at a time, up to the last whole one."""
        return read_lines(self.directory / FRAMES, Frame)

    def summary(self) -> Summary:
        """Return each scheme's figures over the whole run."""
        return summarize(self.frames())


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
        return Record(directory, msgspec.convert(document, Manifest))
    except msgspec.ValidationError as error:
        raise InputError(f"{file}: not a run's manifest: {error}") from None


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
