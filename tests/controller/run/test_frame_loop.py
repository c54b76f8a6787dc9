"""Ordering ahead and collecting, with no process."""

from itertools import pairwise

import pytest

from tests.controller.run.nodes import RATE_HZ, Run

pytestmark = pytest.mark.usefixtures("clock")
SCHEMES = ["cb", "closed_loop", "centralized"] * 10


def steps_ms(frames):
    return {
        round(1e3 * (later.start - earlier.start) / RATE_HZ) for earlier, later in pairwise(frames)
    }


def test_on_a_quick_link_in_virtual_time_each_frame_is_ordered_when_the_last_is_in():
    run = Run()
    frame = run.take(*SCHEMES)
    assert frame.index == len(run.fleet.sent) - 1 == 10
    assert run.loop.time_s == pytest.approx(frame.time_s + 0.02)


@pytest.mark.parametrize("real_time", [False, True])
@pytest.mark.parametrize("round_trip_s", [0.0, 0.001, 0.2])
def test_exactly_the_frames_that_are_wanted_are_played_back_to_back(real_time, round_trip_s):
    run = Run(real_time=real_time, round_trip_s=round_trip_s)
    assert [frame.scheme for frame in run.take_all(SCHEMES)] == SCHEMES
    assert [frame.index for frame in run.recorded] == list(range(len(run.fleet.sent)))
    assert run.recorder.tally.summary().schemes["centralized"].frames == 10
    assert steps_ms(run.recorded) == {50 if real_time else 20}


def test_an_order_knows_only_the_reports_that_could_have_reached_the_controller():
    run = Run(round_trip_s=0.2)
    run.take(*SCHEMES)
    run.fleet.delay_s = 3e-6
    late = run.take(*SCHEMES[1:])
    run.take_all(SCHEMES[2:])
    answer = next(o["bs01"] for o in run.fleet.sent if o["bs01"].feedback.anchor.delay_s)
    assert (answer.start - late.start) / RATE_HZ == pytest.approx(0.02 + 0.2)


def test_in_real_time_orders_reach_past_a_stall_of_200_ms(clock):
    run = Run(real_time=True)
    frames = []
    for done in range(len(SCHEMES)):
        frames.append(run.take(*SCHEMES[done:]))
        # The worst stall begins just before the next frame's reports come.
        ended_s = frames[-1].start / RATE_HZ + 0.025
        clock.now_s = max(clock.now_s, ended_s + (0.05 + 0.2) * (done == 10))
    assert steps_ms(frames) == {50}


def test_after_a_longer_stall_frames_begin_late_and_none_is_ordered_for_the_past(clock):
    run = Run(real_time=True)
    run.take(*SCHEMES)
    clock.now_s, sent = 5.0, len(run.fleet.sent)
    assert [frame.scheme for frame in run.take_all(SCHEMES[1:])] == SCHEMES[1:]
    assert run.fleet.sent[sent]["uav"].start > 5.004 * RATE_HZ
    assert run.fleet.sent[sent]["uav"].acquiring


def test_superseded_frames_are_recorded_but_not_counted():
    run = Run(real_time=True)
    first = run.take(*SCHEMES)
    assert not run.is_outdated("closed_loop")
    assert run.is_outdated("gossip")
    run.loop.supersede()
    superseded = run.recorded[first.index + 1 :]
    assert {(frame.status, frame.superseded) for frame in superseded} == {("acquisition", True)}
    assert run.take("gossip").index == first.index + len(superseded) + 1
    assert run.recorder.tally.summary().schemes.keys() == {"cb", "gossip"}
    run.take("centralized")
    assert run.fleet.sent[-1]["uav"].constellation


def test_frames_that_ended_long_ago_are_outdated_and_the_time_goes_on(clock):
    run = Run(real_time=True)
    ended_s = run.take(*SCHEMES).start / RATE_HZ + 0.05 + 0.025
    clock.now_s = ended_s + 0.2
    assert not run.is_outdated(SCHEMES[1])
    clock.now_s = ended_s + 2.0
    assert run.is_outdated(SCHEMES[1])
    assert run.loop.time_s == pytest.approx(run.loop.pacer.time_s(clock.now_s * RATE_HZ), abs=0.03)


@pytest.mark.parametrize(("wait_s", "acquisition"), [(0.0, False), (0.3, True)])
def test_on_a_slow_link_only_a_break_beyond_the_round_trip_calls_for_acquisition(
    wait_s, acquisition
):
    run = Run(round_trip_s=0.6)
    first = run.take(*SCHEMES, *SCHEMES)
    run.loop.supersede()
    run.loop.pacer.hold(run.loop.pacer.next_start(), wait_s)
    assert (run.take("cb").index > first.index + 1) == acquisition


def test_in_virtual_time_a_change_costs_the_round_trip_and_no_frame_number():
    run = Run(round_trip_s=0.2)
    first = run.take(*SCHEMES)
    run.loop.supersede()
    second = run.take("gossip")
    assert (second.index, second.scheme) == (first.index + 1, "gossip")
    assert second.time_s - first.time_s == pytest.approx(0.02 + 0.2)


def test_nothing_is_ordered_ahead_past_a_change_that_is_due():
    run = Run(real_time=True)
    run.take(*SCHEMES, until_s=0.61)
    assert run.loop.pacer.time_s(run.fleet.sent[-1]["uav"].start) == pytest.approx(0.6, abs=0.01)


def test_a_users_rule_is_ordered_only_when_it_is_asked_for():
    run = Run(real_time=True)
    run.rules.add("own", lambda snapshot: {})
    run.take("cb", "gossip", "own", "cb")
    assert [orders["bs01"].scheme for orders in run.fleet.sent[10:]] == ["cb", "gossip"]
    run.take("gossip", "own", "cb")
    assert run.take("own", "cb").gap_s == 0.022


def test_a_loss_spoils_one_frame_and_outdates_those_that_were_ordered_with_the_node():
    run = Run(real_time=True)
    run.take(*SCHEMES)
    run.fleet.failing = {"bs02": "gone"}
    lost = run.take(*SCHEMES[1:])
    assert (lost.status, lost.faults[0].node, lost.missing) == ("lost", "bs02", ("bs02",))
    assert run.is_outdated(SCHEMES[2])
    run.loop.supersede()
    after = run.take(*SCHEMES[2:])
    assert (after.status, sorted(after.turns)) == ("measured", ["bs01", "bs03"])


def test_a_fault_at_any_node_spoils_the_frame_under_its_name():
    run = Run()
    run.take("cb")
    run.fleet.faults = {"bs03": (("late", "why"),)}
    frame = run.take("cb")
    assert (frame.status, frame.measured, frame.faults[0].node) == ("lost", None, "bs03")
