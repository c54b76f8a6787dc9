"""The air's signal path against GNU Radio's channel models."""

import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import skynull_kernels as kernels
from benchmarks.harness import Row, best_of
from configs.loader import load_config
from configs.schema import UAV
from sim_backend.physics.medium import Medium
from sim_backend.scene import Scene

LINKS = 8
WINDOW = 15_360
"""8 ms, as a base station asks for."""
WINDOWS = 200
REPEATS = 3
SYSTEM_PYTHON = "/usr/bin/python3"


def _ours_s() -> float:
    """Time the whole path, with the converters, DC, image and phase noise that GNU Radio lacks."""
    stations = [f"bs{index}" for index in range(LINKS)]
    # Free-running oscillators give each link its frequency offset, and a delay that drifts.
    config = load_config(
        "free-running", {"bench": {"stations": stations}, "network.occupied": stations[:1]}
    )
    scene = Scene(config, {}, dict.fromkeys([*stations, UAV], -30.0))
    burst = (0.2 * np.exp(1j * np.arange(WINDOW))).astype(np.complex64)

    def stream() -> None:
        medium = Medium(scene)
        receiver = medium.radios[UAV]
        for start in range(0, WINDOWS * WINDOW, WINDOW):
            for name in stations:
                medium.transmit(medium.radios[name], start, burst)
            medium.receive(receiver, start, WINDOW)
            medium.forget(receiver.rx.true_s(start + WINDOW))

    return best_of(stream, REPEATS)


def _has_gnu_radio() -> bool:
    probe = [SYSTEM_PYTHON, "-I", "-c", "import gnuradio.channels"]
    return Path(SYSTEM_PYTHON).exists() and not subprocess.call(probe, stderr=subprocess.DEVNULL)


def _gnu_radio_s() -> float:
    script = Path(__file__).with_name("air_gnuradio.py")
    command = [SYSTEM_PYTHON, "-I", str(script), str(LINKS), str(WINDOWS * WINDOW)]
    return min(float(subprocess.check_output(command)) for _ in range(REPEATS))


def rows() -> Iterator[Row]:
    """Compare samples a second. The air uses one core, and GNU Radio all that there are."""
    work, target = f"the air: {LINKS} links into one receiver", "3× the samples a second"
    megasamples = WINDOWS * WINDOW / 1e6
    ours_s = _ours_s()
    ours = f"{megasamples / ours_s:.1f} MS/s" + ("" if kernels.compiled else " without its kernels")
    if not _has_gnu_radio():
        yield Row(work, ours, "GNU Radio is not installed", "skipped", target)
        return
    baseline_s = _gnu_radio_s()
    baseline = f"{megasamples / baseline_s:.1f} MS/s in GNU Radio"
    yield Row(work, ours, baseline, f"{baseline_s / ours_s:.1f}×", target)
