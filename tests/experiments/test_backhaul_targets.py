"""What the testbed must reach where messages take time."""

from itertools import pairwise

import pytest

import skynull
from tests.experiments.forms import FRACTION_DRIFT, LONG, QUICK, SEVEN_CELLS, both_forms, pinned
from tests.experiments.runs import of_ideal, play
from tests.hosts.labs import until

SCHEMES = ("closed_loop", "centralized")
SLOW_LINK = {"backhaul.control_delay_s": 0.1}


@both_forms
@pytest.mark.parametrize(
    ("keys", "reached"),
    [
        pytest.param({"backhaul.delay_s": 0.002}, ((0.987, 0.982), (0.982, 0.964)), id="backhaul"),
        pytest.param(SLOW_LINK, ((0.989, 0.984), (0.992, 0.964)), id="control"),
    ],
)
def test_a_flight_keeps_its_rate_with_20_ms_frames_back_to_back(keys, reached, seeds):
    keys = keys | (SEVEN_CELLS if seeds == QUICK else {})
    count = 10 if seeds == LONG else 5
    played = [play("flight", keys | {"run.seed": seed}, count, SCHEMES) for seed in seeds]
    runs = [skynull.summarize(frames).schemes for frames in played]
    fractions = [of_ideal(runs, scheme) for scheme in SCHEMES]
    print(keys, dict(zip(SCHEMES, fractions, strict=True)))
    assert {b.start - a.start for frames in played for a, b in pairwise(frames)} == {38_400}
    assert not any(frame.traffic.late for frames in played for frame in frames)
    assert min(fractions) >= 0.9
    assert fractions == [pinned(figures, seeds, FRACTION_DRIFT) for figures in reached]


def test_the_optima_meet_the_same_faults_as_the_rest():
    frames = play("bench", {"backhaul.loss": 0.3, "sync.calibration": "none"}, 12, ["centralized"])
    ages = {frame.stations["bs03"].plan_age for frame in frames if frame.scheme == "centralized"}
    assert {1, 3} <= ages
    # Each frame has three magnitudes, one set of ratios and two portions to lose.
    assert sum(frame.traffic.lost for frame in frames) == pytest.approx(0.3 * 6 * 12, abs=9)


def test_rounds_that_do_not_fit_between_two_gaps_are_warned_of(caplog):
    frame = play("bench", {"backhaul.delay_s": 0.002, "protocol.rounds": 5}, 1)[-1]
    assert (frame.status, frame.stations["bs03"].plan_age) == ("measured", None)
    assert "bs03: some frames had no complete allocation" in caplog.text


@pytest.mark.parametrize(
    "keys", [SLOW_LINK, {"sim.clock": "wall"}], ids=["slow link", "wall clock"]
)
def test_the_next_frame_that_a_script_is_given_has_its_change(skynull_testbed, keys):
    testbed = skynull_testbed("paper", SEVEN_CELLS | keys | {"network.reuse_tiers": 1})
    seen = []
    for frame in testbed.run(4, ["closed_loop"]):
        seen.append((frame.scheme, frame.rounds, frame.position_m[2]))
        if len(seen) in (2, 3):
            testbed.set(rounds=len(seen) - 1)
        if len(seen) == 5:
            testbed.move(150.0, 420.0, 100.0)
    schemes, rounds, altitudes_m = zip(*seen, strict=True)
    assert schemes == ("cb", "closed_loop") * 4
    assert (rounds, altitudes_m) == ((3, 3, 1, 2, 2, 2, 2, 2), (200,) * 5 + (100,) * 3)
    record = skynull.open_record(testbed.run_dir)
    assert [figures.frames for figures in record.summary().schemes.values()] == [4, 4]
    assert [frame.index for frame in record.frames()] == list(range(frame.index + 1))


def test_on_the_wall_clock_a_slow_script_is_given_frames_from_after_it_asked(skynull_testbed):
    testbed = skynull_testbed("bench", {"sim.clock": "wall", "frame.gap_s": 0.022})
    asked_s = 0.0
    for frame in testbed.run(3, ["cb"]):
        assert frame.time_s >= asked_s
        asked_s = frame.time_s + 0.5
        until(lambda due_s=asked_s: testbed.time_s > due_s)


def test_a_run_of_a_set_duration_leaves_no_frame_ordered(skynull_testbed):
    testbed = skynull_testbed("bench", SLOW_LINK | {"run.duration_s": 1.0, "run.schemes": ["cb"]})
    *_, last = testbed.run()
    assert last.time_s < 1.0 <= testbed.time_s
    assert next(testbed.run(1)).time_s == pytest.approx(last.time_s + 0.22)
