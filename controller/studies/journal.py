"""A sweep's progress on disk, from which it resumes: its settings, then a line for each batch."""

import fcntl
import hashlib
import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
from msgspec import Struct
from msgspec.structs import astuple, fields

from configs.errors import InputError, RunError
from controller.output.json_text import encode_readable
from controller.studies.plan import Batch, SweepPlan
from controller.studies.tally import Tallies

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
    def of(cls, plan: SweepPlan, stored: "JournalHeader | None" = None) -> "JournalHeader":
        """Return a plan's settings as they are read back, or as the writer of `stored` had them."""
        known = stored and stored.config
        configs = [encode_readable(_without_later_keys(p.config, known)) for p in plan.points]
        return cls(
            format=1,
            skynull=version("skynull"),
            level=plan.level,
            drops=plan.drops,
            ground_users=plan.ground_users,
            vary=msgspec.json.decode(encode_readable([point.vary for point in plan.points])),
            config=msgspec.json.decode(configs[0]),
            digest=hashlib.sha256(b"".join(configs)).hexdigest(),
        )

    def fingerprint(self) -> str:
        """Return a short name for these settings."""
        return hashlib.sha256(msgspec.json.encode(self)).hexdigest()[:8]


class _Entry(Struct, frozen=True):
    row: int
    drops: tuple[int, int]
    """From the first, up to but without the second."""
    tallies: Tallies


class Journal:
    """An open journal. Replay it to its end before appending to it."""

    def __init__(self, path: Path, file: BinaryIO, plan: SweepPlan) -> None:
        self._path, self._file = path, file
        if not _lock(file):
            raise self._taken()
        file.seek(0)
        found = file.readline()
        stored = _header(found)
        settings = JournalHeader.of(plan, stored)
        expected = msgspec.json.encode(settings) + b"\n"
        if not expected.startswith(found):
            raise InputError(f"{path}: {_mismatch(stored, settings)}; choose another --out")
        self._end = len(found)
        """Up to here, this sweep has read or written the file."""
        if found != expected:
            self._write(expected[len(found) :])

    def replay(self, batches: Iterator[Batch]) -> Iterator[tuple[Batch, Tallies]]:
        """Yield the finished batches, taking just those from `batches`."""
        for number in itertools.count(2):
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
            if (
                not entry
                or not batch
                or (entry.row, range(*entry.drops)) != (batch.point, batch.drops)
            ):
                raise InputError(
                    f"{self._path}: line {number} is damaged; "
                    "remove it and all after it to resume, or choose another --out"
                )
            yield batch, entry.tallies

    def append(self, batch: Batch, tallies: Tallies) -> None:
        """Record a finished batch."""
        entry = _Entry(batch.point, (batch.drops.start, batch.drops.stop), tallies)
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
def open_journal(directory: Path, plan: SweepPlan) -> Iterator[Journal]:
    """Open or start a directory's journal, and keep other sweeps out of it."""
    path = directory / JOURNAL
    try:
        file = path.open("a+b")
    except OSError as error:
        raise InputError(f"cannot open {path}: {error.strerror}") from None
    with file:
        yield Journal(path, file, plan)


def is_idle(directory: Path) -> bool:
    """Return whether a directory holds a journal that was begun, and that no sweep has open."""
    try:
        with (directory / JOURNAL).open("r+b") as file:
            return bool(file.read(1)) and _lock(file)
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
                if field.name in known or item != field.default
            }
        case dict(), dict():
            return {key: _without_later_keys(item, known.get(key)) for key, item in value.items()}
        case tuple(), [first, *_]:
            return [_without_later_keys(item, first) for item in value]
    return value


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
