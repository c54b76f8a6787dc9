"""When a radio that counts as real transmits, and that it is released whatever ends the run."""

import signal
import subprocess
import threading
from contextlib import contextmanager

import pytest

from configs.errors import InputError, RunError
from controller.fleet import hosts
from controller.testbed import Testbed
from nodes.wire import control
from nodes.wire.envelope import decode
from tests.hosts.clients import answer, client, message, order, setup
from tests.hosts.labs import ALONE, LIMITS, PATIENCE_S, SKYNULL, Lab, until

GENEROUS = {"safety.bands_hz": [[1e9, 6e9]], "safety.max_tx_gain_db": 90}
"""The controller's own limits, which a remote node must not take up."""


def play(lab, overrides=None, *, arm=True):
    overrides = ALONE | GENEROUS | {"run.acquisition_frames": 1} | (overrides or {})
    with Testbed(lab.file, overrides, record=False, arm=arm) as testbed:
        list(testbed.run(1, ["cb"]))


def released(lab, name="uav"):
    return until(lambda: lab.events(name)[-1:] == ["close"] and lab.events(name))


@pytest.fixture
def controller(armed):
    """A controller whose endless run has the UAV's radio transmitting."""
    file = armed.folder / "alone.toml"
    text = armed.file.read_text()
    file.write_text(
        f'[run]\nframes = 1000000\n[bench]\nstations = ["bs01"]\n{text[text.index("[hosts]") :]}'
    )
    process = armed.spawn(SKYNULL, "run", file, "--arm", stderr=subprocess.PIPE)
    until(lambda: "transmit" in armed.events("uav"))
    yield process
    process.terminate()
    process.wait(PATIENCE_S)


def test_it_transmits_when_both_sides_are_armed_and_is_released_at_the_end(armed):
    play(armed)
    events = released(armed)
    assert events[:2] == ["open", "tune 40"]
    assert "transmit" in events


@pytest.mark.parametrize(
    ("overrides", "arm", "cause"),
    [
        ({}, False, "the run is not armed"),
        ({"radio.carrier_hz": 2.44e9}, True, "safety.bands_hz allows 1990 to 2010 MHz"),
        ({"radio.carrier_hz": 2.0095e9}, True, "2008.54 to 2010.46 MHz"),
        ({"radio.tx_gain_db": 45.25}, True, "safety.max_tx_gain_db is 45"),
    ],
)
def test_it_is_not_even_tuned_unarmed_or_outside_its_own_limits(armed, overrides, arm, cause):
    with pytest.raises(RunError, match=cause):
        play(armed, overrides, arm=arm)
    assert released(armed) == ["open", "close"]


def test_an_armed_run_cannot_use_a_daemon_that_is_not(tmp_path):
    with Lab(tmp_path, ("uav", "bs01")) as lab:
        lab.start_hardware("uav")
        lab.start("bs01", "--arm", device=f"driver=standin,log={tmp_path}/bs01.log")
        with pytest.raises(RunError, match=r"uav: .*daemon is not armed.*\nbs01: .*allows no band"):
            play(lab)
        assert released(lab, "uav") == released(lab, "bs01") == ["open", "close"]


def test_more_power_later_in_a_run_cannot_pass_the_gain_limit(armed):
    with (
        Testbed(armed.file, ALONE, record=False, arm=True) as testbed,
        pytest.raises(InputError, match="TX gain of 50 dB"),
    ):
        testbed.set(power_dbm=10)
    assert "tune 50" not in released(armed, "bs01")


def test_no_burst_is_queued_so_far_ahead_that_it_could_outlast_a_stop(armed):
    with client(armed, "uav", armed.keys["controller"]) as socket:
        socket.send(message(control.Query()))
        socket.send(message(setup(armed, "uav", decode(socket.recv()).boot)))
        answer(socket)
        socket.send(message(order("uav", start=round(PATIENCE_S * 1.92e6))))
        assert "hardware queues no more than" in answer(socket).body.cause
    assert "transmit" not in released(armed)


def test_a_slow_bs_is_waited_for_past_the_time_that_a_silent_one_gets(armed):
    slow, settings = armed.folder / "bs01.slow", ALONE | {"run.acquisition_frames": 1}
    with Testbed(armed.file, settings | {"run.timeout_s": 2.0}, record=False, arm=True) as testbed:
        slow.touch()
        # A silent node gets a second more than the timeout, and a slow one twice that.
        threading.Timer(3.3, slow.unlink).start()
        (frame,) = testbed.run(1, ["cb"])
    assert frame.missing == ()
    assert frame.time_s > 3


def test_orders_go_out_ahead_and_end_soon_after_the_script_stops_taking_frames(armed):
    settings = ALONE | {"run.acquisition_frames": 1, "frame.gap_s": 0.022}
    with Testbed(armed.file, settings, record=False, arm=True) as testbed:
        given = next(testbed.run(1000, ["cb"])).index + 1
        until(lambda: armed.events("uav").count("transmit") >= given + 4)
        testbed.set(power_dbm=-10)
        assert armed.events("uav").count("transmit") <= given + 1 / 0.05


@contextmanager
def queue_of_orders(lab, run, window_s):
    """Yield a socket that has given the UAV 20 orders, whose windows each take so long."""
    slow = lab.folder / "uav.slow"
    with client(lab, "uav", lab.keys["controller"]) as socket:
        socket.send(message(control.Query(), run))
        socket.send(message(setup(lab, "uav", decode(socket.recv()).boot), run))
        answer(socket)
        slow.write_text(str(window_s))
        for serial in range(2, 22):
            socket.send(message(order("uav"), run, serial=serial))
        try:
            yield socket
        finally:
            slow.unlink()


def test_a_stop_overtakes_the_orders_that_wait_in_a_nodes_queue(armed):
    with queue_of_orders(armed, "stopped", 0.5) as socket:
        socket.send(message(control.Stop(), "stopped", serial=22))
        while answer(socket).serial != 22:
            pass
    assert released(armed).count("transmit") <= 1


def test_a_node_that_is_slow_over_its_queued_orders_still_notices_a_silent_controller(armed):
    with queue_of_orders(armed, "deserted", 0.3) as socket:
        # The silence begins once the node has read the last message, which may be a frame later.
        socket.send(message(control.Query(), "deserted", serial=22))
        while answer(socket).serial != 22:
            pass
        before = armed.events("uav").count("transmit")
        assert before < 10
        assert released(armed).count("transmit") - before <= 4


def test_it_is_released_before_a_stop_is_confirmed(armed, controller):
    assert {host.state for host in hosts.stop(armed.config()).values()} == {"idle"}
    assert armed.events("uav")[-1] == "close"
    assert controller.wait(PATIENCE_S) == 1
    assert armed.events("uav").count("open") == armed.events("bs01").count("open") == 1


def test_it_is_released_on_a_signal(armed, controller):
    armed.daemons["uav"].send_signal(signal.SIGTERM)
    assert armed.daemons["uav"].wait(PATIENCE_S) == 0
    assert armed.events("uav")[-1] == "close"


def test_it_is_released_on_an_error_and_the_daemon_lives(armed, controller):
    broken = armed.folder / "uav.broken"
    broken.touch()
    assert controller.wait(PATIENCE_S) == 1
    broken.unlink()
    assert released(armed, "uav")
    assert released(armed, "bs01")
    assert armed.status()["uav"].state == "idle"


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_it_is_released_when_the_controller_is_lost(armed, controller, number):
    controller.send_signal(number)
    assert released(armed, "uav")
    assert released(armed, "bs01")
    controller.kill()


def test_a_controller_that_was_frozen_says_so_and_opens_no_radio_again(armed, controller):
    controller.send_signal(signal.SIGSTOP)
    assert released(armed, "uav")
    assert released(armed, "bs01")
    controller.send_signal(signal.SIGCONT)
    assert controller.wait(PATIENCE_S) == 1
    assert "the controller stalled for" in controller.stderr.read()
    assert armed.events("uav").count("open") == 1


def test_a_run_that_fell_silent_must_ask_for_the_node_anew(armed):
    with client(armed, "uav", armed.keys["controller"]) as socket:
        socket.send(message(control.Query()))
        claim = message(setup(armed, "uav", decode(socket.recv()).boot))
        socket.send(claim)
        assert isinstance(answer(socket).body, control.Ready)
        assert released(armed)
        socket.send(claim)
        assert answer(socket).body.deserted
        for data in (message(control.Query()), claim):
            socket.send(data)
            reply = answer(socket).body
        socket.send(message(control.Release()))
    assert isinstance(reply, control.Ready)


def test_the_supervisors_step_opens_and_closes_the_radio_and_no_more(tmp_path):
    with Lab(tmp_path, ["bs01"]) as lab:
        file = lab.node_file("bs01", f"driver=standin,log={tmp_path}/bs01.log", LIMITS)
        assert lab.spawn(SKYNULL, "node", file, "--release").wait(PATIENCE_S) == 0
        assert lab.events("bs01") == ["open", "close"]
