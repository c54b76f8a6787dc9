"""How the cost of each stage of a run grows with its timeline."""

import logging
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import skynull
from benchmarks.harness import Row, duration
from configs.loader import presets
from controller.record.export import export
from controller.report.page import write_report

_SHORT, _LONG = 1_000, 10_000
_STEP_S = 2e-3
"""Ten changes come with each frame, so the longer timeline has ten times the frames too."""


def rows() -> Iterator[Row]:
    """Compare the controller's CPU time under two timelines."""
    logging.getLogger("skynull").addHandler(logging.NullHandler())
    _stages_s(10)  # Whatever is imported on first use.
    short_s, long_s = _stages_s(_SHORT), _stages_s(_LONG)
    for times_s in (short_s, long_s):
        times_s["all of it"] = sum(times_s.values())
    for stage, took_s in long_s.items():
        work, ratio = f"10,000 changes against 1,000: {stage}", f"{took_s / short_s[stage]:.1f}×"
        yield Row(work, duration(took_s), duration(short_s[stage]), ratio, "10×")


def _stages_s(changes: int) -> dict[str, float]:
    times_s: dict[str, float] = {}

    def end(stage: str) -> None:
        times_s[stage] = time.process_time() - began - sum(times_s.values())

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "timeline.toml")
        tables = (
            f"[[timeline]]\ntime_s = {index * _STEP_S}\npower_dbm = {-(index % 7)}\n"
            for index in range(changes)
        )
        file.write_text(presets()["bench"] + "".join(tables), "utf-8")
        began = time.process_time()
        config = skynull.load_config(file, {"run.duration_s": changes * _STEP_S})
        end("loading")
        testbed = skynull.Testbed(config, out=folder)
        end("checking")
        with testbed:
            end("starting")
            list(testbed.run())
        end("running and recording")
        record = skynull.open_record(folder)
        write_report(record)
        export(record, None)
        end("reporting and exporting")
    return times_s
