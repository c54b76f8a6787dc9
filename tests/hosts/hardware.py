"""A radio that counts as real, but only writes what it is asked to do into a file.

Its device string is `driver=standin,log=FILE`. Under the name `uhd` it hides the real driver.
"""

import os
import time
from pathlib import Path

import numpy as np

from nodes.radio.interface import RadioError, Readback

ROOT = Path(__file__).parents[2]


def install(folder):
    """Register the radio as a package in `folder` would. Return the environment that finds it."""
    package = folder / "standin-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: standin\nVersion: 1\n")
    entries = "".join(f"{driver} = tests.hosts.hardware:StandIn\n" for driver in ("standin", "uhd"))
    (package / "entry_points.txt").write_text(f"[skynull.radios]\n{entries}")
    return {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}


def _hold_s(file):
    try:
        return float(file.read_text() or "inf")
    except FileNotFoundError:
        return 0.0


class StandIn:
    """Keeps the wall clock's time and hears noise.

    It breaks while FILE.broken exists, and holds its windows back while FILE.slow does, for at
    most the seconds that it gives.
    """

    simulated = False

    def __init__(self, name, device, air):
        self._log = Path(device["log"])
        self._zero_s, self._rate_hz = time.monotonic(), 1.0
        self._noise = np.random.default_rng(0)
        self._note("open")

    def tune(self, tuning):
        self._note(f"tune {tuning.tx_gain_db:g}")
        self._rate_hz = tuning.sample_rate_hz
        return Readback("standin", "1", simulated=False, has_pps=False, tuning=tuning)

    def now(self):
        return round((time.monotonic() - self._zero_s) * self._rate_hz)

    def set_time(self, count, *, at_pps):
        self._zero_s = time.monotonic() - count / self._rate_hz

    def transmit(self, start, samples):
        self._note("transmit")

    def receive(self, start, count):
        if self._log.with_suffix(".broken").exists():
            raise RadioError("the stand-in broke")
        slow, began = self._log.with_suffix(".slow"), time.monotonic()
        while time.monotonic() - began < _hold_s(slow):
            time.sleep(0.01)
        time.sleep(max(0.0, (start + count - self.now()) / self._rate_hz))
        return (1e-3 * self._noise.standard_normal(2 * count, np.float32)).view(np.complex64)

    def faults(self):
        return []

    def close(self):
        self._note("close")

    def _note(self, event):
        with self._log.open("a") as file:
            file.write(f"{event}\n")
