"""Calls the daemons on other machines outside a run: for their state, or to silence them."""

from contextlib import closing
from typing import Literal

from msgspec import Struct

from configs.errors import InputError
from configs.schema import Config
from controller.fleet.addresses import check_open_files, controller_keys, remote_nodes
from controller.fleet.node_client import NodeClient
from nodes.wire import control


class Host(Struct, frozen=True):
    """One remote node. If it could not be asked, `problem` says why and the rest is unknown."""

    address: str
    state: Literal["idle", "busy", "unreachable"]
    armed: bool | None = None
    driver: str | None = None
    dropped: int | None = None
    """Messages that it has thrown away since it started."""
    problem: str | None = None


def status(config: Config) -> dict[str, Host]:
    """Return the state of each remote node. A run in progress is not disturbed."""
    return _call(config, control.Query())


def stop(config: Config) -> dict[str, Host]:
    """Silence each remote node and end the run that holds it. Return their states afterwards."""
    return _call(config, control.Stop())


def _call(config: Config, request: control.Request) -> dict[str, Host]:
    remote = remote_nodes(config)
    if not remote:
        raise InputError(
            "this configuration has no node with an address; those that `skynull run` starts "
            "itself end with it, on Ctrl-C"
        )
    check_open_files(config, remote)
    with closing(NodeClient(controller_keys(config))) as client:
        for name, (address, key) in remote.items():
            client.connect(name, address, key)
        replies = client.ask(dict.fromkeys(remote, request), config.run.timeout_s)
    return {name: _host(remote[name][0], reply) for name, reply in replies.items()}


def _host(address: str, reply: control.Reply) -> Host:
    if isinstance(reply, control.Status):
        state: Literal["idle", "busy"] = "busy" if reply.run else "idle"
        return Host(address, state, reply.armed, reply.driver, reply.dropped)
    cause = reply.cause if isinstance(reply, control.Failure) else "bad reply"
    return Host(address, "unreachable", problem=cause)
