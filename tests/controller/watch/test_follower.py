"""Following a record, and saying how its run stands."""

import json
import os
import shutil
import time
from types import SimpleNamespace

import pytest

from controller.watch import follower as following
from controller.watch.follower import Follower
from controller.watch.status import status
from skynull import open_record
from tests.controller.record import runs


@pytest.fixture
def clock(monkeypatch):
    fake = SimpleNamespace(now_s=0.0, monotonic=lambda: fake.now_s, time=time.time)
    monkeypatch.setattr(following, "time", fake)
    return fake


@pytest.fixture
def growing(flown):
    """A run that has only begun, and the lines that are to come."""
    lines = (flown / "frames.jsonl").read_bytes().splitlines(keepends=True)
    (flown / "frames.jsonl").unlink()
    runs.change_manifest(flown, outcome="running")
    return flown, lines


def append(run, data):
    with (run / "frames.jsonl").open("ab") as file:
        file.write(data)


def word(follower):
    follower.advance()
    return status(follower).word


@pytest.mark.usefixtures("clock")
def test_a_record_that_grows_in_pieces_gives_the_whole_ones_figures(growing, flown_run):
    run, lines = growing
    follower, data = Follower(open_record(run)), b"".join(lines)
    words = [word(follower)]
    for start in range(0, len(data), 1500):
        append(run, data[start : start + 1500])
        words.append(word(follower))
    runs.change_manifest(run, outcome="done")
    words.append(word(follower))
    assert list(dict.fromkeys(words)) == ["Starting", "Acquiring", "Running", "Ended"]
    assert follower.aggregate.tally.summary() == open_record(flown_run).summary()


@pytest.mark.parametrize(
    ("lines", "real", "every_s", "pause_s"),
    [(0, False, None, 180), (8, False, None, 4), (8, False, 30, 4), (8, True, 30, 34)],
    ids=["starting", "running", "stops in virtual time", "stops in real time"],
)
def test_a_run_is_stalled_after_the_longest_pause_that_it_plans(
    growing, clock, lines, real, every_s, pause_s
):
    run, coming = growing
    config = runs.manifest_of(run)["config"]
    config["run"]["sample_every_s"] = every_s
    runs.change_manifest(run, config=config, simulated=not real)
    follower = Follower(open_record(run))
    follower.advance()
    append(run, b"".join(coming[:lines]))
    runs.change_manifest(run, notes=["a change"])
    before = word(follower)
    clock.now_s = pause_s - 0.1
    assert word(follower) == before != "Stalled"
    clock.now_s = pause_s + 0.1
    assert word(follower) == "Stalled"
    append(run, coming[lines])
    assert word(follower) != "Stalled"


def test_a_run_that_was_killed_long_ago_is_stalled_at_the_first_look(flown):
    runs.as_killed(flown)
    for name in ("manifest.json", "frames.jsonl"):
        os.utime(flown / name, (0, time.time() - 3.5 * 86_400))
    follower = Follower(open_record(flown))
    assert word(follower) == "Stalled"
    assert "for 3 days" in status(follower).detail


def test_a_long_record_is_read_in_steps_and_is_not_called_ended_before(flown):
    follower, words = Follower(open_record(flown)), []
    for _ in range(len(runs.frames_of(flown)) + 1):
        follower.advance(budget_s=-1)
        words.append(status(follower).word)
    assert all(word.startswith("Reading") for word in words[:-1])
    assert words[-2:] == ["Reading, 100%", "Ended"]


@pytest.mark.usefixtures("clock")
def test_a_run_that_loses_frame_after_frame_says_why_until_it_recovers(flown):
    runs.change_manifest(flown, outcome="running")
    *_, good = (flown / "frames.jsonl").read_bytes().splitlines(keepends=True)
    follower = Follower(open_record(flown))
    fault = {"node": "uav", "kind": "clipped", "cause": "the receiver clipped"}
    lost = json.loads(good) | {"status": "lost", "measured": None, "faults": [fault]}
    follower.advance()
    words = []
    for _ in range(3):
        append(flown, json.dumps(lost).encode() + b"\n")
        words.append(word(follower))
    assert words == ["Running", "Running", "Losing frames"]
    assert status(follower).detail == "The last 3 are lost. uav: the receiver clipped"
    append(flown, good)
    assert word(follower) == "Running"


def test_damage_is_named_and_what_came_before_stays(growing):
    run, lines = growing
    append(run, b"".join(lines[:8]) + b'{"index": "x"}\n')
    follower = Follower(open_record(run))
    assert word(follower) == word(follower) == "Unreadable"
    assert "frames.jsonl, line 9" in status(follower).detail
    assert follower.aggregate.statuses.total() == 8


def test_a_record_may_vanish_and_another_take_its_place(flown, eventful_run):
    follower = Follower(open_record(flown))
    follower.advance()
    shutil.rmtree(flown)
    assert word(follower) == "Unreadable"
    assert follower.aggregate.latest
    shutil.copytree(eventful_run, flown)
    runs.change_manifest(flown, created="2030-01-01T00:00:00+00:00")
    assert word(follower) == "Ended"
    assert follower.aggregate.tally.summary() == open_record(eventful_run).summary()
    runs.write_frames(flown, runs.frames_of(flown)[:3])
    follower.advance()
    assert follower.aggregate.statuses.total() == 3
