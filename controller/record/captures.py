"""The IQ samples that each node received, as one SigMF recording a node.

SigMF's metadata is one JSON document, which cannot be appended to, and the `sigmf` package holds
all of it in memory. So each recording has an index that grows by a line a window. The metadata is
made from the index when the run ends, or afterwards if the run was killed.
"""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, BinaryIO

import msgspec
import numpy as np
from msgspec import Meta, Struct

from configs.errors import InputError, RunError
from configs.schema import UAV, Antennas
from configs.text import refuse_stand_in
from controller.model.slots import waveform_of
from controller.output.new_file import new_file
from controller.record.reader import read_lines
from controller.record.schema import FORMAT, Frame, Manifest, frame_layout
from dsp.arrays import Samples
from dsp.signal.grid import Band
from dsp.signal.layout import Layout
from dsp.signal.waveform import Burst, Waveform

CAPTURES = "captures"
_DATA, _META, _INDEX = ".sigmf-data", ".sigmf-meta", ".index"
_SAMPLE = np.dtype("<c8")

_Count = Annotated[int, Meta(ge=0, le=2**59)]


class _Heading(Struct, frozen=True):
    """An index's first line."""

    node: str
    sample_rate_hz: float
    carrier_hz: float
    if_hz: float
    hardware: str
    recorder: str
    blocks: int = 1
    antennas: Antennas = 1


class _Slot(Struct, frozen=True, array_like=True):
    """Where a slot lies in the data file, and who sends in it."""

    label: str
    sample_start: _Count
    sample_count: _Count
    sender: str


class _Window(Struct, frozen=True):
    """Each later line. `start` is on the node's own clock."""

    frame: int
    start: int
    sample_start: _Count
    sample_count: _Count
    slots: list[_Slot]


class CaptureWriter:
    """Fills the folder `captures` of a run's directory. It keeps no file open between frames."""

    def __init__(self, directory: Path) -> None:
        self._folder = directory / CAPTURES
        self._indexes: dict[str, Path] = {}
        self._waveform: Waveform | None = None

    def add(self, manifest: Manifest, frame: Frame, windows: dict[str, list[Burst]]) -> None:
        """Keep each node's windows of one frame."""
        self._waveform = waveform = self._waveform or waveform_of(manifest.config)
        layout = frame_layout(waveform, manifest, frame)
        try:
            for node, bursts in windows.items():
                for burst in bursts:
                    index = self._indexes.get(node) or self._begin(manifest, node)
                    data, length = (
                        burst.samples.T.astype(_SAMPLE).tobytes(),
                        burst.samples.shape[-1],
                    )
                    at = _append(index.with_suffix(_DATA), data) // (len(data) // length)
                    slots = [
                        _Slot(label, at + first, count, sender)
                        for label, first, count, sender in _slots(
                            manifest, frame, layout, waveform.symbol_size, node, burst
                        )
                    ]
                    window = _Window(frame.index, burst.start, at, length, slots)
                    _append(index, msgspec.json.encode(window) + b"\n")
        except OSError as error:
            raise RunError(
                f"cannot write to {self._folder}: {error.strerror}; "
                "the captures before this are whole"
            ) from None

    def close(self) -> None:
        """Write each recording's metadata, in place of any that a replay made meanwhile."""
        for index in self._indexes.values():
            with suppress(OSError):
                index.with_suffix(_META).unlink()
            Recording(index).describe()

    def _begin(self, manifest: Manifest, node: str) -> Path:
        # The number keeps names apart that differ only in case, or in what is left out here.
        plain = re.sub(r"[^A-Za-z0-9]+", "-", node)[:32].strip("-") or "node"
        index = self._folder / f"{len(self._indexes):02}-{plain}{_INDEX}"
        radio, readback = manifest.config.radio, manifest.radios.get(node)
        hardware = f"{readback.driver} {readback.serial}".strip() if readback else "unknown"
        heading = _Heading(
            node,
            radio.sample_rate_hz,
            radio.carrier_hz,
            radio.if_hz,
            hardware + " (simulated)" * (readback or manifest).simulated,
            f"skynull {manifest.versions.get('skynull', '')}",
            manifest.config.network.blocks,
            manifest.config.uav.antennas if node == UAV else 1,
        )
        self._folder.mkdir(exist_ok=True)
        _append(index.with_suffix(_DATA), b"")
        _append(index, msgspec.json.encode(heading) + b"\n")
        self._indexes[node] = index
        return index


class Recording:
    """One node's samples, as its index lists them."""

    def __init__(self, index: Path) -> None:
        self._index = index
        heading = next(read_lines(index, _Heading), None)
        if heading is None:
            raise InputError(f"{index}: not the index of a recording")
        self._heading, self.node = heading, heading.node
        self._unread = self._windows()
        self._next = next(self._unread, None)

    def take(self, frame: int) -> list[Burst]:
        """Return a frame's windows, less any that the file was cut short of. Frames must rise."""
        bursts = []
        while (window := self._next) and window.frame <= frame:
            if window.frame == frame and (burst := self._read(window)):
                bursts.append(burst)
            self._next = next(self._unread, None)
        return bursts

    def describe(self) -> None:
        """Write the SigMF metadata, unless it is there."""
        path = self._index.with_suffix(_META)
        if path.exists():
            return
        with new_file(path) as file, self._index.with_suffix(_DATA).open("rb") as data:
            with suppress(OSError):
                os.fsync(data.fileno())
            digest = hashlib.file_digest(data, "sha512").hexdigest()
            file.write(b'{"global": ' + msgspec.json.encode(self._global(digest)))
            _write_array(file, "captures", map(self._segment, self._windows()))
            _write_array(file, "annotations", self._annotations())
            file.write(b"}\n")

    def _windows(self) -> Iterator[_Window]:
        return read_lines(self._index, _Window, skip=1)

    def _read(self, window: _Window) -> Burst | None:
        path, antennas = self._index.with_suffix(_DATA), self._heading.antennas
        begin, size = (
            _SAMPLE.itemsize * antennas * n for n in (window.sample_start, window.sample_count)
        )
        try:
            with path.open("rb") as file:
                if begin + size > path.stat().st_size:
                    refuse_stand_in(file.read(100), path)
                    return None
                file.seek(begin)
                samples = deinterleaved(file.read(size), antennas)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        if not np.isfinite(samples).all():
            raise InputError(f"{path}: frame {window.frame} holds samples that are not numbers")
        return Burst(window.start, samples)

    def _global(self, digest: str) -> dict[str, object]:
        heading = self._heading
        return {
            "core:version": "1.2.0",
            "core:datatype": "cf32_le",
            "core:sample_rate": heading.sample_rate_hz,
            "core:num_channels": heading.antennas,
            "core:sha512": digest,
            "core:description": f"What {heading.node} received. 1 is full scale.",
            "core:hw": heading.hardware,
            "core:recorder": heading.recorder,
            "core:extensions": [{"name": "skynull", "version": f"{FORMAT}.0.0", "optional": True}],
            "skynull:node": heading.node,
        }

    def _segment(self, window: _Window) -> dict[str, object]:
        return {
            "core:sample_start": window.sample_start,
            "core:global_index": window.start,
            "core:frequency": self._heading.carrier_hz,
            "skynull:frame": window.frame,
        }

    def _annotations(self) -> Iterator[dict[str, object]]:
        carrier_hz = self._heading.carrier_hz
        low_hz, high_hz = Band(carrier_hz, self._heading.if_hz, self._heading.blocks).offsets_hz
        for window in self._windows():
            for slot in window.slots:
                yield {
                    "core:sample_start": slot.sample_start,
                    "core:sample_count": slot.sample_count,
                    "core:freq_lower_edge": carrier_hz + low_hz,
                    "core:freq_upper_edge": carrier_hz + high_hz,
                    "core:label": slot.label,
                    "core:comment": slot.sender,
                    "skynull:frame": window.frame,
                }


def deinterleaved(data: bytes, antennas: int) -> Samples:
    """Return samples in which several antennas take turns, as SigMF's channels do."""
    samples = np.frombuffer(data, _SAMPLE).astype(np.complex64, copy=False)
    return samples if antennas == 1 else np.ascontiguousarray(samples.reshape(-1, antennas).T)


def open_recordings(directory: Path) -> dict[str, Recording]:
    """Return a run's recordings by node. One that a kill left without a window is passed over."""
    indexes = sorted((directory / CAPTURES).glob(f"[0-9]*{_INDEX}"))
    recordings = [Recording(index) for index in indexes if next(read_lines(index, _Heading), None)]
    return {recording.node: recording for recording in recordings}


def _slots(
    manifest: Manifest, frame: Frame, layout: Layout, symbol_size: int, node: str, window: Burst
) -> Iterator[tuple[str, int, int, str]]:
    """Yield the label, first sample, length and sender of each slot that a window holds."""
    slots = [("soundings", layout.sounding, ""), ("beacon", layout.beacon, UAV)]
    if manifest.config.sync.calibration != "none":
        turns = zip(layout.turns, frame.turns, strict=True)
        slots += [("calibration", slot, sender) for slot, sender in turns if sender != node]
    slots += [("downlink", layout.downlink, frame.scheme), ("unserved", layout.unserved, "")]
    slots += [("quiet", layout.quiet, "")]
    size = window.samples.shape[-1]
    # A node that follows another's time runs its frames late, and its window ends that much later.
    end = layout.listen_end if node in frame.turns else layout.last
    origin = window.start if node == UAV else end - size
    for label, slot, sender in slots:
        if slot and 0 <= slot.first - origin <= size - slot.symbols * symbol_size:
            yield label, slot.first - origin, slot.symbols * symbol_size, sender


def _append(path: Path, data: bytes) -> int:
    """Add to a file, whole or not at all. Return its size before."""
    with path.open("ab", buffering=0) as file:
        size, rest = file.tell(), memoryview(data)
        try:
            while rest:
                rest = rest[file.write(rest) :]
        except OSError:
            with suppress(OSError):
                file.truncate(size)
            raise
    return size


def _write_array(file: BinaryIO, key: str, items: Iterable[object]) -> None:
    file.write(f',\n"{key}": ['.encode())
    for number, item in enumerate(items):
        file.write((b",\n" if number else b"\n") + msgspec.json.encode(item))
    file.write(b"\n]")
