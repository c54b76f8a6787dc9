"""Nodes at IPv6 addresses, alone and beside those at IPv4 addresses and names."""

import socket
from contextlib import closing
from types import SimpleNamespace

import pytest

from configs.address import parse_address
from controller.fleet.addresses import Addresses
from controller.testbed import Testbed
from nodes.wire import sockets
from nodes.wire.keys import KeyPair
from tests.hosts.labs import BRIEF, PATIENCE_S, Lab


@pytest.fixture(autouse=True)
def _needs_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no ::1")


def free_port():
    """Return a port that is free in both families."""
    with socket.create_server(("::", 0), family=socket.AF_INET6, dualstack_ipv6=True) as probe:
        return probe.getsockname()[1]


@pytest.mark.long
def test_a_run_mixes_local_nodes_with_remote_ones_of_both_families(tmp_path, one_machine):
    addresses = {"bs01": f"tcp://[::1]:{free_port()}", "bs03": f"tcp://127.0.0.1:{free_port()}"}
    with Lab(tmp_path, addresses, addresses) as lab:
        for name in addresses:
            lab.start(name)
        with Testbed(lab.file, BRIEF, record=False) as testbed:
            list(testbed.run())
    # The closed loop gets this only if the occupied bs03 and the others reach each other.
    assert testbed.summary().schemes == one_machine


@pytest.mark.parametrize(
    ("listen", "call", "ipv6"),
    [("[::]", "[::1]", True), ("[::]", "127.0.0.1", False), ("127.0.0.1", "localhost", False)],
)
def test_a_door_is_reached_and_a_name_stays_ipv4(listen, call, ipv6):
    port, ours, theirs = free_port(), KeyPair.new(), KeyPair.new()
    with (
        sockets.Context() as context,
        closing(sockets.NodeServer(context, f"tcp://{listen}:{port}", theirs)) as door,
    ):
        door.allowed = [ours.public]
        with sockets.connect(context, f"tcp://{call}:{port}", theirs.public, ours) as line:
            assert line.ipv6 == ipv6
            sockets.send(line, b"hello")
            assert door.receive(PATIENCE_S).data == b"hello"


def local_addresses(folder, remote, own, remote_port=None):
    """Return where two local nodes would listen, without starting them."""
    remote = f"tcp://{remote}:{remote_port or free_port()}"
    config = Lab(folder, ["uav"], {"uav": remote}).config({"hosts.address": own})
    paths, started = (folder / str(number) for number in range(9)), []
    processes = SimpleNamespace(
        new_path=lambda suffix: next(paths), start_node=lambda node, arm: started.append(node)
    )
    directory = Addresses(config, processes, arm=False)
    directory.start("bs01")
    directory.start("bs02")
    return [parse_address(node.listen, "listen") for node in started]


@pytest.mark.parametrize(
    ("remote", "own", "host"),
    [
        ("[::1]", None, "::1"),
        ("localhost", None, "127.0.0.1"),
        ("127.0.0.1", "[::1]", "::1"),
        ("127.0.0.1", "::1", "::1"),
        ("[::1]", "localhost", "127.0.0.1"),
    ],
)
def test_local_nodes_listen_at_the_given_host_or_towards_the_remote(tmp_path, remote, own, host):
    assert [address.host for address in local_addresses(tmp_path, remote, own)] == [host, host]


def test_local_nodes_take_the_free_ports_from_a_given_one_upward(tmp_path):
    with socket.create_server(("::1", 0), family=socket.AF_INET6) as taken:
        port = taken.getsockname()[1]
        first, second = local_addresses(tmp_path, "[::1]", f"tcp://[::1]:{port}", port + 1)
    assert port + 1 < first.port < second.port < port + 50
