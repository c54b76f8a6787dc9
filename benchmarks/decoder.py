"""The LDPC decoder against its peers in Python, and a whole downlink against its frame.

SKYNULL_PEERS may name another Python, in which sionna-no-rt, neoradium or py3gpp is installed.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import skynull_kernels as kernels
from benchmarks.harness import Row, best_of, duration
from dsp import coding
from dsp.coding import ldpc
from dsp.coding.mcs import HIGHEST

_LIFTING = 384
_BITS = ldpc.DATA_COLUMNS[1] * _LIFTING
_FRAME_S, _ELEMENTS = 0.036, 2856
"""With a downlink of 20 ms, if it had no pilots."""
_THRESHOLD_DB = 25.3
_REPEATS = 50


def rows() -> Iterator[Row]:
    """Compare the largest code block at the highest and the lowest rate of its base graph."""
    yield _beside_peers(rows=4)
    yield _beside_peers(rows=46)
    yield _downlink()


def _beside_peers(rows: int) -> Row:
    code = ldpc.code(1, _LIFTING, rows)
    sent = (code.columns - 2) * _LIFTING
    noise = np.zeros(code.columns * _LIFTING, np.int16)
    noise[-sent:] = np.random.default_rng(1).normal(0, 4 * ldpc.STEPS, sent)
    ours_s = best_of(lambda: code.decode(noise.copy()), _REPEATS)
    work = f"{ldpc.ITERATIONS} iterations on {_BITS} bits at rate {_BITS / sent:.2f}, on one core"
    ours = _speed(ours_s) + ("" if kernels.compiled else " without its kernel")

    script, python = Path(__file__).with_name("decoder_peers.py"), os.environ.get("SKYNULL_PEERS")
    command = [
        python or sys.executable,
        "-I",
        f"{script}",
        str(_BITS),
        str(sent),
        str(ldpc.ITERATIONS),
    ]
    lines = subprocess.check_output(command, text=True).splitlines()
    times_s = sorted((float(seconds), name) for name, seconds in map(str.split, lines))
    if not times_s:
        return Row(work, ours, "no peer is installed", "skipped", "100×")
    best_s = {name: seconds for seconds, name in reversed(times_s)}
    theirs = ", ".join(f"{name} {_speed(seconds)}" for name, seconds in best_s.items())
    return Row(work, ours, theirs, f"{times_s[0][0] / ours_s:.0f}×", "100× the fastest")


def _downlink() -> Row:
    """Take the slowest of some blocks at the SNR where they begin to fail."""
    draw, variance = np.random.default_rng(1), 10 ** (-_THRESHOLD_DB / 10)
    payload = draw.bytes(coding.block_bits(_ELEMENTS, HIGHEST) // 8)
    sent = coding.encode(payload, _ELEMENTS, HIGHEST, 1)

    def decoding_s() -> float:
        heard = sent + draw.normal(0, np.sqrt(variance / 2), 2 * _ELEMENTS).view(np.complex128)
        return best_of(lambda: coding.decode(heard, variance, HIGHEST, 1), 3)

    slowest_s = max(decoding_s() for _ in range(_REPEATS))
    return Row(
        "a 20 ms downlink at the highest MCS, from symbols to bytes",
        duration(slowest_s),
        f"a frame of {duration(_FRAME_S)}",
        f"{slowest_s / _FRAME_S:.1%}",
        "under 10%",
    )


def _speed(seconds: float) -> str:
    return f"{_BITS / seconds / 1e6:.3g} Mbit/s"
