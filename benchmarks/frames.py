"""What a run costs in virtual time, and how that grows with its length and its radios."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import psutil

import skynull
from benchmarks.harness import Row, duration

_FRAME_S = 0.02
_TRIAL = Path(__file__).parent.parent / "examples" / "lake-wheeler" / "trial.toml"
_NOT_MET = 3
"""The status of a whole run that misses its requirement, as that trial does."""


def rows() -> Iterator[Row]:
    """Measure each in turn."""
    took_s = _command_s("paper")
    yield Row("`skynull run`", duration(took_s), "15 s", f"{took_s / 15:.0%}", "at most 100%")
    took_s = _command_s(str(_TRIAL))
    yield Row("a ten-minute rehearsal", duration(took_s), "2 min", f"{took_s / 120:.0%}", "< 100%")
    yield _memory()
    yield from _length()
    yield from _width()


def _command_s(config: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        _run(config, "--out", out)
        return time.perf_counter() - began


def _run(*arguments: str) -> None:
    command = [sys.executable, "-P", "-m", "skynull", "run", *arguments]
    done = subprocess.run(command, check=False, capture_output=True)
    if done.returncode != _NOT_MET:
        done.check_returncode()


def _memory() -> Row:
    with skynull.Testbed("paper", record=False) as testbed:
        list(testbed.run(5))
        daemons = [child for child in psutil.Process().children() if "nodes" in child.cmdline()]
        megabytes = max(daemon.memory_info().rss for daemon in daemons) / 1e6
    return Row("a daemon's memory", f"{megabytes:.0f} MB", "100 MB", f"{megabytes:.0f}%", "< 100%")


def _per_frame(overrides: Mapping[str, object], frames: int) -> tuple[float, float]:
    """Return a bench frame's wall time, and the memory of all processes afterwards."""
    with tempfile.TemporaryDirectory() as out, skynull.Testbed("bench", overrides, out=out) as bed:
        list(bed.run(1))
        began = time.perf_counter()
        count = sum(1 for _ in bed.run(frames))
        took_s = time.perf_counter() - began
        everyone = [psutil.Process(), *psutil.Process().children()]
        return took_s / count, sum(process.memory_info().rss for process in everyone)


def _length() -> Iterator[Row]:
    (short_s, short_bytes), (long_s, long_bytes) = _per_frame({}, 15), _per_frame({}, 150)
    speed = f"{_FRAME_S / long_s:.1f}× real time"
    yield Row("a `bench` frame in virtual time", duration(long_s), "20 ms", speed, "over 1×")
    yield Row(
        "ten times the frames",
        duration(long_s * 1050),
        duration(short_s * 105),
        f"{10 * long_s / short_s:.1f}× the time, {long_bytes / short_bytes:.2f}× the memory",
        "10×, 1×",
    )


def _width() -> Iterator[Row]:
    times_s = {}
    for radios in (4, 10, 20, 40):
        names = [f"bs{number:02}" for number in range(1, radios)]
        overrides = {
            "bench.stations": names,
            "radio.rx_gain_db": 5.0,
            "network.occupied": names[2::5],
            "run.schemes": ["closed_loop"],
        }
        times_s[radios] = _per_frame(overrides, 10)[0]
        growth = f"{times_s[radios] / times_s[4]:.1f}× that of 4"
        yield Row(f"a frame with {radios} radios", duration(times_s[radios]), "", growth, "")
