"""The tracker on links whose course is known."""

import math

import numpy as np
import pytest

from dsp.signal.channel import Observation, wrap
from dsp.signal.grid import Band
from dsp.signal.tracking import Tracker

CENTRE_HZ = 2e9
FRAME_S, AHEAD_S = 0.02, 0.015
SIGMA_RAD, SIGMA_HZ = math.radians(1), 2.5


def follow(phase, frames=150, frequency=None, seed=0):
    """Track a phase, and return each frame's prediction error, claimed variance and lost lock."""
    rng, tracker = np.random.default_rng(seed), Tracker(Band(CENTRE_HZ, 0.0))
    frequency = frequency or (lambda t: (phase(t + 2e-3) - phase(t - 2e-3)) / 4e-3 / math.tau)
    rows = []
    for time_s in np.arange(frames) * FRAME_S:
        seen = Observation(
            time_s,
            1.0,
            wrap(phase(time_s) + rng.normal(0, SIGMA_RAD)),
            0.0,
            frequency(time_s) + rng.normal(0, SIGMA_HZ),
            SIGMA_RAD**2,
            SIGMA_HZ**2,
            4e-3,
        )
        lost = tracker.update(seen)
        ahead = tracker.predict(time_s + AHEAD_S)
        rows.append((wrap(ahead.phase_rad - phase(ahead.time_s)), ahead.phase_variance, lost))
    return np.array(rows).T


def rms_deg(errors):
    return math.degrees(np.sqrt(np.mean(errors**2)))


def test_a_still_link_is_averaged_well_below_one_observations_error():
    errors, _, lost = follow(lambda _: 2.0)
    assert rms_deg(errors[30:]) < 0.5
    assert not lost.any()


def test_a_steady_amplitude_is_known_almost_as_well_as_the_mean_of_all_bursts_knows_it():
    rng, errors, frames = np.random.default_rng(0), [], 20
    for _ in range(30):
        tracker = Tracker(Band(CENTRE_HZ, 0.0))
        for frame, level in enumerate(rng.normal(0, SIGMA_RAD, frames)):
            link = math.exp(level), 0.0, 0.0, 0.0
            tracker.update(Observation(frame * FRAME_S, *link, SIGMA_RAD**2, SIGMA_HZ**2, 4e-3))
        errors.append(math.log(tracker.amplitude(frames * FRAME_S)))
    assert np.mean(np.square(errors)) < 1.6 * SIGMA_RAD**2 / frames


@pytest.mark.parametrize(
    "phase",
    [
        lambda t: math.tau * 133 * t,
        lambda t: math.tau * -9_950 * t,
        lambda t: math.tau * 50 * t,  # a whole turn a frame, which phases alone would miss
        lambda t: math.tau * 50 / 0.15 * math.sin(0.2 * t),  # an orbit of 50 m at 10 m/s
        lambda t: math.tau * 27 / 2 * max(t - 1.5, 0) ** 2,  # 4 m/s² all of a sudden
    ],
)
def test_a_moving_link_is_predicted_far_better_than_one_burst_allows(phase):
    one_burst_deg = 360 * SIGMA_HZ * AHEAD_S
    assert rms_deg(follow(phase)[0][10:]) < one_burst_deg / 6


@pytest.mark.parametrize("walk_deg", [1.0, 4.0, 10.0])
def test_the_tracker_knows_how_uncertain_it_is(walk_deg):
    steps = np.random.default_rng(1).normal(0, math.radians(walk_deg) / math.sqrt(20), 9000)
    walk = np.cumsum(steps)
    errors, variances, _ = follow(lambda t: walk[round(t * 1e3) + 5] + math.tau * 700 * t, 400)
    assert 0.5 < np.mean(errors[20:] ** 2) / np.mean(variances[20:]) < 2


def test_a_phase_jump_is_noticed_and_costs_no_further_frame():
    errors, _, lost = follow(lambda t: math.pi * (t > 0.999), frequency=lambda _: 0.0)
    assert np.flatnonzero(lost).tolist() == [50]
    assert np.abs(errors[50:]).max() < 4 * SIGMA_RAD


def test_a_frequency_jump_is_noticed_and_reacquired():
    errors, _, lost = follow(lambda t: math.tau * (300 * t + 2000 * max(t - 0.99, 0)))
    assert lost[50]
    assert rms_deg(errors[55:]) < 2


def test_the_delay_drifts_with_the_carrier():
    tracker = Tracker(Band(CENTRE_HZ, 0.0))
    assert tracker.predict(0.0) is None
    tracker.update(Observation(0.0, 0.5, 0.0, 10e-6, 8e3, 1e-4, 1.0, 4e-3))
    assert tracker.predict(0.015).amplitude == pytest.approx(0.5)
    assert tracker.predict(1.5).delay_s == pytest.approx(10e-6 - 4e-6 * 1.5, rel=1e-3)
    assert tracker.predict(100.0) is None


@pytest.mark.parametrize("frequency_hz", [0.4, 20.0, 50.0, 70.0, -150.0])
def test_a_short_turns_frequency_is_not_mistaken_for_its_alias(frequency_hz):
    """A turn is ±100 Hz out, and phases 20 ms apart fit every 50 Hz alike. Its time varies."""
    errors, variances = [], []
    for seed in range(5):
        rng, tracker = np.random.default_rng(seed), Tracker(Band(CENTRE_HZ, 0.0))
        for frame in range(30):
            time_s = frame * FRAME_S + rng.integers(16) * 250e-6
            phase_rad = wrap(math.tau * frequency_hz * time_s + rng.normal(0, SIGMA_RAD))
            seen = phase_rad, 0.0, rng.normal(frequency_hz, 100), SIGMA_RAD**2, 100**2
            tracker.update(Observation(time_s, 1.0, *seen, 167e-6))
            if frame >= 10:
                ahead = tracker.predict(frame * FRAME_S + AHEAD_S)
                errors.append(wrap(ahead.phase_rad - math.tau * frequency_hz * ahead.time_s))
                variances.append(ahead.phase_variance)
    assert np.mean(np.square(errors) > 9 * np.array(variances)) < 0.02
    assert rms_deg(np.array(errors)) < 2


def fade(gain, frame_s=0.05, ahead_s=0.03):
    """Track a complex gain. Return each prediction over the truth, and the last beacon's too."""
    rng, tracker, rows = np.random.default_rng(0), Tracker(Band(CENTRE_HZ, 0.0)), []
    for time_s in np.arange(80) * frame_s:
        seen = gain(time_s) * np.exp(complex(*rng.normal(0, 0.003, 2)))
        hz = np.angle(gain(time_s + 1e-3) / gain(time_s - 1e-3)) / 2e-3 / math.tau
        link = abs(seen), np.angle(seen), 0.0, rng.normal(hz, 0.4)
        tracker.update(Observation(time_s, *link, 0.003**2, 0.4**2, 4e-3))
        rows.append(
            np.array([tracker.predict(time_s + ahead_s).gain, seen]) / gain(time_s + ahead_s)
        )
    return np.array(rows[20:]).T


def test_an_amplitude_that_rises_is_not_followed_late():
    predicted, held = np.abs(np.log(np.abs(fade(lambda t: math.exp(2 * t)))))
    assert predicted.mean() < held.mean() / 10


@pytest.mark.parametrize(("fade_hz", "error_db"), [(0.7, -30), (-2.0, -30), (4.0, -23)])
def test_a_two_ray_fade_is_foreseen_in_amplitude_and_phase(fade_hz, error_db):
    def gain(time_s):
        return np.exp(1j * math.tau * 90 * time_s) * (
            1 + 0.5 * np.exp(1j * math.tau * fade_hz * time_s)
        )

    predicted, _ = fade(gain)
    assert 10 * np.log10(np.mean(np.abs(predicted - 1) ** 2)) < error_db
