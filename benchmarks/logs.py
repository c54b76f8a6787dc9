"""`skynull inspect` on a million rays, and on logs of 100 MB with a real flight's messages."""

import cmath
import json
import math
import os
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from itertools import count, product
from pathlib import Path
from typing import Any

from benchmarks.harness import Row, duration

_LOG_BYTES = 100_000_000
_TARGET = "30 s, 500 MB"
_TICKS_PER_S = 200
_ULOG_FILLER = ((200, 10), (50, 12), (50, 22), (20, 46), (20, 8), (10, 40), (10, 60), (5, 30))
_DATAFLASH_FILLER = ((200, 11), (100, 5), (50, 9), (25, 12), (25, 10), (10, 7), (10, 3), (10, 11))
"""Messages other than positions: how many a second, and the numbers in each."""
_ULOG_HZ, _DATAFLASH_HZ = 10, 25
"""Positions a second."""


def rows() -> Iterator[Row]:
    """Yield the benchmark's lines."""
    logs: dict[str, Callable[[], Iterator[bytes]]] = {
        "ULog": _ulog,
        "DataFlash log": lambda: _dataflash(text=False),
        "DataFlash log as text": lambda: _dataflash(text=True),
    }
    for name, messages in logs.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "flight")
            with path.open("wb") as file:
                for message in messages():
                    if file.tell() >= _LOG_BYTES:
                        break
                    file.write(message)
            found, cost = _inspect(path)
        what = f"a {name} of 100 MB, with {len(found['points']):,} positions"
        yield Row(what, cost, "-", "-", _TARGET)
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "rays.csv")).open("w") as text:
            text.writelines(_rays())
        found, cost = _inspect(path)
    yield Row(f"a file of {found['rays']:,} rays", cost, "-", "-", _TARGET)


def _inspect(path: Path) -> tuple[Any, str]:
    """Return what the command printed, and its time and peak memory."""
    command = [sys.executable, "-P", "-m", "skynull", "inspect", "--json", str(path)]
    with tempfile.TemporaryFile() as output:
        start_s = time.perf_counter()
        with subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - start_s
        if status:
            raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
        output.seek(0)
        return json.load(output), f"{duration(wall_s)}, {usage.ru_maxrss * 1024 / 1e6:.0f} MB"


def _rays() -> Iterator[str]:
    """Yield the lines of ten stations' twenty rays, at 5,000 times."""
    yield "station,time_s,path,delay_s,re,im\n"
    for step, station, ray in product(range(5000), range(10), range(20)):
        delay_s = 2e-6 + 5e-8 * ray + 3e-9 * step * math.cos(station + ray) / 10
        gain = cmath.rect(1e-5 / (1 + ray), station + ray + step / 1000)
        yield f"bs{station + 1:02},{step / 100},{ray},{delay_s!r},{gain.real!r},{gain.imag!r}\n"


def _ticks(
    filler: tuple[tuple[int, int], ...], positions_hz: int
) -> Iterator[tuple[int, int, tuple[float, ...]]]:
    """Yield each message's kind, time in µs and numbers. Kind 0 is a position on a circle."""
    for tick in count():
        time_s = tick / _TICKS_PER_S
        time_us = round(time_s * 1e6)
        if tick % (_TICKS_PER_S // positions_hz) == 0:
            lat, lon = -35 + 2e-3 * math.sin(time_s / 30), 149 + 2e-3 * math.cos(time_s / 30)
            yield 0, time_us, (lat, lon, 600 + min(time_s, 50))
        for kind, (rate_hz, numbers) in enumerate(filler, start=1):
            if tick % (_TICKS_PER_S // rate_hz) == 0:
                yield kind, time_us, (round(math.sin(tick), 4),) * numbers


def _ulog() -> Iterator[bytes]:
    def message(kind: bytes, body: bytes) -> bytes:
        return struct.pack("<H", len(body)) + kind + body

    topics = {"vehicle_global_position": "double lat;double lon;float alt"}
    topics |= {f"other_{n}": f"float[{size}] x" for n, (_, size) in enumerate(_ULOG_FILLER)}
    yield b"ULog\x01\x12\x35\x01" + bytes(8)
    for name, fields in topics.items():
        yield message(b"F", f"{name}:uint64_t timestamp;{fields};".encode())
    for kind, name in enumerate(topics):
        yield message(b"A", struct.pack("<BH", 0, kind) + name.encode())
    for kind, time_us, numbers in _ticks(_ULOG_FILLER, _ULOG_HZ):
        layout = f"<HQ{len(numbers)}f" if kind else "<HQddf"
        yield message(b"D", struct.pack(layout, kind, time_us, *numbers))


def _dataflash(text: bool) -> Iterator[bytes]:
    kinds = [("POS", "QLLf", "TimeUS,Lat,Lng,Alt")] + [
        (f"X{n}", "Q" + "f" * size, "TimeUS" + ",V" * size)
        for n, (_, size) in enumerate(_DATAFLASH_FILLER)
    ]
    layouts = [struct.Struct("<" + types.replace("L", "i")) for _, types, _ in kinds]
    for kind, texts in enumerate(kinds):
        length = layouts[kind].size + 3
        if text:
            yield f"FMT, {kind}, {length}, {', '.join(texts)}\r\n".encode()
        else:
            yield b"\xa3\x95\x80" + struct.pack(
                "<BB4s16s64s", kind, length, *map(str.encode, texts)
            )
    for kind, time_us, numbers in _ticks(_DATAFLASH_FILLER, _DATAFLASH_HZ):
        if text:
            yield f"{kinds[kind][0]}, {time_us}, {', '.join(map(str, numbers))}\r\n".encode()
            continue
        raw = numbers if kind else (round(numbers[0] * 1e7), round(numbers[1] * 1e7), numbers[2])
        yield b"\xa3\x95" + bytes([kind]) + layouts[kind].pack(time_us, *raw)
