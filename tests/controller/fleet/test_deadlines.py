"""A node that beats is slow, and one that does not is dead."""

import pytest

from controller.fleet.deadlines import Deadlines
from nodes.wire.control import Beat, Failure, Query, Time

NODES = ("uav", "bs01", "bs02")


@pytest.fixture
def deadlines():
    return Deadlines(
        dict.fromkeys(NODES, Query()), 100.0, timeout_s=5.0, straggle_s=1.0, spare=NODES[1:]
    )


def overdue(deadlines, now):
    return [name for name in NODES[:2] if deadlines.overdue(name, now)]


def test_until_some_node_has_done_the_work_all_get_the_whole_timeout(deadlines):
    deadlines.hear("bs02", Failure("broken"), 100.1)
    assert overdue(deadlines, 104.9) == []
    assert deadlines.overdue("bs01", 105.1) == "no answer to its query within 5.1 s"


def test_after_that_a_silent_bs_gets_less_and_the_uav_does_not(deadlines):
    deadlines.hear("bs02", Time(0), 100.5)
    assert overdue(deadlines, 101.4) == []
    assert overdue(deadlines, 101.6) == ["bs01"]


def test_a_node_that_beats_is_waited_for_until_it_falls_silent(deadlines):
    deadlines.hear("bs02", Time(0), 100.5)
    for name in NODES[:2]:
        deadlines.hear(name, Beat(), 106.0)
    assert overdue(deadlines, 106.9) == []
    assert overdue(deadlines, 107.1) == ["bs01"]


def test_but_not_for_ever(deadlines):
    deadlines.hear("bs01", Beat(), 110.0)
    assert "it lives, but is still at its query after 10.1 s" in deadlines.overdue("bs01", 110.1)


def test_no_timeout_is_shorter_than_a_few_beats():
    deadlines = Deadlines(
        dict.fromkeys(NODES, Query()), 0.0, timeout_s=1.2, straggle_s=0.025, spare=NODES
    )
    deadlines.hear("uav", Time(0), 0.0)
    assert deadlines.overdue("bs01", 0.5) is None
