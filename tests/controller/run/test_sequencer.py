"""What each node is told, and which frames are for acquisition, with no process."""

from dataclasses import replace

import pytest

from tests.controller.run.nodes import RATE_HZ, Run

pytestmark = pytest.mark.usefixtures("clock")


def acquisitions(run):
    """Return how many frames of acquisition come before the next measured one."""
    before = len(run.recorded)
    run.take("cb")
    return len(run.recorded) - before - 1


@pytest.mark.parametrize(
    ("scheme", "available", "occupied"),
    [
        ("cb", (), ()),
        ("no_cb", ("bs02",), ()),
        ("closed_loop", ("bs03",), ("bs01", "bs02")),
        ("own", (), ()),
    ],
)
def test_each_bs_talks_to_those_that_its_scheme_needs(scheme, available, occupied):
    run = Run()
    run.rules.add("own", lambda snapshot: {})
    run.take(scheme)
    orders = run.fleet.sent[-1]
    assert [*orders] == ["uav", "bs03", "bs01", "bs02"]
    parts = {name: order.blocks[0] for name, order in orders.items()}
    assert [parts[name].role for name in ("bs03", "bs01")] == ["occupied", "available"]
    assert (parts["bs01"].peers, parts["bs03"].peers) == (available, occupied)
    assert orders["bs01"].scheme == (None if scheme == "own" else scheme)


def test_acquisition_comes_first_and_briefly_after_a_pause():
    run = Run()
    assert [acquisitions(run), acquisitions(run)] == [10, 0]
    assert {frame.scheme for frame in run.recorded} == {"cb"}
    for pause_s, frames in ((0.25, 0), (0.26, 4)):
        run.loop.pacer.hold(run.loop.pacer.next_start(), pause_s)
        assert acquisitions(run) == frames


def test_each_scheme_is_pictured_at_first_and_then_once_a_second():
    run = Run()
    frames = run.take_all(["cb", "gossip"] * 60)
    for scheme in ("cb", "gossip"):
        own = [frame for frame in frames if frame.scheme == scheme]
        asked = [frame for frame in own if run.fleet.sent[frame.index]["uav"].constellation]
        assert [frame.time_s - own[0].time_s for frame in asked] == pytest.approx([0, 1, 2])


def test_a_change_of_settings_is_pictured_at_once():
    run = Run()
    frames = run.take_all(["cb", "cb"])
    run.settings = replace(run.settings, power_dbm=-1.0)
    frames += run.take_all(["cb", "cb"])
    asked = [run.fleet.sent[frame.index]["uav"].constellation for frame in frames]
    assert asked == [True, False, True, False]


def test_on_a_slow_link_acquisition_lasts_until_the_anchor_has_had_two_answers():
    assert acquisitions(Run(round_trip_s=0.2)) == 10 + 2 * 10


def test_a_lost_reference_is_replaced_and_calibration_starts_afresh():
    run = Run()
    first = run.take("cb")
    run.fleet.failing = {first.reference: "gone"}
    run.take("cb")
    assert acquisitions(run) == 2
    before, after = (run.fleet.sent[index]["bs03"].assignment for index in (first.index, -1))
    assert after.reference not in (None, first.reference)
    assert after.epoch > before.epoch


@pytest.mark.parametrize(
    ("used_s", "gap_ms", "period_ms"), [(2.5e-3, 10, 50), (12e-3, 22, 50), (32e-3, 54, 104)]
)
def test_acquisition_chooses_the_real_time_gap_and_the_record_says_so(used_s, gap_ms, period_ms):
    run = Run(real_time=True)
    run.fleet.gap_used_s = used_s
    first, second = run.take("cb", "cb"), run.take("cb")
    assert run.recorded[0].gap_s == 0.022
    assert first.gap_s == run.recorder.manifest.lengths.gap_s == gap_ms / 1e3
    assert 1e3 * (second.start - first.start) / RATE_HZ == pytest.approx(period_ms)
    (note,) = run.recorder.manifest.notes
    assert f"the gap is {gap_ms} ms" in note


def test_a_gap_that_is_set_stays_and_so_does_that_of_virtual_time():
    for run, gap_s in ((Run({"frame.gap_s": 0.009}, real_time=True), 0.009), (Run(), 0.007)):
        run.fleet.gap_used_s = 0.03
        assert run.take("cb").gap_s == gap_s
        assert not run.recorder.manifest.notes


def gap_after(needs_s):
    run = Run(real_time=True)
    run.take("cb")
    for run.fleet.gap_used_s in needs_s:
        run.take("cb")
    return run.take("cb").gap_s


def test_later_the_gap_grows_with_a_host_that_slows_down_and_the_frame_rate_returns():
    quick, slow = [2e-3] * 20, [0.03] * 20
    assert gap_after(quick) == 0.009
    assert gap_after(quick + slow + quick) == 0.051
    assert gap_after(slow + quick * 5) == 0.022
    assert gap_after([0.3] * 20 + [0.016] * 100) == 0.03


def test_one_pause_leaves_the_gap_alone_and_pauses_that_recur_never_lower_the_frame_rate():
    pause = [2e-3] * 9 + [0.08]
    assert gap_after(pause) == 0.009
    assert gap_after(pause * 5) == 0.022
