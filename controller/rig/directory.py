"""Where each node listens: at its own address, or at one made up for a daemon started here."""

import socket
from pathlib import Path
from urllib.parse import urlsplit

from configs.errors import RunError
from configs.node_file import NodeFile
from configs.schema import Config
from controller.rig.processes import Processes
from controller.staging import node_radio
from nodes.wire.keys import KeyPair, check_key, read_key_file, write_key_file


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


class Directory:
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
        )
        processes.start_node(node, arm=self._arm)
        self.entries[name] = address, key

    def _free_address(self) -> str:
        """Return an unused port, on the interface that leads to the remote nodes."""
        host = self._config.hosts.address
        try:
            if host is None:
                remote = urlsplit(next(iter(self._remote.values()))[0])
                # Connecting a UDP socket picks a route, and sends nothing.
                with socket.socket(type=socket.SOCK_DGRAM) as probe:
                    probe.connect((remote.hostname, remote.port))
                    host = probe.getsockname()[0]
            with socket.socket() as probe:
                probe.bind((host, 0))
                return "tcp://{}:{}".format(*probe.getsockname())
        except OSError as error:
            raise RunError(
                f"found no address at which remote nodes can reach the local ones: "
                f"{error.strerror}; set hosts.address to this machine's"
            ) from None
