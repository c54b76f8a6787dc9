"""Live positions, from MAVLink senders of our own on loopback and a pseudo-terminal."""

import os
import socket
import time

import pytest
from pymavlink.dialects.v20 import common

from configs.errors import InputError, RunError
from controller.field import live
from controller.field.live import LivePosition
from tests.controller.field.files import (
    FAILED_ESTIMATE,
    GOOD_ESTIMATE,
    HEARTBEAT,
    estimator,
    heartbeat,
    position,
)

DEADLINE_S = 20


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    monkeypatch.setattr(live, "_RETRY_S", 0.05)
    monkeypatch.setattr(live, "_POLL_S", 0.01)


def bound(kind):
    """Return a loopback socket, and its address as HOST:PORT."""
    link = socket.socket(type=kind)
    link.bind(("127.0.0.1", 0))
    link.settimeout(DEADLINE_S)
    return link, f"127.0.0.1:{link.getsockname()[1]}"


def fix_at(stream, height_m):
    deadline_s = time.monotonic() + DEADLINE_S
    while (fix := stream.wait(DEADLINE_S)).height_m != height_m:
        assert time.monotonic() < deadline_s
        time.sleep(0.001)
    return fix


@pytest.fixture
def listening():
    """A stream that listens on UDP, and a function that sends to it."""
    probe, address = bound(socket.SOCK_DGRAM)
    target = probe.getsockname()
    probe.close()
    with (
        LivePosition(f"udpin:{address}") as stream,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        yield stream, lambda data: sender.sendto(data, target)


@pytest.mark.parametrize("version", [1, 2])
def test_a_fix_is_in_degrees_metres_and_east_north_up(listening, version):
    stream, send = listening
    assert stream.latest() is None
    send(position(1, 30, 35.5, -78.25, ned_cmps=(100, 200, -300), version=version))
    fix = stream.wait(DEADLINE_S)
    assert (fix.lat, fix.lon, fix.height_m, fix.velocity_mps) == (35.5, -78.25, 30, (2, 1, 3))
    assert stream.latest().age_s > fix.age_s >= 0


def test_noise_other_vehicles_and_reports_without_a_fix_are_ignored(listening):
    stream, send = listening
    send(b"noise" + position(1, 1, 0, 0, system=2))
    send(position(2, 30) + position(3, 99, system=2) + position(4, 99, 0, 0))
    fix_at(stream, 30)
    stream.close()
    assert stream.latest().height_m == 30


@pytest.mark.parametrize("vehicle_type", [5, 6, 10], ids=["tracker", "ground station", "rover"])
def test_an_aircraft_is_followed_though_another_sender_was_heard_first(
    listening, monkeypatch, vehicle_type
):
    monkeypatch.setattr(live, "_PATIENCE", 1e6)
    stream, send = listening
    send(position(1, 99, system=2))
    send(heartbeat(vehicle_type, system=2) + position(2, 99, system=2))
    send(HEARTBEAT + position(2, 30) + position(3, 99, system=2))
    assert stream.wait(DEADLINE_S).height_m == 30


def test_a_tracker_alone_gives_no_position(listening):
    stream, send = listening
    send(heartbeat(5, system=2) + position(1, 99, system=2))
    with pytest.raises(RunError, match="no autopilot was heard"):
        stream.wait(0.3)


def test_an_aircraft_takes_over_from_a_sender_that_never_said_what_it_is(listening):
    stream, send = listening
    send(position(1, 99, system=2))
    fix_at(stream, 99)
    send(HEARTBEAT + position(2, 30) + position(2, 98, system=2))
    assert fix_at(stream, 30).lat == 47


def test_the_last_good_fix_stays_while_the_estimate_has_failed(listening):
    stream, send = listening
    good = estimator(GOOD_ESTIMATE)
    send(HEARTBEAT + good + position(1, 30) + estimator(FAILED_ESTIMATE) + position(2, 99))
    assert stream.wait(DEADLINE_S).height_m == 30
    send(good + position(3, 40))
    assert fix_at(stream, 40).lat == 47


def test_requests_are_numbered_go_to_the_aircraft_and_then_ask_for_its_estimators_status():
    server, address = bound(socket.SOCK_DGRAM)
    with server, LivePosition(f"udpout:{address}"):
        heard, requests = [], []
        while len(heard) < 200 and (1, 193) not in requests:
            data, client = server.recvfrom(1024)
            heard += common.MAVLink(None).parse_buffer(data)
            requests = [(m.target_system, m.param1) for m in heard if hasattr(m, "command")]
            answer = position(1, 12) if requests else b""
            server.sendto(heartbeat(5, system=2) + HEARTBEAT + answer, client)
    assert set(requests) == {(1, 33), (1, 193)}
    assert [message.get_seq() for message in heard] == list(range(len(heard)))


def test_a_request_goes_to_the_aircrafts_address_though_a_tracker_spoke_last(listening):
    stream, send = listening
    aircraft, _ = bound(socket.SOCK_DGRAM)
    with aircraft:
        aircraft.sendto(HEARTBEAT, ("127.0.0.1", int(stream.url.rpartition(":")[2])))
        send(heartbeat(5, system=2))
        for _ in range(2):
            assert common.MAVLink(None).parse_buffer(aircraft.recv(1024))[-1].target_system == 1


def test_silence_is_an_error_that_names_the_address(listening):
    stream, _ = listening
    with pytest.raises(RunError, match=r"no position from udpin:127.*no autopilot was heard"):
        stream.wait(0.01)


def test_a_silent_autopilot_is_asked_for_positions_and_nothing_else():
    server, address = bound(socket.SOCK_DGRAM)
    with server, LivePosition(f"udpout:{address}") as stream:
        heard = []
        while len(heard) < 500 and not any(m.get_type() == "COMMAND_LONG" for m in heard):
            data, client = server.recvfrom(1024)
            heard += common.MAVLink(None).parse_buffer(data)
            server.sendto(HEARTBEAT, client)
        *heartbeats, request = heard
        assert {(m.get_type(), m.get_srcSystem()) for m in heartbeats} == {("HEARTBEAT", 254)}
        assert (request.command, request.param1) == (common.MAV_CMD_SET_MESSAGE_INTERVAL, 33)
        server.sendto(position(1, 12), client)
        assert stream.wait(DEADLINE_S).height_m == 12


def test_a_tcp_stream_joins_split_packets_and_comes_back_after_a_break(capsys):
    server, address = bound(socket.SOCK_STREAM)
    server.listen()
    with server, LivePosition(f"tcp:{address}") as stream:
        for height_m in (10, 20):
            with server.accept()[0] as connection:
                for byte in position(1, height_m):
                    connection.send(bytes([byte]))
                assert fix_at(stream, height_m).lat == 47
    assert capsys.readouterr() == ("", "")


def test_a_serial_port_is_read_raw():
    vehicle, port = os.openpty()
    with LivePosition(f"{os.ttyname(port)},115200") as stream:
        os.write(vehicle, position(0.013, 30))  # Byte 13 would be a line end to a terminal.
        assert stream.wait(DEADLINE_S).height_m == 30
    os.close(vehicle)
    os.close(port)


def test_a_taken_port_or_a_refusal_is_a_clear_error():
    for scheme, kind, cause in [
        ("udpin", socket.SOCK_DGRAM, "in use"),
        ("tcp", socket.SOCK_STREAM, "refused"),
    ]:
        holder, address = bound(kind)
        with holder, pytest.raises(RunError, match=f"cannot open {scheme}.*{cause}"):
            LivePosition(f"{scheme}:{address}")


@pytest.mark.parametrize(
    "form", ["{}", "/dev/..{}", "csv:{}", "udpin:127.0.0.1", "udp:127.0.0.1:70000"]
)
def test_only_stream_addresses_are_opened(save, form):
    with pytest.raises(InputError, match=r"uav\.mavlink"):
        LivePosition(form.format(save(HEARTBEAT, "flight.elf")))
