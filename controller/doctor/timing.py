"""Checks that the radios agree on time and frequency, and send and listen when they are told."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from configs.schema import UAV
from controller.doctor.findings import Finding, Verdict, trouble
from controller.doctor.trial import Evidence
from controller.model import levels
from controller.model.slots import guard_symbols
from controller.run.frame_warnings import SHARE_A_REFERENCE
from dsp.signal.grid import BLOCK_HZ, SPACING_HZ
from dsp.signal.search import MAX_OFFSET_HZ, NEARBY, can_lock

_BENCH_OFFSET_HZ = 100.0
"""Two carriers may each be 50 Hz from that asked for."""
_DOPPLER_HZ = 1e3
_STEADY_S = 1e-6
_CLEAR_SNR = 10.0
"""From here on, noise moves a turn's delay by well under that."""
_MOST_LOST = 0.2
"""The fraction of frames that one node may spoil before that is a failure."""
_SLOW_HOST = "raise radio.lead_s and frame.gap_s, and give the radio an idle computer and USB 3"


def clocks(evidence: Evidence) -> Iterator[Finding]:
    """Compare each BS's clock and oscillator with the UAV's, by the beacon."""
    config, on_pps = evidence.manifest.config, not evidence.manifest.lengths.time_error_s
    for name in evidence.stations:
        if not (beacon := evidence.links.link(UAV, name)):
            continue
        delay_s = float(np.median([burst.seen.delay_s for burst in beacon]))
        offset_hz = float(np.median([burst.seen.frequency_hz for burst in beacon]))
        found = f"the beacon is {delay_s * 1e6:+.1f} µs and {offset_hz:+z.1f} Hz off"
        sources = {levels.node_radio(config, node).clock_source for node in (name, UAV)}
        if not can_lock(offset_hz):
            found += f", and no offset over {MAX_OFFSET_HZ / 1e3:g} kHz can be acquired"
            yield Finding("clocks", "failed", (name,), found, SHARE_A_REFERENCE)
        elif on_pps and abs(delay_s) > NEARBY.time_s:
            remedy = 'check that both get the same PPS, or set time_source = "none"'
            yield Finding("clocks", "failed", (name,), found, remedy)
        elif "internal" not in sources and abs(offset_hz) > (
            _BENCH_OFFSET_HZ if config.bench else _DOPPLER_HZ
        ):
            remedy = "check that both get the same 10 MHz; an offset is tracked, at some cost"
            yield Finding("clocks", "warning", (name,), found, remedy)
        elif abs(offset_hz) > SPACING_HZ:
            found += f", so {abs(offset_hz) / BLOCK_HZ:.0%} of its block misses the UAV's"
            yield Finding("clocks", "warning", (name,), found, SHARE_A_REFERENCE)
        else:
            yield Finding("clocks", "ok", (name,), found)


def loopback(evidence: Evidence) -> Iterator[Finding]:
    """Count the bursts and windows that were lost, and time each BS's turn at its own receiver."""
    yield from spoiled(evidence, clipped=False)
    if evidence.manifest.config.sync.calibration == "none":
        return
    guard, pad_s = evidence.manifest.lengths.guard_symbols, evidence.manifest.config.radio.pad_s
    for name in evidence.stations:
        echo = evidence.links.link(name, name)
        if not echo:
            if evidence.links.link(UAV, name):
                found = "does not hear its own turn, so its latency is unknown"
                yield Finding("loopback", "skipped", (name,), found)
            continue
        delays_s = np.array([burst.seen.delay_s for burst in echo])
        latency_s, spread_s = float(np.median(delays_s)), float(np.std(delays_s))
        found = f"hears its own turn after {latency_s * 1e6:.1f} ± {spread_s * 1e6:.2f} µs"
        if spread_s > _STEADY_S and echo.snr > _CLEAR_SNR:
            remedy = "its bursts do not leave on their sample; try the Radio contract suite on it"
            yield Finding("loopback", "failed", (name,), found, remedy)
        elif (needed := guard_symbols(pad_s, latency_s)) > guard:
            remedy = f"turns may run into each other; set frame.guard_symbols = {needed}"
            yield Finding("loopback", "warning", (name,), found, remedy)
        else:
            yield Finding("loopback", "ok", (name,), found)


def spoiled(evidence: Evidence, *, clipped: bool) -> Iterator[Finding]:
    """Report the frames that each node spoiled: by clipping, or else in every other way."""
    counts: Counter[tuple[str, str]] = Counter()
    causes: dict[tuple[str, str], str] = {}
    for frame in evidence.frames:
        faults = {
            (f.node, f.kind): f.cause for f in frame.faults if (f.kind == "clipped") == clipped
        }
        counts.update(faults.keys())
        causes |= faults
    config, wide = evidence.manifest.config, ""
    if clipped and (together_db := levels.together_db(config)):
        wide = f", whose {config.network.blocks} blocks lie {together_db:.0f} dB over one"
    for (name, kind), count in counts.items():
        verdict: Verdict = "failed" if count > _MOST_LOST * len(evidence.frames) else "warning"
        yield trouble(
            "levels" if clipped else "loopback",
            verdict,
            (name,),
            f"spoiled {count} of {len(evidence.frames)} frames{wide}: {causes[name, kind]}",
            "lower radio.level_dbfs" if clipped else _SLOW_HOST,
        )
