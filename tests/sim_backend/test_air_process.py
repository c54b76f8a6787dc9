"""The air as a process, with simulated radios and the controller's line on its socket."""

import contextlib
import signal
import socket
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from configs.errors import InputError, RunError
from configs.loader import load_config
from configs.schema import UavConfig
from nodes.radio.interface import RadioError, StreamError, Tuning
from nodes.radio.registry import open_radio
from sim_backend import wire
from sim_backend.control import AirControl
from sim_backend.server import serve
from sim_backend.wire import Kind, Message
from tests.sim_backend.airs import air_process, plain_scene, running_air
from tests.sim_backend.tones import IF_HZ, level_db, tone

TUNING = Tuning(tx_gain_db=40.0, rx_gain_db=30.0)
BENCH = load_config("bench")


@pytest.fixture(scope="module")
def air():
    with running_air(BENCH) as path:
        yield path


@pytest.fixture
def attach():
    with contextlib.ExitStack() as stack:

        def tuned(name, path):
            radio = stack.enter_context(contextlib.closing(open_radio(name, "driver=sim", path)))
            radio.tune(TUNING)
            return radio

        yield tuned


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory(prefix="air") as name:
        yield Path(name)


def raw_client(path):
    client = socket.socket(socket.AF_UNIX)
    client.settimeout(30)
    client.connect(path)
    return client


def measure(station, uav):
    """Return the gain from a station to the UAV, and the UAV's time in the middle of it."""
    sent, start = station.now() + 100, uav.now() + 100
    station.transmit(sent, tone(sent, 4000))
    with ThreadPoolExecutor() as pool:
        pool.submit(station.receive, sent + 1000, 2048)
        samples = uav.receive(start + 1000, 2048)
    return np.mean(samples / tone(start + 1000, 2048)), start + 2024


def test_the_truth_is_what_the_samples_show_even_after_clocks_are_set(air, attach):
    station, uav = attach("bs02", air), attach("uav", air)
    station.set_time(10**9 + 1, at_pps=False)
    uav.set_time(77_777, at_pps=False)
    gain, time = measure(station, uav)
    with contextlib.closing(AirControl(air, 30)) as control:
        truth = control.truth(time, [IF_HZ])[0]
    assert truth == {"bs02": [pytest.approx(gain * 10 ** (-50 / 20), rel=0.01)]}


def test_only_a_changed_setting_gives_new_phases(air, attach):
    station, uav = attach("bs01", air), attach("uav", air)
    gains = []
    for tuning in (TUNING, TUNING, replace(TUNING, rx_antenna="RX2")):
        readback = station.tune(tuning)
        assert (readback.driver, readback.simulated, readback.tuning) == ("sim", True, tuning)
        gains.append(measure(station, uav)[0])
        idle = [radio.now() + 4000 for radio in (station, uav)]
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda radio, start: radio.receive(start, 1), (station, uav), idle))
    assert gains[1] == pytest.approx(gains[0], rel=0.02)
    assert gains[2] != pytest.approx(gains[0], rel=0.02)


@pytest.mark.parametrize("peak", [1.0, -1j, np.nan])
def test_a_burst_at_full_scale_is_refused_whole(air, attach, peak):
    radio = attach("uav", air)
    burst = tone(0, 500)
    burst[250] = peak
    with pytest.raises(StreamError) as caught:
        radio.transmit(radio.now(), burst)
    assert caught.value.kind == "clipped"
    assert level_db(radio.receive(radio.now(), 500)) < -55


def test_on_the_wall_clock_the_past_is_late_and_a_window_takes_its_time(attach):
    with running_air(load_config("bench", {"sim.clock": "wall"})) as path:
        radio = attach("uav", path)
        past = radio.now() - 1
        for call in (lambda: radio.transmit(past, tone(0, 9)), lambda: radio.receive(past, 9)):
            with pytest.raises(StreamError) as caught:
                call()
            assert caught.value.kind == "late"
        start = radio.now() + 1_000_000
        radio.transmit(start, tone(0, 2000))
        assert level_db(radio.receive(start, 2000)) == pytest.approx(-32, abs=0.5)
        assert radio.now() >= start + 2000


def test_silent_and_frozen_radios_are_dropped_and_can_come_back(attach):
    config = load_config("bench", {"run.timeout_s": 0.2})
    with running_air(config) as path, raw_client(path) as frozen:
        settings = wire.SETTINGS.pack(2e9, 1.92e6, 0, 0, -20, 0) + b"bs02"
        frozen.sendall(Message(Kind.TUNE, 0, wire.VERSION, settings).encode())
        frozen.recv(wire.HEADER.size)
        silent, uav = attach("bs01", path), attach("uav", path)
        # Far more than its socket holds, and it reads none of it.
        frozen.sendall(Message(Kind.RECEIVE, 0, 500_000).encode())
        assert len(uav.receive(1_000_000, 10)) == 10
        for _ in range(2):
            with pytest.raises(RadioError, match=r"kept the other radios waiting for 0\.4 s"):
                silent.now()
        assert attach("bs01", path).now() == pytest.approx(1_000_010, abs=1)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (wire.HEADER.pack(Kind.TRANSMIT, 2**32 - 1, 0, 0, 0), b"is over"),
        (Message(Kind.NOW).encode(), b"expected TUNE"),
        (b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n", b"is over"),
    ],
)
def test_a_malformed_client_is_told_why_and_the_air_goes_on(air, attach, data, reason):
    radio = attach("uav", air)
    with raw_client(air) as stalled, raw_client(air) as client:
        stalled.sendall(b"half a header")
        client.sendall(data)
        reply = client.recv(1000)
        assert wire.HEADER.unpack_from(reply)[0] == Kind.FAILED
        assert reason in reply
        assert len(radio.receive(radio.now(), 300_000)) == 300_000


def test_a_new_flight_starts_when_it_is_told_to(attach):
    second = 1_920_000
    with running_air(load_config("flight")) as path:
        attach("bs02", path)
        control = AirControl(path, 30)
        control.fly(UavConfig(x_m=0.0, y_m=0.0, speed_mps=10.0, heading_deg=0.0), second)
        flown = abs(control.truth(3 * second, [IF_HZ])[0]["bs02"][0])
        control.fly(UavConfig(x_m=0.0, y_m=20.0), 0)
        assert abs(control.truth(3 * second, [IF_HZ])[0]["bs02"][0]) == pytest.approx(flown)
        control.fly(UavConfig(x_m=0.0, y_m=300.0), 0)
        assert abs(control.truth(3 * second, [IF_HZ])[0]["bs02"][0]) != pytest.approx(
            flown, rel=0.01
        )
        control.close()


def test_noise_counts_from_the_first_frame(air, attach):
    radio, windows = attach("uav", air), []
    with contextlib.closing(AirControl(air, 30)) as control:
        for start in (radio.now() + 1_000, radio.now() + 4_000_003):
            control.begin(start)
            windows.append(radio.receive(start + 500, 256))
    assert windows[0].any()
    assert np.array_equal(*windows)


def test_a_frozen_or_missing_air_is_named():
    with air_process(BENCH) as (process, path):
        control = AirControl(path, 0.2)
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(RunError, match=r"the air at .* did not answer within 0\.2 s"):
            control.truth(0, [IF_HZ])
    with pytest.raises(RadioError, match=r"the air at .* cannot be reached"):
        open_radio("uav", "driver=sim", path)


@pytest.mark.parametrize("end", [lambda p: p.stdin.close(), lambda p: p.terminate()])
def test_the_air_ends_with_its_parent_and_removes_its_socket(attach, end):
    with air_process(BENCH) as (process, path):
        radio = attach("uav", path)
        end(process)
        assert process.wait(30) == 0
        assert not Path(path).exists()
        with pytest.raises(RadioError, match=r"the air at .* has gone"):
            radio.now()


def test_the_air_takes_no_path_that_is_another_files(air, folder):
    scene = plain_scene(BENCH)
    (folder / "notes").write_text("mine")
    with pytest.raises(InputError, match="is not a socket"):
        serve(scene, folder / "notes", pytest.fail)
    assert (folder / "notes").read_text() == "mine"
    with pytest.raises(InputError, match="too long"):
        serve(scene, folder / ("x" * 120), pytest.fail)
    with pytest.raises(RunError, match="is in use"):
        serve(scene, Path(air), pytest.fail)
    assert Path(air).exists()


@pytest.mark.usefixtures("ctrl_c")
def test_the_command_replaces_a_stale_socket_and_serves_until_ctrl_c(attach, folder):
    path = folder / "air"
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind(str(path))
    command = [sys.executable, "-P", "-m", "skynull", "air", "bench", "--socket", path]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
        try:
            assert b"4 radios" in process.stdout.readline()
            assert len(attach("bs03", str(path)).receive(0, 10)) == 10
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
        finally:
            process.kill()
    assert not path.exists()
