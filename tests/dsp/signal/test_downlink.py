"""The downlink's prediction, for a BS whose own oscillator wanders."""

import math

import numpy as np
import pytest

from dsp.signal.channel import Observation, wrap
from dsp.signal.downlink import DownlinkTracker
from dsp.signal.grid import Band

FRAME_MS, TURN_MS, AHEAD_MS = 50, 4, 30
SIGMA_RAD, SIGMA_HZ = math.radians(0.3), 1.0


def observe(phase_rad, ms, rng):
    """`phase_rad` has a value for each millisecond."""
    frequency_hz = (phase_rad[ms + 2] - phase_rad[ms - 2]) / 4e-3 / math.tau
    seen = wrap(phase_rad[ms] + rng.normal(0, SIGMA_RAD)), 0.0, rng.normal(frequency_hz, SIGMA_HZ)
    return Observation(ms * 1e-3, 1.0, *seen, SIGMA_RAD**2, SIGMA_HZ**2, 4e-3)


def follow(offset_hz, walk_deg, frames=200, jump_ms=math.inf):
    """Return the errors of the prediction and of the plain sum, and the claimed variances."""
    rng, tracker, ms = (
        np.random.default_rng(2),
        DownlinkTracker(Band(2e9, 0.0)),
        np.arange(frames * FRAME_MS),
    )
    own = np.cumsum(rng.normal(0, math.radians(walk_deg) / math.sqrt(20), len(ms)))
    own += math.tau * offset_hz * ms * 1e-3
    path, chain = math.tau * 0.133 * ms, 1.0 + 2.5 * (ms > jump_ms)
    rows = []
    for start in range(10, len(ms) - FRAME_MS, FRAME_MS):
        beacon = observe(path - own, start, rng)
        tracker.uplink.one_ray.update(beacon)
        tracker.update(beacon, observe(2 * own + chain, start + TURN_MS, rng), 0.0)
        uplink, correction, downlink = tracker.predict((start + AHEAD_MS) * 1e-3, 0.0)
        truth = (path + own + chain)[start + AHEAD_MS]
        errors = [wrap(link.phase_rad - truth) for link in (downlink, uplink.then(correction))]
        rows.append((*errors, downlink.phase_variance))
    return np.array(rows[20:]).T


@pytest.mark.parametrize("offset_hz", [0.0, 0.3, 10.0, -4e3])
def test_the_oscillators_wander_counts_once(offset_hz):
    errors, plain, claimed = follow(offset_hz, walk_deg=2.0)
    unforeseeable = math.radians(2.0) ** 2 * AHEAD_MS / 20
    assert np.mean(errors**2) < min(1.5 * unforeseeable, np.mean(plain**2))
    assert 0.4 < np.mean(errors**2) / np.mean(claimed) < 1.5


def test_a_jump_in_the_tx_chain_is_not_taken_for_the_oscillators():
    errors, _, _ = follow(10.0, walk_deg=0.3, frames=60, jump_ms=2000)
    assert np.degrees(np.abs(errors)).max() < 3


def test_without_a_correction_there_is_no_downlink():
    tracker, seen = (
        DownlinkTracker(Band(2e9, 0.0)),
        Observation(0.0, 1.0, 0.0, 0.0, 0.0, 1e-4, 1.0, 4e-3),
    )
    tracker.uplink.one_ray.update(seen)
    tracker.update(seen, seen, 0.0)
    assert tracker.predict(0.01, 0.0).downlink
    tracker.recalibrate()
    uplink, correction, downlink = tracker.predict(0.01, 0.0)
    assert uplink
    assert (correction, downlink) == (None, None)
