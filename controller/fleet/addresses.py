"""Where each node listens: at its own address, or at one made up for a daemon started here."""

import errno
import socket
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import Any

from configs.address import Address, parse_address, parse_host
from configs.errors import RunError
from configs.node_file import NodeFile
from configs.schema import Config
from controller.fleet.processes import Processes
from controller.model.levels import node_radio
from nodes.open_files import require_files
from nodes.udp import family, resolve
from nodes.wire import sockets
from nodes.wire.keys import KeyPair, check_key, read_key_file, write_key_file

_SPARE_FILES = 8
"""For the air and the record, and for the moment in which a process starts."""


def remote_nodes(config: Config) -> dict[str, tuple[str, str]]:
    """Return the address and public key of each node that runs elsewhere."""
    remote = {}
    for name, node in config.nodes.items():
        if node.address and node.key:
            check_key(node.key, f"nodes.{name}.key")
            remote[name] = node.address, node.key
    return remote


def controller_keys(config: Config) -> KeyPair | None:
    """Return the controller's key pair, if it has remote nodes to show it to."""
    key_file = config.hosts.key_file
    return read_key_file(Path(key_file)) if key_file and remote_nodes(config) else None


def check_open_files(config: Config, names: Iterable[str]) -> None:
    """Raise RunError if the controller may not open the files that it takes to call these nodes."""
    remote = remote_nodes(config)
    links = [sockets.files_to(remote[name][0] if name in remote else "ipc://") for name in names]
    # Over TCP each link has a monitor with two ends, and a child has its input.
    beside_each = 3 if remote else 1
    require_files(sum(links) + beside_each * len(links) + sockets.CONTEXT_FILES + _SPARE_FILES)


class Addresses:
    """Finds nodes, starting those that have no address. With any remote node, all use TCP."""

    def __init__(self, config: Config, processes: Processes, *, arm: bool) -> None:
        self.keys = controller_keys(config)
        self.entries: dict[str, tuple[str, str | None]] = {**remote_nodes(config)}
        """Each node's address and public key."""
        self._config, self._processes, self._arm = config, processes, arm
        self._remote = remote_nodes(config)

    def is_local(self, name: str) -> bool:
        """Whether the controller starts this node."""
        return name not in self._remote

    def start(self, name: str) -> None:
        """Start a local node's daemon, at a new address."""
        processes, key, key_file = self._processes, None, None
        address = f"ipc://{processes.new_path('')}"
        if self.keys:
            address, pair = self._free_address(), KeyPair.new()
            key_file = processes.new_path(".key")
            write_key_file(key_file, pair)
            key = pair.public
        node = NodeFile(
            name,
            address,
            node_radio(self._config, name).device,
            str(key_file) if key_file else None,
            (self.keys.public,) if self.keys else (),
            safety=self._config.safety,
            own=self._config.own,
            udp_out=(udp_out,) if (udp_out := self._config.link.udp_out) else (),
        )
        processes.start_node(node, arm=self._arm)
        self.entries[name] = address, key

    def _free_address(self) -> str:
        """Return an unused port of this machine."""
        # Another node's daemon may not hold its port yet.
        taken = {address for address, _ in self.entries.values()}
        try:
            return next(free for free in map(str, _free_ports(self._own)) if free not in taken)
        except OSError as error:
            raise _no_address(error.strerror) from None

    @cached_property
    def _own(self) -> Address:
        """`hosts.address`, or else the interface towards the first remote node that has a route.

        It is found once, so that a node can be started again while a name does not resolve.
        """
        if own := self._config.hosts.address:
            return _numeric(resolve(parse_host(own, "hosts.address")))
        causes = []
        for name, (remote, _) in self._remote.items():
            try:
                return _interface_towards(parse_address(remote, f"nodes.{name}.address"))
            except OSError as error:
                causes.append(f"{remote}: {error.strerror}")
        raise _no_address(causes[0])


def _no_address(cause: str | None) -> RunError:
    return RunError(
        f"found no address at which remote nodes can reach the local ones: {cause}; "
        "set hosts.address to this machine's"
    )


def _interface_towards(remote: Address) -> Address:
    # Connecting a UDP socket picks a route, and sends nothing.
    with socket.socket(family(remote), socket.SOCK_DGRAM) as probe:
        probe.connect(resolve(remote))
        return Address(_numeric(probe.getsockname()).host)


def _free_ports(wanted: Address) -> Iterator[Address]:
    """Yield the unused ports from the one wanted upward, or any for a port of 0."""
    for port in range(wanted.port, 2**16) if wanted.port else repeat(0):
        with socket.socket(family(wanted)) as probe:
            # As ZeroMQ does, so that the last run's closed connections do not hold a port.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, bool(port))
            try:
                probe.bind(resolve(wanted._replace(port=port)))
            except OSError as error:
                if error.errno != errno.EADDRINUSE or not port:
                    raise
                continue
            free = _numeric(probe.getsockname())
        yield free
    raise OSError(errno.EADDRINUSE, "no port is free")


def _numeric(address: tuple[Any, ...]) -> Address:
    numeric = socket.NI_NUMERICHOST | socket.NI_NUMERICSERV
    host, port = socket.getnameinfo(address, numeric)
    return Address(host, int(port))
