"""Whom a daemon obeys, and what it does with messages that are no use."""

import signal
import socket as plain
from contextlib import closing

import msgspec
import pytest
import zmq
from msgspec.structs import replace

from configs import limits
from configs.errors import RunError
from controller.fleet.node_client import NodeClient
from controller.fleet.processes import Processes
from dsp.signal.channel import Observation
from nodes.wire import control, sockets
from nodes.wire.backhaul import Correction, HopMessage, Magnitude
from nodes.wire.envelope import decode
from nodes.wire.keys import KeyPair
from tests.hosts.clients import answer, ask, claimed, client, message, order, setup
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
    hop = HopMessage(2, Magnitude(1.0))
    with claimed(armed, "uav", peers) as controller, client(armed, "uav", keys["bs02"]) as socket:
        before = armed.status()["uav"].dropped
        socket.send(message(hop, controller.stamp.run, "bs02"))
        flush(socket)
        assert armed.status()["uav"].dropped == before + 1

        forged = [
            message(order("uav"), controller.stamp.run),
            message(order("uav"), controller.stamp.run, "bs02"),
            message(control.Stop(), controller.stamp.run),
            message(hop, controller.stamp.run),
            message(hop, controller.stamp.run, "bs03"),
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
    with claimed(armed, "bs01", absent) as controller:
        request = order("available", turns=("bs01", "bs02"), reference="bs02")
        report = controller.ask({"bs01": request}, PATIENCE_S)["bs01"]
        assert report.traffic.calibration_bytes
        armed.daemons["bs01"].send_signal(signal.SIGTERM)
        assert armed.daemons["bs01"].wait(PATIENCE_S) == 0


def test_an_impossible_correction_is_counted_and_neither_awaited_nor_used(armed):
    keys = KeyPair.new()
    peers = {"bs02": control.Peer(free_address(), keys.public, "boot")}
    hop = HopMessage(1, Correction(Observation(1.0, 0.0, 0.0, 0.0, 0.0, 1e-4, 1.0, 1e-3)))
    with claimed(armed, "bs01", peers) as controller, client(armed, "bs01", keys) as socket:
        # A query, the set-up and then the order make three requests.
        socket.send(message(hop, controller.stamp.run, "bs02", serial=3))
        flush(socket)
        report = ask(controller, "bs01", order("available", ("bs01", "bs02"), reference="bs02"))
    assert report.traffic.dropped == 2  # with that of the flush
    assert report.result.sounding.correction is None
    assert "timeout" not in dict(report.faults)


def test_an_order_for_a_scheme_that_was_not_offered_spoils_its_frame(armed):
    peers = {"bs02": control.Peer(free_address(), KeyPair.new().public, "boot")}
    unknown = replace(
        order("available", ("bs01", "bs02")),
        scheme="closed_lop",
        blocks=(control.BlockOrder("available", ("bs02",)),),
    )
    with claimed(armed, "bs01", peers) as controller:
        report = ask(controller, "bs01", unknown)
    assert dict(report.faults)["protocol"] == "it was offered no protocol 'closed_lop'"


@pytest.fixture
def bystander(tmp_path_factory):
    """The path of another program's Unix socket, which nobody may call."""
    path = tmp_path_factory.mktemp("other") / "air"
    with plain.socket(plain.AF_UNIX) as listener:
        listener.bind(str(path))
        listener.listen()
        listener.setblocking(False)
        yield path
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_a_controller_cannot_point_a_node_at_a_unix_socket_or_a_peer_without_a_key(
    armed, bystander
):
    key = KeyPair.new().public
    with closing(NodeClient(armed.keys["controller"])) as controller, closing(Processes()) as run:
        controller.connect("bs01", armed.addresses["bs01"], armed.keys["bs01"].public)
        ask(controller, "bs01", control.Query())
        sound = setup(armed, "bs01", controller.boots["bs01"])
        (run.directory / "air").symlink_to(bystander)
        for changes, cause in [
            ({"peers": {"x": control.Peer(free_address(), None, "")}}, "the key of peer 'x'"),
            ({"peers": {"x": control.Peer(free_address(), "short", "")}}, "the key of peer 'x'"),
            ({"peers": {"x": control.Peer(f"ipc://{bystander}", key, "")}}, "tcp://host:port"),
            ({"air": str(bystander)}, "not the air of a run"),
            ({"air": run.air_socket}, "not the air of a run"),
        ]:
            assert cause in ask(controller, "bs01", replace(sound, **changes)).cause
        probed = ask(
            controller, "bs01", control.Probe(sound.chain.tuning, str(bystander), arm=False)
        )
    assert "not the air of a run" in probed.failure[1]
    assert armed.events("bs01") == []


def test_no_tcp_socket_is_made_without_curve():
    with sockets.Context() as context:
        for their_key, keys in ((None, KeyPair.new()), (KeyPair.new().public, None)):
            with pytest.raises(RunError, match="needs a key at each end"):
                sockets.connect(context, free_address(), their_key, keys)
        with pytest.raises(RunError, match="needs a key at each end"):
            sockets.NodeServer(context, free_address(), None)


def test_a_node_that_is_kept_from_its_sockets_says_that_it_lives(armed):
    slow = armed.folder / "uav.slow"
    slow.touch()
    with client(armed, "uav", armed.keys["controller"]) as socket:
        for data in beacon_requests(armed):
            socket.send(data)
        assert isinstance(answer(socket).body, control.Ready)
        beats = [decode(socket.recv()).body for _ in range(3)]
        slow.unlink()
        socket.send(message(control.Release()))
    assert beats == [control.Beat()] * 3
