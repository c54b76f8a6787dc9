"""A frame's CPU time over several resource blocks, beside that of one."""

import tempfile
from collections.abc import Iterator, Mapping

import psutil

import skynull
from benchmarks.harness import Row, duration
from dsp.units import db_from_power

_TARGETS = {6: 3, 25: 12}
_RIPPLE = {"sim.chain_ripple_db": 0.3, "sim.chain_ripple_deg": 2.0}
_LINK = {"link.traffic": "full", "frame.downlink_s": 0.02}


def rows() -> Iterator[Row]:
    """Count the controller, the air and every daemon, while `cb` and `closed_loop` alternate."""
    for work, preset, keys, frames in (
        ("`bench`", "bench", _RIPPLE, 100),
        ("`wide`", "wide", {}, 20),
        ("`bench` with `full` traffic in 20 ms", "bench", _RIPPLE | _LINK, 30),
    ):
        one_s = _frame_s(preset, keys, 1, frames)
        for blocks, most in _TARGETS.items():
            own_s = _frame_s(preset, keys, blocks, frames)
            yield Row(
                f"a frame's CPU time on {blocks} blocks of {work}",
                duration(own_s),
                duration(one_s),
                f"{own_s / one_s:.1f}× that of one",
                f"at most {most}×",
            )


def _frame_s(preset: str, keys: Mapping[str, object], blocks: int, frames: int) -> float:
    overrides = {**keys, "network.blocks": blocks, "run.schemes": ["closed_loop"]}
    if preset == "bench":
        overrides["radio.rx_gain_db"] = 25 - db_from_power(blocks)
    with tempfile.TemporaryDirectory() as out, skynull.Testbed(preset, overrides, out=out) as bed:
        list(bed.run(2))
        everyone = [psutil.Process(), *psutil.Process().children(recursive=True)]
        before_s = _cpu_s(everyone)
        count = sum(1 for _ in bed.run(frames))
        return (_cpu_s(everyone) - before_s) / count


def _cpu_s(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)
