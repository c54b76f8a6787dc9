"""Whole runs on real processes, for tests that look at their figures."""

import math
from contextlib import suppress

import psutil

import skynull

FAR_APART = {"sim.oscillator_ppm": 20.0, "radio.carrier_hz": 5.8e9}
"""On seed 1, this puts each BS over 100 kHz from the UAV."""
WITH_FOREIGN = {
    "bench.stations": ["bs01", "bs02", "bs03", "far"],
    "network.foreign": ["far"],
    "radio.rx_gain_db": 23,
}
"""On a bench, this adds a foreign BS that is as strong as the occupied one."""


def play(config, overrides=None, frames=3, schemes=("closed_loop",)):
    """Return the frames of a short run."""
    with skynull.Testbed(config, overrides, record=False) as testbed:
        return list(testbed.run(frames, schemes))


def figures(config, overrides=None, frames=3, schemes=("closed_loop",)):
    """Return each scheme's figures over a short run."""
    return skynull.summarize(play(config, overrides, frames, schemes)).schemes


def of_ideal(runs, scheme):
    """Return the measured mean rate over the ideal one."""
    measured = sum(run[scheme].measured_rate_bps_hz for run in runs)
    return measured / sum(run[scheme].ideal_rate_bps_hz for run in runs)


def latest_frame(folder):
    """Return the last frame of the one run in a folder, or None while there is none."""
    with suppress(skynull.InputError, ValueError):
        *_, frame = skynull.open_record(folder).frames()
        return frame


def children(parent=None):
    """Return the daemons and the air that a process has started, by name."""
    found = {}
    for child in psutil.Process(parent).children():
        try:
            words = child.cmdline()
        except psutil.Error:
            continue
        # Other tests keep an air of their own, outside a run's private directory.
        if "sim_backend.air" in words and "/skynull-" in words[-1]:
            found["air"] = child
        elif "nodes" in words:
            found[words[4].split('"')[3]] = child
    return found


def gone(processes):
    """Whether all have ended."""

    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))


def wide_bench(blocks):
    """Return the keys of a bench whose chains ripple, with gains that suit so many blocks."""
    return {
        "network.blocks": blocks,
        "radio.rx_gain_db": round(25 - 10 * math.log10(blocks)),
        "sim.chain_ripple_db": 0.3,
        "sim.chain_ripple_deg": 2.0,
    }
