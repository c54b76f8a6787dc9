"""The rules of virtual time and of the wall clock, driven with no socket and no real clock."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from configs.loader import load_config
from sim_backend import wire
from sim_backend.service import Service
from sim_backend.wire import Kind, Message
from tests.sim_backend.airs import plain_scene
from tests.sim_backend.tones import level_db, tone

MS = 1920
PATIENCE_S = 8.0


class Air:
    """A service whose clients go by their radios' names, with a wall clock that is set by hand."""

    def __init__(self, *names, **keys):
        config = load_config("bench", {k.replace("__", "."): v for k, v in keys.items()})
        self.service, self.wall_s = Service(plain_scene(config), 0.0), 0.0
        for name in names:
            self.tune(name)

    def ask(self, client, kind, time=0, count=0, payload=b"", sent_s=None):
        sent_ns = round(1e9 * (self.wall_s if sent_s is None else sent_s))
        return self.service.handle(
            client, Message(kind, time, count, payload, sent_ns), self.wall_s
        )

    def tune(self, client, name=None, rate_hz=1.92e6):
        payload = wire.SETTINGS.pack(2e9, rate_hz, 40, 30, -20, 0) + (name or client).encode()
        return self.ask(client, Kind.TUNE, 0, wire.VERSION, payload)

    def send(self, client, start, count=MS, **more):
        return self.ask(client, Kind.TRANSMIT, start, 0, tone(start, count).tobytes(), **more).kind

    def wait(self, client, start, count=MS):
        assert self.ask(client, Kind.RECEIVE, start, count) is None
        return self.advance()

    def advance(self, wall_s=None):
        self.wall_s = wall_s or self.wall_s
        return dict(self.service.advance(self.wall_s))


def heard(reply):
    return level_db(np.frombuffer(reply.payload, np.complex64)) > -40


def test_a_window_waits_until_every_radio_waits():
    air = Air("bs01", "uav")
    assert not air.wait("uav", 0)
    air.send("bs01", 0)
    replies = air.wait("bs01", 10 * MS)
    assert list(replies) == ["uav"]
    assert heard(replies["uav"])
    assert replies["uav"].time == air.ask("uav", Kind.NOW).time == MS


def test_windows_that_end_close_together_are_released_together():
    air = Air("bs01", "bs02", "uav")
    air.wait("uav", 15 * MS, 5 * MS)
    air.wait("bs01", 0, 8 * MS)
    assert set(air.wait("bs02", 0, 9 * MS)) == {"bs01", "bs02"}


def test_hours_of_drift_do_not_release_the_uav_with_the_stations():
    air = Air("bs01", "uav", sim__oscillator_ppm=20.0)
    radios = air.service._medium.radios

    def start(name, time_s):
        return round((time_s + radios[name].oscillator.ahead_s(time_s)) * 1000 * MS)

    air.wait("uav", start("uav", 10_000.012))
    assert list(air.wait("bs01", start("bs01", 10_000.0))) == ["bs01"]


def test_what_starts_before_the_end_of_the_last_window_is_late_and_lost():
    air = Air("bs01", "uav")
    air.wait("uav", 0, 10 * MS)
    air.wait("bs01", 0)
    assert air.send("bs01", MS - 1) == Kind.LATE
    assert air.ask("bs01", Kind.RECEIVE, MS - 1, 1).kind == Kind.LATE
    assert not heard(air.wait("bs01", 10 * MS)["uav"])
    assert air.send("bs01", 11 * MS) == Kind.DONE


def test_a_newcomer_starts_at_the_airs_present():
    air = Air("uav")
    air.wait("uav", 60_000 * MS)
    assert air.tune("bs01").time == 60_001 * MS


def test_a_clock_offset_cannot_be_read_from_the_present():
    assert Air(sim__clock_offset_s=2e-3).tune("bs01").time == 0


def test_setting_the_time_relabels_a_clock_until_its_rate_changes():
    air = Air("bs01", "uav")
    assert air.ask("bs01", Kind.SET_TIME, 10**15, 0).time == 10**15
    air.send("bs01", 10**15)
    air.wait("bs01", 10**15)
    assert heard(air.wait("uav", 0)["uav"])
    assert air.tune("bs01", rate_hz=3.84e6).time == 2 * MS


def test_a_radio_that_keeps_others_waiting_is_dropped():
    air = Air("bs01", "uav")
    assert not air.advance(1000.0), "nobody is dropped while nobody waits"
    air.wait("uav", 0)
    assert air.service.wake_s() == 1000 + PATIENCE_S
    assert not air.advance(1000 + PATIENCE_S - 0.01)
    replies = air.advance(1000 + PATIENCE_S)
    assert (replies["bs01"].kind, replies["uav"].kind) == (Kind.FAILED, Kind.DONE)
    assert air.tune("bs01").kind == Kind.DONE


def test_a_slow_radio_that_keeps_moving_is_not_dropped():
    air = Air("bs01", "uav")
    air.wait("uav", 100 * MS)
    for step in range(1, 5):
        assert not air.advance(step * 0.9 * PATIENCE_S)
        assert air.wait("bs01", step * MS)["bs01"].kind == Kind.DONE


def test_a_radio_that_leaves_frees_the_rest_at_once_and_falls_silent():
    for leaves_at, expected in ((1, False), (5 * MS, True)):
        air = Air("bs01", "uav")
        air.send("bs01", 2 * MS)
        air.wait("uav", 0, 20 * MS)
        air.wait("bs01", 0, leaves_at)
        air.service.leave("bs01", 0.0)
        assert air.service.wake_s() <= air.wall_s
        assert heard(air.advance()["uav"]) == expected


def test_a_restarted_radio_takes_its_name_from_the_old_one():
    air = Air("uav")
    air.tune("restarted", name="uav")
    replies = air.wait("restarted", 0)
    assert (replies["uav"].kind, replies["restarted"].kind) == (Kind.FAILED, Kind.DONE)


def test_the_order_of_attaching_and_sending_changes_no_sample():
    def window(names):
        air = Air(*names, "uav", sim__converter_bits=24)
        for name in names:
            air.send(name, 0)
            air.wait(name, 0)
        return bytes(air.wait("uav", 0)["uav"].payload)

    assert window(["bs01", "bs02", "bs03"]) == window(["bs03", "bs01", "bs02"])


@pytest.mark.parametrize("clock", ["virtual", "wall"])
def test_memory_stays_flat(clock):
    air = Air("uav", sim__clock=clock, sim__phase_walk_deg=1.0)
    tracemalloc.start()
    try:
        held = []
        for second in range(1, 61):
            air.send("uav", second * 1000 * MS, 4 * MS)
            assert air.wait("uav", second * 1000 * MS) or air.advance(second + 0.1)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] - held[10] < 200_000, "the bursts in between come to 3 MB"


def test_on_the_wall_clock_a_window_comes_when_it_ends_and_waits_for_nobody():
    air = Air("bs01", "uav", sim__clock="wall", sim__clock_offset_s=0.0)
    air.send("bs01", 10 * MS)
    air.wait("uav", 10 * MS)
    assert air.service.wake_s() == pytest.approx(0.011)
    assert not air.advance(0.0109)
    assert heard(air.advance(0.0111)["uav"])
    assert not air.advance(1000.0)
    assert air.ask("bs01", Kind.NOW).time == 1_000_000 * MS


def test_on_the_wall_clock_lateness_goes_by_when_a_request_was_sent():
    air = Air("bs01", "uav", sim__clock="wall")
    air.wait("uav", 10 * MS, 5 * MS)
    air.advance(0.0101)
    assert air.send("bs01", 10 * MS) == Kind.LATE
    assert air.ask("bs01", Kind.RECEIVE, 10 * MS, 1).kind == Kind.LATE
    assert not heard(air.advance(0.0151)["uav"])
    assert air.send("bs01", 15 * MS, sent_s=0.0149) == Kind.DONE
    air.advance(1.0)
    assert air.send("bs01", 20 * MS, sent_s=0.019) == Kind.LATE, "old bursts are gone by now"


FLY_BACKWARDS = (
    b'{"type": "Fly", "time": 0, "uav": {"waypoints": '
    b'[{"time_s": 1, "x_m": 0, "y_m": 0}, {"time_s": 1, "x_m": 9, "y_m": 0}]}}'
)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        ((77,), "kind 77"),
        ((Kind.TUNE, 0, 1), "version 4"),
        ((Kind.TUNE, 0, wire.VERSION, b"short"), "too short"),
        (
            (Kind.TUNE, 0, wire.VERSION, wire.SETTINGS.pack(2e9, np.nan, 0, 0, -20, 0) + b"uav"),
            "sample_rate_hz",
        ),
        (
            (Kind.TUNE, 0, wire.VERSION, wire.SETTINGS.pack(2e9, 2e6, 0, 0, -20, 0) + b"bs1"),
            "did you mean 'bs01'",
        ),
        (
            (Kind.TUNE, 0, wire.VERSION, wire.SETTINGS.pack(2e9, 2e6, 0, 0, -20, 0) + b"bs01"),
            "change its name",
        ),
        ((Kind.TRANSMIT, 0, 0, bytes(12)), "whole samples"),
        ((Kind.TRANSMIT, 0, 0, np.complex64(np.inf).tobytes()), "not finite"),
        ((Kind.RECEIVE, 0, wire.MAX_SAMPLES + 1), "a window holds"),
        ((Kind.RECEIVE, 0, 1, wire.FRACTION.pack(np.nan)), "one fraction of a sample"),
        ((Kind.RECEIVE, 0, 1, b"odd"), "one fraction of a sample"),
        ((Kind.RECEIVE, 2**62, 1), "from the air's start"),
        ((Kind.SET_TIME, 2**63 - 1, -(2**63)), "cannot be set"),
        ((Kind.ASK, 0, wire.VERSION, b"{"), "truncated"),
    ],
)
def test_an_impossible_request_is_refused_with_its_cause(message, reason):
    reply = Air("uav").ask("uav", *message)
    assert reply.kind == Kind.FAILED
    assert reason in reply.payload.decode()


@pytest.mark.filterwarnings("error")
def test_an_impossible_flight_is_refused():
    service = Service(plain_scene(load_config("paper")), 0.0)
    assert (
        service.handle("c", Message(Kind.ASK, 0, wire.VERSION, FLY_BACKWARDS), 0.0).kind
        == Kind.FAILED
    )


def test_a_radio_cannot_queue_without_end():
    air, burst = Air("uav"), bytes(wire.MAX_SAMPLES * wire.SAMPLE_BYTES)
    kinds = [air.ask("uav", Kind.TRANSMIT, 0, 0, burst).kind for _ in range(8)]
    assert kinds == [Kind.DONE] * 7 + [Kind.FAILED]


NUMBERS = st.integers(-2, 3000) | st.integers(-(2**63), 2**63 - 1)
PAYLOADS = st.binary(max_size=40) | st.tuples(st.floats(), st.floats(), st.floats()).map(
    lambda values: wire.SETTINGS.pack(*values, 30, -20, 0) + b"uav"
)


@given(st.lists(st.tuples(st.integers(0, 7), NUMBERS, st.just(3) | NUMBERS, PAYLOADS), max_size=8))
def test_no_run_of_requests_harms_the_air(messages):
    air = Air("uav")
    for message in messages:
        reply = air.ask("uav", *message)
        for answer in [reply] if reply else air.advance().values():
            answer.encode()
    air.service.leave("uav", 0.0)
    assert air.wait("bs01", air.tune("bs01").time)["bs01"].kind == Kind.DONE
