"""Medians, outages and verdicts, on frames made to order."""

import gc
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy.stats import beta

import skynull
from controller.record.distribution import Distribution
from controller.record.outages import MOST_OUTAGES
from controller.record.schema import Fault, Parts
from controller.record.summary import Tally
from tests.controller.frames import MANIFEST, SOUND, frame, without

LOST = "lost"
NO_PARTS = Parts(**dict.fromkeys(Parts.__struct_fields__, 0.0))


def at(sinr_db, time_s=0.0, scheme="closed_loop", disturbance=1.0, **changes):
    """Return a frame with a SINR, 10 m further east with each second."""
    if sinr_db == LOST:
        changes = {"faults": (Fault(node="uav", kind="clipped", cause=""),)} | changes
        return frame(scheme, time_s, status=LOST, measured=None, receiver=None, **changes)
    signal = disturbance * 10 ** (sinr_db / 10)
    measured = replace(SOUND.measured, sinr_db=sinr_db, signal=signal, disturbance=disturbance)
    changes = {"position_m": (10 * time_s, -5.0, 50.0)} | changes
    return frame(scheme, time_s, measured=measured, **changes)


def each_second(*sinrs_db):
    return [at(sinr_db, float(time_s)) for time_s, sinr_db in enumerate(sinrs_db)]


def left_by(disturbance=1.0, uncancelled=100.0, **parts):
    parts = replace(NO_PARTS, uncancelled=uncancelled, **parts)
    return at(0.0, disturbance=disturbance, parts=parts)


def judged(frames, manifest=MANIFEST, **require):
    config = skynull.load_config(manifest.config, {f"require.{k}": v for k, v in require.items()})
    tally = Tally(config)
    for each in frames:
        tally.add(each)
    return tally.summary(replace(manifest, config=config)).verdict


def figures(frames):
    return skynull.summarize(frames).schemes["closed_loop"]


@given(st.lists(st.floats(-60, 90), min_size=1, max_size=200), st.floats(0, 1))
def test_a_quantile_is_numpys_to_within_a_bin(levels_db, fraction):
    found_db = Distribution().plus(levels_db).quantile(fraction)
    assert found_db == pytest.approx(np.quantile(levels_db, fraction), abs=0.05)


def test_one_strong_stop_moves_the_mean_and_not_the_median():
    found = figures(each_second(60, *range(20)))
    assert found.measured_sinr_db > 45
    assert (found.median_sinr_db, found.p5_sinr_db) == (10, 1)


def test_lost_frames_lie_under_every_measured_one():
    found = figures(each_second(LOST, LOST, 10, 20, 30))
    assert (found.median_sinr_db, found.p5_sinr_db, found.counted_frames) == (10, None, 5)


def test_the_floor_is_where_noise_alone_would_reach_once_in_a_billion():
    points = SOUND.receiver.bits // 2
    explained = beta.isf(1e-9, 1, points - 1)
    found = figures(each_second(-22, -26, -33))
    assert found.floor_db == pytest.approx(10 * math.log10(explained / (1 - explained)))
    assert (found.median_sinr_db, found.p5_sinr_db) == (None, None)


def test_the_median_null_is_over_pairs_and_a_strong_pair_does_not_outweigh_the_rest():
    frames = []
    for stop, (plain, nulled) in enumerate([(1e6, 1e6), (100, 1), (1000, 1)]):
        frames += [at(0, 20.0 * stop, "cb", plain), at(0, 20.0 * stop + 0.1, disturbance=nulled)]
    found = figures(frames)
    assert found.suppression_db == pytest.approx(0, abs=0.01)
    assert found.median_suppression_db == pytest.approx(20)


def test_frames_that_lacked_an_interferer_count_towards_no_new_figure_or_verdict():
    quiet = [at(57, 2.0 + n, **without("south")) for n in range(9)]
    frames = [*each_second(9, 11), *quiet]
    found = figures(frames)
    assert (found.frames, found.counted_frames, found.median_sinr_db) == (11, 2, 10)
    verdict = judged(frames, sinr_db=10, fraction=0.8)
    assert (verdict.met, verdict.fraction) == (False, 0.5)
    assert "9 more lacked an interferer" in verdict.reason
    assert not judged(quiet, sinr_db=10).met
    assert (figures(quiet).median_sinr_db, figures(quiet).limited_by) == (None, None)


def test_an_outage_has_its_times_its_worst_place_and_its_cause():
    verdict = judged(each_second(20, 5, -3, 9.9, 10, LOST, 20, 1), sinr_db=10)
    spans = [(o.start_s, o.end_s, o.worst_sinr_db, o.cause) for o in verdict.outages]
    assert spans == [(1, 4, -3, "unknown"), (5, 6, None, "clipping"), (7, 8, 1, "unknown")]
    assert (verdict.outages[0].x_m, verdict.outages[0].y_m, verdict.fraction) == (20, -5, 3 / 8)
    assert verdict.reason.startswith(
        "Not met: closed_loop reached 10 dB in 3 of 8 frames, short of the 99% required; it had 3 "
        "outages, the longest 3 s from 1.0 s at 20 m east, 5 m south, due to an unknown cause "
        "(simulated radios; judged from 0.0 s to 7.0 s"
    )


@pytest.mark.parametrize(
    ("require", "met"),
    [
        ({"fraction": 0.6}, True),
        ({"fraction": 0.61}, False),
        ({"fraction": 0.6, "longest_outage_s": 2}, True),
        ({"fraction": 0.6, "longest_outage_s": 1.9}, False),
    ],
)
def test_each_limit_holds_at_its_edge(require, met):
    verdict = judged(each_second(10, 0, 0, 10, 10), with_run(duration_s=4.0), sinr_db=10, **require)
    assert (verdict.met, verdict.reason.startswith("Met: ")) == (met, met)


def test_a_sampled_flight_says_how_far_apart_its_frames_were():
    frames = [at(20, stop_s + step_s) for stop_s in (0, 20, 40) for step_s in (0, 0.1)]
    assert "at most 19.9 s apart" in judged(frames, sinr_db=10).reason


@pytest.mark.parametrize(
    "between",
    [[at(57, 1.0, **without("south"))], [at(0, n / 3, "cb") for n in (1, 2, 3)]],
    ids=["interferer absent", "scheme not played"],
)
@pytest.mark.parametrize(("after_db", "end_s"), [(20, 1), (0, 101)])
def test_frames_that_are_not_judged_neither_prolong_nor_end_an_outage(between, after_db, end_s):
    verdict = judged([at(0, 0.0), *between, at(after_db, 100.0), at(20, 101.0)], sinr_db=10)
    assert [(outage.start_s, outage.end_s) for outage in verdict.outages] == [(0, end_s)]


def with_run(**keys):
    run = {"sample_every_s": None, "duration_s": None} | keys
    config = replace(MANIFEST.config, run=replace(MANIFEST.config.run, **run))
    return replace(MANIFEST, config=config)


@pytest.mark.parametrize(("duration_s", "end_s"), [(89, 89), (600, 90.1), (60, 60.2)])
def test_an_outage_at_the_last_stop_lasts_until_the_next_was_due(duration_s, end_s):
    frames = [at(db, s + step) for s, db in ((0, 20), (30, 20), (60, 0)) for step in (0, 0.1)]
    manifest = with_run(sample_every_s=30.0, duration_s=duration_s)
    verdict = judged(frames, manifest, sinr_db=10, fraction=0.5, longest_outage_s=5)
    assert verdict.outages[0].end_s == pytest.approx(end_s)
    assert verdict.met == (duration_s == 60)
    assert "the last frame fell short" in verdict.reason


def test_an_outage_as_long_as_allowed_is_not_failed_by_rounding():
    frames = [at(0, 0.1), at(20, 0.4)]
    assert judged(frames, sinr_db=10, fraction=0.5, longest_outage_s=0.3).met


def test_an_outage_names_the_bs_that_was_missing():
    verdict = judged([at(0, **without("east"))], sinr_db=10)
    assert verdict.outages[0].missing == ("east",)
    assert "due to an unknown cause, with east missing" in verdict.reason


@pytest.mark.parametrize(
    ("played", "run", "head"),
    [
        (range(500), {}, "Met: "),
        (range(10), {}, "Met, but only until 0.2 s of 10 s: "),
        (range(500), {"duration_s": 60.0}, "Met, but only until 10.0 s of 60 s: "),
        (range(250, 500), {}, "Met, but only from 5.0 s on: "),
    ],
    ids=["whole", "the pad alone", "ended early", "played late"],
)
def test_a_verdict_on_part_of_a_run_or_flight_begins_by_saying_so(played, run, head):
    frames = [at(20, n / 50, "closed_loop" if n in played else "cb") for n in range(played.stop)]
    assert judged(frames, with_run(**run), sinr_db=10).reason.startswith(head)


def test_without_an_interferer_no_null_is_met():
    alone = {"estimates": replace(SOUND.estimates, occupied={}, shares={})}
    frames = [at(5, 0.0, "cb", **alone), at(30, 0.1, disturbance=0.001, **alone)]
    assert "Not met: closed_loop had no interferer" in judged(frames, suppression_db=20).reason


def test_a_record_from_before_causes_were_kept_is_given_none():
    assert figures(each_second(20, 20)).limited_by is None


def test_a_sinr_under_the_floor_meets_nothing():
    verdict = judged(each_second(-20, -20), sinr_db=-30)
    assert not verdict.met
    assert "reached the receiver's floor of -11 dB in 0 of 2 frames" in verdict.reason


@pytest.mark.parametrize(
    ("plain_db", "own_db", "left", "met"),
    [(5, 30, 0.009, True), (5, 30, 0.011, False), (5, 4, 0.001, False), (-33, -26, 0.001, False)],
)
def test_a_null_must_be_deep_and_raise_the_sinr(plain_db, own_db, left, met):
    frames = [at(plain_db, 0.0, "cb"), at(own_db, 0.1, disturbance=left)]
    verdict = judged(frames, suppression_db=20)
    assert (verdict.met, verdict.fraction, verdict.outages) == (met, None, ())


@pytest.mark.parametrize(("left", "joined"), [(0.001, "dB, but its"), (0.5, "required, and its")])
def test_a_sinr_that_gains_nothing_is_set_against_a_null_only_if_that_is_deep(left, joined):
    frames = [at(5, 0.0, "cb"), at(4, 0.1, disturbance=left)]
    assert f"{joined} median SINR (4.0 dB) is not above" in judged(frames, suppression_db=20).reason


@pytest.mark.parametrize(
    ("changes", "met", "words"),
    [
        ({"outcome": "failed"}, False, "the run failed"),
        ({"frame_count": 3}, False, "cut short"),
        ({"outcome": "interrupted"}, True, "interrupted"),
        ({"simulated": False}, True, "real radios"),
    ],
)
def test_the_verdict_says_what_became_of_the_run(changes, met, words):
    verdict = judged(each_second(20, 20), replace(MANIFEST, **changes), sinr_db=10)
    assert verdict.met == met
    assert words in verdict.reason


def test_a_scheme_that_was_never_played_meets_nothing_and_no_requirement_gives_no_verdict():
    assert not judged([at(50, scheme="cb")], sinr_db=10).met
    assert judged(each_second(20)) is None


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"fraction": 0.9}, "require.fraction needs require.sinr_db"),
        ({"longest_outage_s": 1, "suppression_db": 9}, "longest_outage_s needs require.sinr_db"),
        ({"scheme": "gossip"}, "require.scheme needs"),
        ({"scheme": "cb", "suppression_db": 9}, "cb does not"),
        ({"sinr_db": 3, "fraction": 99}, "require.fraction"),
    ],
)
def test_a_requirement_that_would_judge_nothing_is_refused(keys, cause):
    with pytest.raises(skynull.InputError, match=cause):
        judged([], **keys)


def test_memory_stays_flat_and_the_longest_outages_are_kept():
    config = skynull.load_config("bench", {"require.sinr_db": 10})
    tally, rng, sizes = Tally(config), np.random.default_rng(1), []
    tracemalloc.start()
    for step in range(6000):
        tally.add(at(0.0 if 10 <= step < 40 else rng.uniform(5, 15), float(step)))
        if step in (2999, 5999):
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    verdict = tally.summary(MANIFEST).verdict
    assert sizes[1] < 1.2 * sizes[0]
    assert verdict.outage_count > len(verdict.outages) == MOST_OUTAGES
    assert max(outage.end_s - outage.start_s for outage in verdict.outages) >= 30


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([left_by(noise=0.4, distortion=0.6)], "distortion"),
        ([left_by(noise=0.4)], "unknown"),
        # Claims that are too high are the phase's.
        ([left_by(noise=0.7, phase=2.0)], "noise"),
        # One frame may stray far from a claimed phase error, and a hundred may not.
        ([left_by(phase=0.2)], "phase"),
        ([left_by(phase=0.2)] * 100, "unknown"),
        # A stop beside a mast has the most power, and no more say than any other.
        ([left_by(1e6, 1e8, distortion=1e6), *[left_by(power=1.0)] * 2], "power"),
        ([at(LOST), *[left_by(noise=1.0)] * 19], "noise"),
        ([at(LOST), *[left_by(noise=1.0)] * 9], "clipping"),
        ([at(LOST, faults=(Fault(node="uav", kind="overflow", cause=""),))], "unknown"),
    ],
)
def test_the_largest_part_is_named_and_nothing_is_guessed(frames, cause):
    assert figures(frames).limited_by == cause
