"""Clients that speak to a test's daemon message by message."""

from contextlib import contextmanager

from controller import staging
from nodes.wire import control, sockets
from nodes.wire.backhaul import CONTROLLER
from nodes.wire.envelope import Envelope, encode
from tests.hosts.labs import PATIENCE_S


@contextmanager
def client(lab, name, keys):
    """Yield a socket to a node, under a key pair or under none."""
    context = sockets.Context()
    try:
        socket = sockets.connect(context, lab.addresses[name], lab.keys[name].public, keys)
        socket.rcvtimeo = PATIENCE_S * 1000
        yield socket
    finally:
        context.destroy(linger=0)


def message(body, run="run", sender=CONTROLLER, boot="boot", serial=1):
    return encode(Envelope(run, sender, boot, serial, body))


def setup(lab, name, boot, peers=None):
    """Return an armed Setup that the node's limits allow."""
    config = lab.config()
    return control.Setup(
        boot=boot,
        link=staging.link(config, name, staging.lengths(config, real_time=True, has_pps=True)),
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
    return control.Order(
        frame=0,
        start=start,
        role=role,
        scheme="cb",
        rounds=1,
        turns=turns,
        neighbours=(),
        reference=reference,
        level=0.1,
        turn_level=0.1,
    )
