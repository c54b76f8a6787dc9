"""A sweep's progress on disk, from which it resumes: its settings, then a line for each batch."""

import fcntl
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from itertools import combinations, count, product
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
from msgspec import Struct
from msgspec.structs import FieldInfo, astuple, fields

from configs.errors import InputError, RunError
from controller.output.json_text import encode_readable
from controller.studies.pairs import Pair
from controller.studies.spec import Batch, SweepSpec
from controller.studies.tally import RATE, SINR, DropValues, Tallies
from controller.studies.task import BatchResult

JOURNAL = "journal.jsonl"


class JournalHeader(Struct, frozen=True):
    """The first line. A sweep resumes only where all of it is the same."""

    format: int
    skynull: str
    level: str
    drops: int
    ground_users: bool
    vary: list[dict[str, Any]]
    config: dict[str, Any]
    """That of the first row."""
    digest: str
    """Of every row's configuration, and so of the files that they name."""

    @classmethod
    def of(cls, spec: SweepSpec, stored: "JournalHeader | None" = None) -> "JournalHeader":
        """Return a spec's settings as they are read back, or as the writer of `stored` had them."""
        known = stored and stored.config
        configs = [encode_readable(_without_later_keys(p.config, known)) for p in spec.points]
        return cls(
            format=1,
            skynull=version("skynull"),
            level=spec.level,
            drops=spec.drops,
            ground_users=spec.ground_users,
            vary=msgspec.json.decode(encode_readable([point.vary for point in spec.points])),
            config=msgspec.json.decode(configs[0]),
            digest=hashlib.sha256(b"".join(configs)).hexdigest(),
        )

    def fingerprint(self) -> str:
        """Return a short name for these settings."""
        return hashlib.sha256(msgspec.json.encode(self)).hexdigest()[:8]


class _Entry(Struct, frozen=True, omit_defaults=True):
    row: int
    drops: tuple[int, int]
    """From the first, up to but without the second."""
    tallies: Tallies
    pairs: list[Pair] = []
    """Earlier releases wrote none."""
    values: DropValues | None = None

    def holds(self, batch: Batch, schemes: tuple[str, ...]) -> bool:
        """Return whether it is that batch's line, with nothing left out of its pairs or values."""
        lengths = {(f, s): len(v) for f, by in (self.values or {}).items() for s, v in by.items()}
        return (
            (self.row, range(*self.drops)) == (batch.point, batch.drops)
            and [(p.scheme, p.other) for p in self.pairs] in ([], [*combinations(schemes, 2)])
            and lengths in ({}, dict.fromkeys(product((SINR, RATE), schemes), len(batch.drops)))
        )


class Journal:
    """An open journal. Replay it to its end before appending to it."""

    def __init__(self, path: Path, file: BinaryIO, spec: SweepSpec) -> None:
        self._path, self._file, self._schemes = path, file, spec.schemes
        if not _lock(file):
            raise self._taken()
        file.seek(0)
        found = file.readline()
        stored = _header(found)
        settings = JournalHeader.of(spec, stored)
        expected = msgspec.json.encode(settings) + b"\n"
        if not expected.startswith(found):
            raise InputError(f"{path}: {_mismatch(stored, settings)}; choose another --out")
        self._end = len(found)
        """Up to here, this sweep has read or written the file."""
        if found != expected:
            self._write(expected[len(found) :])

    def replay(self, batches: Iterator[Batch]) -> Iterator[BatchResult]:
        """Yield the finished batches, taking just those from `batches`."""
        for number in count(2):
            line = self._file.readline()
            if not line.endswith(b"\n"):  # the end, or a write that was cut short
                if line:
                    self._file.truncate(self._end)
                return
            self._end += len(line)
            batch = next(batches, None)
            try:
                entry = msgspec.json.decode(line, type=_Entry)
            except ValueError:
                entry = None
            if not (entry and batch and entry.holds(batch, self._schemes)):
                raise InputError(
                    f"{self._path}: line {number} is damaged; "
                    "remove it and all after it to resume, or choose another --out"
                )
            yield BatchResult(batch, entry.tallies, entry.pairs, entry.values)

    def append(self, done: BatchResult) -> None:
        """Record a finished batch."""
        drops = done.batch.drops.start, done.batch.drops.stop
        entry = _Entry(done.batch.point, drops, done.tallies, done.pairs, done.values)
        self._write(msgspec.json.encode(entry) + b"\n")

    def _write(self, data: bytes) -> None:
        try:
            if os.fstat(self._file.fileno()).st_size != self._end:  # where there are no locks
                raise self._taken()
            self._end += len(data)
            # Past the buffer, which on a full disk would fail again when the file is closed.
            while data:
                data = data[os.write(self._file.fileno(), data) :]
        except OSError as error:
            raise RunError(f"cannot write {self._path}: {error.strerror}") from None

    def _taken(self) -> InputError:
        return InputError(f"{self._path}: another sweep is writing it; choose another --out")


@contextmanager
def open_journal(directory: Path, spec: SweepSpec) -> Iterator[Journal]:
    """Open or start a directory's journal, and keep other sweeps out of it."""
    path = directory / JOURNAL
    try:
        file = path.open("a+b")
    except OSError as error:
        raise InputError(f"cannot open {path}: {error.strerror}") from None
    with file:
        yield Journal(path, file, spec)


def can_resume(directory: Path, spec: SweepSpec) -> bool:
    """Return whether a directory holds the spec's journal, and no sweep has that open."""
    try:
        with (directory / JOURNAL).open("r+b") as file:
            stored = _header(file.readline())
            return stored == JournalHeader.of(spec, stored) and _lock(file)
    except OSError:
        return False


def _lock(file: BinaryIO) -> bool:
    """Take the file until it is closed or the process dies, unless another has it."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # Lustre, NFS and FUSE may be mounted without locks, and each has its own errno.
    return True


def _header(line: bytes) -> JournalHeader | None:
    try:
        return msgspec.json.decode(line, type=JournalHeader)
    except (ValueError, RecursionError):
        return None


def _without_later_keys(value: object, known: Any) -> object:
    """Leave out of a configuration the keys that an earlier release lacked, unless they are set."""
    match value, known:
        case Struct(), dict():
            return {
                field.name: _without_later_keys(item, known.get(field.name))
                for field, item in zip(fields(value), astuple(value), strict=True)
                if field.name in known or item != _default(field)
            }
        case dict(), dict():
            return {key: _without_later_keys(item, known.get(key)) for key, item in value.items()}
        case tuple(), [first, *_]:
            return [_without_later_keys(item, first) for item in value]
    return value


def _default(field: FieldInfo) -> object:
    return field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()


def _mismatch(found: JournalHeader | None, settings: JournalHeader) -> str:
    if found is None:
        return "not the journal of a sweep"
    theirs, ours = (dict(_leaves(msgspec.to_builtins(each))) for each in (found, settings))
    keys = [key for key in ours | theirs if ours.get(key) != theirs.get(key) and key != "digest"]
    named = ", ".join(key.removeprefix("config.") for key in keys[:5]) or "a file that it reads"
    return f"holds a sweep with other settings ({named})"


def _leaves(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
