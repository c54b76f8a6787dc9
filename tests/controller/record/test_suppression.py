"""Which frames a scheme's null is measured against."""

import tracemalloc

import pytest
from msgspec.structs import replace

from controller.record.summary import Tally
from skynull import summarize
from tests.controller.frames import SOUND, frame, without

X_M, Y_M, Z_M = SOUND.position_m
SWAPPED = replace(SOUND.estimates, occupied={"east": (1.0, 0.0)})


def null_db(*frames):
    return summarize(frames).schemes["gossip"].suppression_db


def test_it_is_the_nearest_baseline_in_time_whether_before_or_after():
    early, late = frame("cb", 0.0, 100.0), frame("cb", 1.0, 1000.0)
    assert null_db(early, frame("gossip", 0.4), late) == pytest.approx(20)
    assert null_db(early, frame("gossip", 0.6), late) == pytest.approx(30)
    assert null_db(frame("gossip", 0.0), late) == pytest.approx(30)


def test_powers_are_summed_before_they_are_divided():
    frames = frame("cb", 0, 50.0), frame("gossip", 1, 3.0), frame("cb", 60, 350.0)
    assert null_db(*frames, frame("gossip", 61, 1.0)) == pytest.approx(20)


@pytest.mark.parametrize(
    "changes",
    [
        {"time_s": 5.1},
        {"position_m": (X_M + 21, Y_M, Z_M)},
        {"moves": 1},
        {"power_dbm": 19.0},
        {"estimates": SWAPPED},
        without("south"),
        without("east"),
    ],
    ids=["time", "flight", "move", "power", "roles", "no interferer", "no helper"],
)
def test_frames_that_differ_in_more_than_their_scheme_give_no_figure(changes):
    assert null_db(frame("cb", 0.0, 100.0), frame("gossip", **changes)) is None


def test_such_a_frame_leaves_the_figure_of_the_others_alone():
    pair = frame("cb", 0.0, 100.0), frame("gossip", 4.9, position_m=(X_M + 19, Y_M, Z_M))
    assert null_db(*pair, frame("gossip", 5.0, 1e-3, moves=1)) == pytest.approx(20)


def test_with_the_interferer_lost_there_is_no_null_but_with_a_helper_lost_there_is():
    def pair(changes):
        return frame("cb", 0.0, 10.0, **changes), frame("gossip", 0.1, **changes)

    assert null_db(*pair(without("south"))) is None
    assert null_db(*pair(without("east"))) == pytest.approx(10)


def test_asking_on_the_way_changes_nothing():
    tally = Tally()
    for each in (frame("cb", 0.0, 100.0), frame("gossip", 0.9), frame("cb", 1.0, 1000.0)):
        tally.add(each)
        tally.summary()
    assert tally.summary().schemes["gossip"].suppression_db == pytest.approx(30)


@pytest.mark.parametrize("moving", [False, True])
def test_frames_that_never_get_a_baseline_do_not_pile_up(moving):
    tally = Tally()
    tracemalloc.start()
    for second in range(2_000):
        tally.add(frame("gossip", float(second), moves=second * moving))
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held_bytes < 100_000
