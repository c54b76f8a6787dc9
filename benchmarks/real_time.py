"""`bench` on the wall clock: how many frames are late, also when the controller stalls."""

import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import pairwise

import skynull
from benchmarks.harness import Row, duration
from controller.record.delivery import without_data

_FRAME_S = 0.05
_PAUSE_S = 4e-3
"""A bare loop that wakes this late, the default `radio.lead_s`, would have missed a burst."""
_STALL_S, _STALL_EVERY_S = 0.2, 1.0


def rows() -> Iterator[Row]:
    """Run alone, with the live page served, with stalls, and with data."""
    yield _row("a minute of `bench` on the wall clock", 60)
    yield _row("the same with `--watch`", 60, "--watch", "--port=0")
    yield _row("20 s, with the controller stopped for 200 ms of each second", 20, stall=True)
    with_data, without = (_lost(traffic) for traffic in ("full", "none"))
    yield Row(
        "a minute with a 20 ms downlink of data",
        with_data,
        f"{without} with no data",
        "",
        "no more",
    )


def _lost(traffic: str) -> str:
    """A frame in which some BS lacked its data counts as lost too."""
    settings = {"sim.clock": "wall", "run.duration_s": 60, "frame.downlink_s": 0.02}
    with skynull.Testbed("bench", settings | {"link.traffic": traffic}, record=False) as testbed:
        lost = [bool(frame.faults or without_data(frame.stations)) for frame in testbed.run()]
    return f"{sum(lost)} of {len(lost)} lost"


def _row(work: str, duration_s: int, *options: str, stall: bool = False) -> Row:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-P", "-m", "skynull", "run", "bench", "--out", out, *options]
        command += ["--set=sim.clock=wall", f"--set=run.duration_s={duration_s}"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as run:
            assert run.stderr
            any(b"BSs locked" in line for line in run.stderr)
            spoiled = _watch(run, duration_s - 2, stall=stall)
            run.communicate()
        record = skynull.open_record(out)
        frames = [frame for frame in record.frames() if frame.status != "acquisition"]
    lost = {frame.index for frame in frames if frame.faults}
    late = {b.index for a, b in pairwise(frames) if b.time_s - a.time_s > _FRAME_S + 1e-4}
    gaps = " to ".join(dict.fromkeys(duration(f.gap_s or 0) for f in (frames[0], frames[-1])))
    return Row(
        work,
        f"of {len(frames)}, {len(lost)} lost and {len(late)} begun late; gap {gaps}",
        f"{spoiled:.2%} spoiled in a bare loop",
        f"{len(lost | late) / len(frames):.2%}",
        "under 1%, or twice the bare loop's",
    )


def _watch(run: subprocess.Popen[bytes], duration_s: float, *, stall: bool) -> float:
    """Sleep in steps beside a run. Return the fraction of frame periods with a late step."""
    began, spoiled, stopped = time.monotonic(), set(), False
    while (since_s := time.monotonic() - began) < duration_s:
        if stall and stopped != (stopped := since_s % _STALL_EVERY_S < _STALL_S):
            run.send_signal(signal.SIGSTOP if stopped else signal.SIGCONT)
        time.sleep(1e-3)
        if time.monotonic() - began - since_s > 1e-3 + _PAUSE_S:
            spoiled.add(since_s // _FRAME_S)
    run.send_signal(signal.SIGCONT)
    return len(spoiled) * _FRAME_S / duration_s
