"""Clients that speak to a test's daemon message by message."""

from contextlib import closing, contextmanager

import zmq
from msgspec.structs import replace

from controller.fleet.node_client import NodeClient
from controller.fleet.node_setup import signal_chain
from nodes.wire import control, sockets
from nodes.wire.backhaul import CONTROLLER
from nodes.wire.envelope import Envelope, decode, encode
from tests.hosts.labs import PATIENCE_S
from tests.nodes.network import ASSIGNMENT


@contextmanager
def client(lab, name, keys):
    """Yield a socket to a node, under a key pair or under none."""
    context = sockets.Context()
    try:
        if keys:
            socket = sockets.connect(context, lab.addresses[name], lab.keys[name].public, keys)
        else:
            socket = context.socket(zmq.DEALER)
            socket.connect(lab.addresses[name])
        socket.rcvtimeo = PATIENCE_S * 1000
        yield socket
    finally:
        context.destroy(linger=0)


@contextmanager
def claimed(lab, name, peers):
    """Hold a node in a run with these peers."""
    with closing(NodeClient(lab.keys["controller"])) as controller:
        controller.connect(name, lab.addresses[name], lab.keys[name].public)
        ask(controller, name, control.Query())
        assert isinstance(
            ask(controller, name, setup(lab, name, controller.boots[name], peers)), control.Ready
        )
        yield controller
        controller.tell(name, control.Release())


def ask(controller, name, request):
    return controller.ask({name: request}, PATIENCE_S)[name]


def answer(socket):
    """Return the next envelope that is more than a sign of life."""
    while isinstance((envelope := decode(socket.recv())).body, control.Beat):
        pass
    return envelope


def message(body, run="run", sender=CONTROLLER, boot="boot", serial=1):
    return encode(Envelope(run, sender, boot, serial, body))


def setup(lab, name, boot, peers=None):
    """Return an armed Setup that the node's limits allow."""
    config = lab.config()
    return control.Setup(
        boot=boot,
        chain=signal_chain(config, name),
        peers=peers or {},
        seed="seed",
        backhaul=config.backhaul,
        air=None,
        arm=True,
        real_time=True,
        lead_s=0.0,
        timeout_s=1.0,
    )


def order(role, turns=(), reference=None, start=0):
    assignment = replace(
        ASSIGNMENT, role="uav" if role == "uav" else "station", reference=reference
    )
    return control.Order(
        0, start, "cb", turns, () if role == "uav" else (control.BlockOrder(role),), assignment
    )
