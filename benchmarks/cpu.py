"""The CPU time of a frame in each process, beside that of the first release, which git holds."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, duration

_RELEASE = "288697b"
_ROOT = Path(__file__).parents[1]
_PAIRS = 5


def rows() -> Iterator[Row]:
    """Measure the two in turn, so that a host whose speed drifts treats them alike."""
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.run(["git", "archive", _RELEASE], cwd=_ROOT, capture_output=True)
        if archive.returncode:
            yield Row("CPU time beside the release", "", "not in this clone", "skipped", "")
            return
        subprocess.run(["tar", "-xC", release], input=archive.stdout, check=True)
        bench = [
            [_measure(root, "bench", "30") for root in (_ROOT, release)] for _ in range(_PAIRS)
        ]
        paper = [
            [_measure(root, "paper", "40", "closed_loop") for root in (_ROOT, release)]
            for _ in range(_PAIRS)
        ]
    yield _row(
        "a `bench` frame, all processes", [[sum(t.values()) for t in p] for p in bench], "50%"
    )
    for name in ("air", "controller"):
        yield _row(f"of that, the {name}", [[times[name] for times in pair] for pair in bench], "")
    busiest = [[max(s for n, s in t.items() if n.startswith("bs")) for t in pair] for pair in paper]
    yield _row("the busiest daemon on `paper`, `closed_loop`", busiest, "50%")


def _measure(root: Path | str, *arguments: str) -> dict[str, float]:
    script = Path(__file__).with_name("cpu_probe.py")
    environment = os.environ | {"PYTHONPATH": str(root), "PYTHONDONTWRITEBYTECODE": ""}
    printed = subprocess.check_output([sys.executable, "-P", script, *arguments], env=environment)
    times_s: dict[str, float] = json.loads(printed)
    return times_s


def _row(work: str, pairs_s: list[list[float]], target: str) -> Row:
    ours_s, theirs_s = map(statistics.median, zip(*pairs_s, strict=True))
    ratio = statistics.median(ours / theirs for ours, theirs in pairs_s)
    return Row(work, duration(ours_s), f"the release, {duration(theirs_s)}", f"{ratio:.0%}", target)
