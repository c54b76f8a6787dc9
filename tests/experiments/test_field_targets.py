"""What the testbed must reach where oscillators differ and links fade."""

import math

import numpy as np
import pytest

import skynull
from tests.experiments.forms import (
    FRACTION_DRIFT,
    LONG,
    NULL_DRIFT_DB,
    QUICK,
    SEVEN_CELLS,
    both_forms,
    pinned,
)
from tests.experiments.runs import figures, of_ideal, play

FRAMES = {"20 ms": {}, "50 ms": {"frame.gap_s": 0.022, "frame.idle_s": 0.015}}
CASES = {
    "defaults": ("flight", {}),
    "0.01 ppm": ("flight", {"sim.oscillator_ppm": 0.01}),
    "0.5 ppm": ("flight", {"sim.oscillator_ppm": 0.5}),
    "2 ppm": ("flight", {"sim.oscillator_ppm": 2.0}),
    "reflection": ("flight", {"channel.ground_reflection": 0.5}),
    "mixed": (
        "flight",
        {
            "sim.oscillator_ppm": 0.5,
            "sim.phase_walk_deg": 1.4,
            "channel.rician_k_db": 30.0,
            "channel.ground_reflection": 0.3,
        },
    ),
    "K = 15 dB": ("flight", {"channel.rician_k_db": 15.0}),
    "field": ("field", {}),
}
FORMS = [
    pytest.param(QUICK, "50 ms", id="quick"),
    pytest.param(LONG, "50 ms", id="long, 50 ms", marks=pytest.mark.long),
    pytest.param(LONG, "20 ms", id="long, 20 ms", marks=pytest.mark.long),
]
"""The figures that are reached stand in this order."""


def form(seeds, frame):
    return [each.values for each in FORMS].index((seeds, frame))


def surprises(frame):
    """Return each BS's error of phase, in the deviations that it claimed.

    A phase that all BSs share does not change the null, so the median error is taken off.
    """
    truth = {**frame.truth.available, **frame.truth.occupied}
    links = {name: bs.downlink for name, bs in frame.stations.items() if bs.downlink}
    errors = np.array(
        [np.angle(complex(*truth[name])) - math.radians(links[name].phase_deg) for name in links]
    )
    errors = np.angle(np.exp(1j * errors) / np.exp(1j * errors).sum(), deg=True)
    return np.abs(errors - np.median(errors)) / [link.phase_error_deg for link in links.values()]


def fly(case, frame, seeds):
    """Return each run's figures, having checked that the BSs knew how far they might be out."""
    preset, overrides = CASES[case]
    overrides = overrides | FRAMES[frame] | (SEVEN_CELLS if seeds == QUICK else {})
    played = [play(preset, overrides | {"run.seed": seed}, 10) for seed in seeds]
    found = np.concatenate([surprises(frame) for frames in played for frame in frames])
    beyond, typical = np.mean(found > 3), np.median(found)
    print(f"{case}, {frame}: {beyond:.2%} beyond three deviations, the median at {typical:.2f}")
    assert len(found) == sum(len(frame.turns) for frames in played for frame in frames)
    assert beyond < 0.02
    assert typical > 0.15, "the claims are too cautious to be of use"
    return [skynull.summarize(frames).schemes for frames in played]


@pytest.mark.parametrize(("seeds", "frame"), FORMS)
@pytest.mark.parametrize(
    ("case", "target", "worst_seed", "reached"),
    [
        ("defaults", 0.97, {"20 ms": 0.96, "50 ms": 0.95}, (0.987, 0.979, 0.983)),
        ("0.01 ppm", 0.9, {"20 ms": 0.96, "50 ms": 0.95}, (0.979, 0.977, 0.980)),
        ("0.5 ppm", 0.9, {"20 ms": 0.96, "50 ms": 0.95}, (0.985, 0.978, 0.983)),
        ("2 ppm", 0.9, {"20 ms": 0.96, "50 ms": 0.95}, (0.980, 0.975, 0.983)),
        ("reflection", 0.9, {"20 ms": 0.90, "50 ms": 0.88}, (0.974, 0.946, 0.952)),
        ("mixed", 0.6, {"20 ms": 0.70, "50 ms": 0.67}, (0.729, 0.778, 0.792)),
        ("field", 0.75, {"20 ms": 0.84, "50 ms": 0.76}, (0.857, 0.844, 0.911)),
    ],
)
def test_the_fraction_of_the_ideal_rate(case, frame, target, worst_seed, reached, seeds):
    """The worst seeds are those of `docs/limits.md`, which rounds them to a percent."""
    runs = fly(case, frame, seeds)
    found = of_ideal(runs, "closed_loop")
    worst = min(of_ideal([run], "closed_loop") for run in runs)
    print(f"{case}, {frame}: {found:.3f}, and {worst:.3f} on the worst seed")
    assert found >= target
    assert round(worst, 2) >= worst_seed[frame]
    assert found == pytest.approx(reached[form(seeds, frame)], abs=FRACTION_DRIFT)


@pytest.mark.parametrize(("seeds", "frame"), FORMS)
def test_among_scatter_from_all_directions_cancelling_does_no_harm(frame, seeds):
    runs = fly("K = 15 dB", frame, seeds)
    nulled, plain = ([run[s].measured_rate_bps_hz for run in runs] for s in ("closed_loop", "cb"))
    found, worst = sum(nulled) / sum(plain), min(np.divide(nulled, plain))
    print(f"K = 15 dB, {frame}: {found:.3f} of cb, and {worst:.3f} on the worst seed")
    print(f"K = 15 dB, {frame}: {of_ideal(runs, 'closed_loop'):.3f} of the ideal")
    assert found >= 0.97
    assert found == pytest.approx((1.868, 1.793, 1.809)[form(seeds, frame)], abs=2 * FRACTION_DRIFT)


def test_oscillators_that_hardly_differ_do_not_mislead_the_calibration():
    found = figures("paper", {"run.seed": 6, "sim.oscillator_ppm": 0.01})
    assert of_ideal([found], "closed_loop") > 0.95
    assert of_ideal([found], "cb") > 0.95


@both_forms
def test_a_measured_pair_of_gpsdos_gives_the_null_of_their_class(samples, seeds):
    """The trace is the difference of two oscillators, so one radio plays it."""
    path = samples.parent / "measured/gpsdo-pair.csv"
    trace = {"nodes.bs03.phase_trace": path, "nodes.bs03.phase_trace_hz": 2400.3e6}
    traced_db, classed_db = (
        np.array(
            [
                figures("bench", keys | {"run.seed": seed}, 40)["closed_loop"].suppression_db
                for seed in seeds
            ]
        )
        for keys in (trace, {"sim.oscillator": "gpsdo-tcxo"})
    )
    apart_db = traced_db - classed_db
    print(f"trace: {traced_db.mean():.1f} dB, class: {classed_db.mean():.1f} dB")
    print(f"the trace is {apart_db.min():.1f} to {apart_db.max():.1f} dB deeper")
    assert abs(apart_db.mean()) <= 3
    assert apart_db.mean() == pinned((-0.7, -0.4), seeds, NULL_DRIFT_DB)
