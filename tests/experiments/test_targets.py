"""What the testbed must reach on simulated radios with steady oscillators, in line of sight."""

from functools import cache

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
from tests.experiments.runs import figures, of_ideal

CORNERS = [
    {"time_s": 0.0, "x_m": 150.0, "y_m": 420.0},
    {"time_s": 3.0, "x_m": 180.0, "y_m": 420.0},
    {"time_s": 6.0, "x_m": 180.0, "y_m": 450.0},
    {"time_s": 9.0, "x_m": 150.0, "y_m": 450.0},
]
CASES = {
    "paper": ("paper", {}),
    "uncalibrated": ("paper", {"sync.calibration": "none"}),
    "unaligned": ("paper", {"sync.align": False}),
    "feedback": (
        "paper",
        {"sync.calibration": "uav-feedback", "channel.masts_hear_each_other": False},
    ),
    "20 m/s": ("flight", {}),
    "40 m/s": ("flight", {"uav.speed_mps": 40.0}),
    "20 m/s unaligned": ("flight", {"sync.align": False}),
    "orbit": ("flight", {"uav.speed_mps": 10.0, "uav.orbit_radius_m": 50.0}),
    "corners": ("paper", {"uav.waypoints": CORNERS}),
    "bench": ("bench", {}),
    "bench-soapy": ("bench-soapy", {}),
    "free-running": ("free-running", {}),
    "60 kHz": ("bench", {"sim.oscillator_ppm": 15.0}),
}


@cache
def runs(case, seeds, schemes=("closed_loop",), frames=None):
    preset, overrides = CASES[case]
    if seeds == QUICK and preset in ("paper", "flight"):
        overrides = {**SEVEN_CELLS, **overrides}
    frames = frames or (10 if seeds == LONG else 2)
    if case == "corners":
        return [cornering({**overrides, "run.seed": seed}, frames) for seed in seeds]
    return [figures(preset, {**overrides, "run.seed": seed}, frames, schemes) for seed in seeds]


def cornering(overrides, count):
    """Measure where the UAV brakes into a corner, in it, and as it leaves."""
    frames = []
    with skynull.Testbed("paper", overrides, record=False) as testbed:
        for time_s in (1.0, 2.9, 4.4, 5.9) if count > 2 else (2.9,):
            testbed.wait_until(time_s)
            frames += testbed.run(count, ["closed_loop"])
    return skynull.summarize(frames).schemes


@both_forms
def test_on_paper_every_scheme_reaches_95_percent_of_its_ideal_rate(seeds):
    played = runs("paper", seeds, skynull.SCHEMES)
    fractions = {scheme: round(of_ideal(played, scheme), 3) for scheme in skynull.SCHEMES}
    ideal = {name: sum(run[name].ideal_rate_bps_hz for run in played) for name in fractions}
    print(fractions, "gossip over the bound:", ideal["gossip"] / ideal["sharing_bound"])
    assert min(fractions.values()) >= 0.95
    assert ideal["gossip"] >= 0.97 * ideal["sharing_bound"]
    reached = {
        "no_cb": (1.005, 1.029),
        "cb": (1.029, 1.022),
        "open_loop": (0.980, 1.008),
        "closed_loop": (0.982, 0.992),
        "gossip": (0.989, 0.992),
        "sharing_bound": (0.988, 0.994),
        "centralized": (0.987, 0.985),
    }
    assert fractions == {
        name: pinned(pair, seeds, FRACTION_DRIFT) for name, pair in reached.items()
    }


@both_forms
@pytest.mark.parametrize(
    ("case", "scheme", "target", "reached"),
    [
        ("uncalibrated", "centralized", (0.0, 0.5), (0.056, 0.05)),
        ("unaligned", "centralized", (0.0, 0.5), (0.153, 0.10)),
        ("feedback", "closed_loop", (0.9, 1.02), (0.986, 0.99)),
        ("20 m/s", "closed_loop", (0.9, 1.02), (0.985, 0.983)),
        ("40 m/s", "closed_loop", (0.8, 1.02), (0.983, 0.972)),
        ("20 m/s unaligned", "closed_loop", (0.0, 0.4), (0.094, 0.117)),
        ("orbit", "closed_loop", (0.8, 1.02), (0.983, 0.986)),
        ("corners", "closed_loop", (0.8, 1.02), (0.977, 0.984)),
    ],
)
def test_the_fraction_of_the_ideal_rate(case, scheme, target, reached, seeds):
    found = of_ideal(runs(case, seeds, (scheme,)), scheme)
    print(f"{case}, {scheme}: {found:.3f}")
    assert target[0] <= found < target[1]
    assert found == pinned(reached, seeds, FRACTION_DRIFT)


@both_forms
@pytest.mark.parametrize(
    ("case", "target_db", "reached_db"),
    [("bench", 35, (44.8, 44.2)), ("free-running", 20, (33.0, 30.4)), ("60 kHz", 20, (33.7, 33.7))],
)
def test_suppression_on_every_seed(case, target_db, reached_db, seeds):
    found_db = [run["closed_loop"].suppression_db for run in runs(case, seeds)]
    print(f"{case}: {min(found_db):.1f} to {max(found_db):.1f} dB")
    assert min(found_db) >= target_db
    assert min(found_db) == pinned(reached_db, seeds, NULL_DRIFT_DB)
    assert not any(run["closed_loop"].lost_frames for run in runs(case, seeds))


@both_forms
def test_the_bench_has_the_interference_and_the_ideal_sinr_that_it_promises(seeds):
    for run in runs("bench", seeds):
        assert run["closed_loop"].ideal_sinr_db >= 40
        assert run["closed_loop"].ideal_sinr_db - run["cb"].ideal_sinr_db >= 44


@both_forms
@pytest.mark.usefixtures("soapy")
def test_libsoapysdr_gives_the_benchs_suppression(seeds):
    pairs_db = [
        (soapy["closed_loop"].suppression_db, plain["closed_loop"].suppression_db)
        for soapy, plain in zip(runs("bench-soapy", seeds), runs("bench", seeds), strict=True)
    ]
    lowest_db, apart_db = min(a for a, _ in pairs_db), max(abs(a - b) for a, b in pairs_db)
    print(f"bench-soapy: at least {lowest_db:.1f} dB, at most {apart_db:.2f} dB from bench")
    assert lowest_db >= 40
    assert apart_db <= 1


@pytest.mark.long
@pytest.mark.usefixtures("soapy")
@pytest.mark.parametrize("pose", ["bladerf", "lime", "iris"])
def test_the_other_poses_give_the_benchs_suppression(pose):
    radio = {"radio.device": f"driver=skynull,pose={pose}", "radio.time_source": "none"}
    radio["radio.clock_source"] = "internal" if pose == "iris" else "external"
    # Without a PPS the frames fall at other times and meet other noise, so it takes more of them.
    found, plain = figures("bench-soapy", radio, 10), runs("bench", QUICK, frames=10)[0]
    found_db, plain_db = (run["closed_loop"].suppression_db for run in (found, plain))
    assert found_db == pytest.approx(plain_db, abs=1.5)
