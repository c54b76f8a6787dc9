"""Whom a daemon obeys, and what it does with messages that are no use."""

import signal
from contextlib import closing, contextmanager

import msgspec
import pytest
import zmq

from configs import limits
from controller.rig.switchboard import Switchboard
from nodes.wire import control
from nodes.wire.backhaul import Letter, Magnitude
from nodes.wire.envelope import decode
from nodes.wire.keys import KeyPair
from tests.hosts.clients import client, message, order, setup
from tests.hosts.labs import PATIENCE_S, free_address, until

TURNED_AWAY = zmq.EVENT_DISCONNECTED | zmq.EVENT_HANDSHAKE_FAILED_AUTH


def boot(lab, name):
    with client(lab, name, lab.keys["controller"]) as socket:
        socket.send(message(control.Query()))
        return decode(socket.recv()).boot


def beacon_requests(lab):
    return [message(setup(lab, "uav", boot(lab, "uav"))), message(order("uav"))]


def flush(socket):
    """Return once all that was sent is dealt with. Another version is dropped, but answered."""
    socket.send(msgspec.msgpack.encode(("0/0", None)))
    socket.recv()


@contextmanager
def claimed(lab, name, peers):
    """Hold a node in a run with these peers."""
    with closing(Switchboard(lab.keys["controller"])) as board:
        board.connect(name, lab.addresses[name], lab.keys[name].public)
        board.ask({name: control.Query()}, PATIENCE_S)
        ready = board.ask({name: setup(lab, name, board.boots[name], peers)}, PATIENCE_S)
        assert isinstance(ready[name], control.Ready)
        yield board
        board.tell(name, control.Release())


def test_a_listed_key_makes_the_radio_transmit(armed):
    with client(armed, "uav", armed.keys["controller"]) as socket:
        for data in beacon_requests(armed):
            socket.send(data)
        until(lambda: "transmit" in armed.events("uav"))
        socket.send(message(control.Release()))
        until(lambda: "close" in armed.events("uav"))


@pytest.mark.parametrize("keys", [None, KeyPair.new()], ids=["no key", "unlisted key"])
def test_the_same_messages_without_a_listed_key_do_nothing(armed, keys):
    before = armed.status()["uav"]
    requests = beacon_requests(armed)
    # Frozen meanwhile, the daemon cannot turn the client away before its messages are queued.
    armed.daemons["uav"].send_signal(signal.SIGSTOP)
    with client(armed, "uav", keys) as socket:
        monitor = socket.get_monitor_socket(TURNED_AWAY)
        for data in requests:
            socket.send(data)
        armed.daemons["uav"].send_signal(signal.SIGCONT)
        assert monitor.poll(PATIENCE_S * 1000)
    assert armed.status()["uav"] == before
    assert armed.events("uav") == []


def test_a_peer_can_neither_give_orders_nor_speak_under_another_name(armed):
    keys = {"bs02": KeyPair.new(), "bs03": KeyPair.new()}
    peers = {name: control.Peer(free_address(), pair.public, "boot") for name, pair in keys.items()}
    letter = Letter(2, Magnitude(1.0))
    with claimed(armed, "uav", peers) as board, client(armed, "uav", keys["bs02"]) as socket:
        before = armed.status()["uav"].dropped
        socket.send(message(letter, board.run, "bs02"))
        flush(socket)
        assert armed.status()["uav"].dropped == before + 1

        forged = [
            message(order("uav"), board.run),
            message(order("uav"), board.run, "bs02"),
            message(control.Stop(), board.run),
            message(letter, board.run),
            message(letter, board.run, "bs03"),
        ]
        for data in forged:
            socket.send(data)
        flush(socket)
        after = armed.status()["uav"]
    assert (after.state, after.dropped) == ("busy", before + 2 + len(forged))
    assert "transmit" not in armed.events("uav")


def test_malformed_and_oversized_messages_are_dropped_and_counted(armed):
    before = armed.status()["uav"].dropped
    query = message(control.Query())
    oversized = message(control.Query(), run="x" * limits.MESSAGE_BYTES)
    rubbish = [[b""], [b"\xc1" * 99], [query[:-1]], [b"\x91" * 10**5], [query, query], [oversized]]
    with client(armed, "uav", armed.keys["controller"]) as socket:
        for parts in rubbish:
            socket.send_multipart(parts)
        socket.send(query)
        assert decode(socket.recv()).body.dropped == before + len(rubbish)

        monitor = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        socket.send(bytes(3 * limits.MESSAGE_BYTES))
        assert monitor.poll(PATIENCE_S * 1000)
    assert armed.status()["uav"].state == "idle"


def test_a_daemon_ends_although_messages_wait_for_an_absent_peer(armed):
    absent = {"bs02": control.Peer(free_address(), KeyPair.new().public, "boot")}
    with claimed(armed, "bs01", absent) as board:
        request = order("available", turns=("bs01", "bs02"), reference="bs02")
        report = board.ask({"bs01": request}, PATIENCE_S)["bs01"]
        assert report.traffic.calibration_bytes
        armed.daemons["bs01"].send_signal(signal.SIGTERM)
        assert armed.daemons["bs01"].wait(PATIENCE_S) == 0
