"""Prints each process's CPU time in a frame. It uses only what every release offers.

Usage: cpu_probe.py PRESET FRAMES [SCHEME]. With a scheme, only its frames count.
"""

import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

import psutil

import skynull


def main(preset: str, frames: str, scheme: str | None = None) -> None:
    """Run in virtual time, with a record."""
    with tempfile.TemporaryDirectory() as out, skynull.Testbed(preset, out=out) as testbed:
        list(testbed.run(1))
        processes = {_name(child): child for child in psutil.Process().children()}
        processes["controller"] = psutil.Process()
        spent: Counter[str] = Counter()
        count, before = 0, _cpu_ns(processes)
        for frame in testbed.run(int(frames), [scheme] if scheme else None):
            count += scheme in (None, frame.scheme)
            if scheme:
                now = _cpu_ns(processes)
                spent, before = spent + (now - before if frame.scheme == scheme else Counter()), now
        spent = spent if scheme else _cpu_ns(processes) - before
    print(json.dumps({name: ns * 1e-9 / count for name, ns in spent.items()}))


def _name(process: psutil.Process) -> str:
    words = process.cmdline()
    return "air" if "sim_backend.air" in words else str(json.loads(words[-1])["name"])


def _cpu_ns(processes: dict[str, psutil.Process]) -> Counter[str]:
    """psutil's own times come in steps of 10 ms, and the scheduler's in nanoseconds."""
    times: Counter[str] = Counter()
    for name, process in processes.items():
        for task in Path(f"/proc/{process.pid}/task").glob("*/schedstat"):
            times[name] += int(task.read_text().split()[0])
    return times


if __name__ == "__main__":
    main(*sys.argv[1:])
