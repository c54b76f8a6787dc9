"""Where a node lets a controller point it. A key to command a node is no key to its computer."""

import os
from collections.abc import Mapping
from pathlib import Path

from configs.address import Address, parse_address, parse_udp
from configs.node_file import NodeFile
from nodes.safety import UnsafeError
from nodes.wire.control import Offer, Peer
from nodes.wire.keys import check_key

RUN_FOLDER_PREFIX = "skynull-"
AIR_NAME = "air"
"""A run's simulator listens under this name, in the run's own temporary folder."""


def check_peers(node: NodeFile, peers: Mapping[str, Peer]) -> None:
    """A node that listens on TCP calls its peers on TCP alone, and only under their keys."""
    for name, peer in peers.items() if _is_remote(node) else ():
        parse_address(peer.address, f"the address of peer {name[:100]!r}")
        check_key(peer.key or "", f"the key of peer {name[:100]!r}")


def air_socket(node: NodeFile, offered: str | None) -> str | None:
    """Return the node's own air, or else the controller's if that is the socket of a run."""
    if node.air or offered is None or not _is_remote(node):
        return node.air or offered
    path = Path(os.path.realpath(offered))
    if path.name != AIR_NAME or not path.parent.name.startswith(RUN_FOLDER_PREFIX):
        raise UnsafeError(
            f"asked to connect to {offered[:200]!r}, which is not the air of a run; "
            "to use it, name it as `air` in the node's own file"
        )
    return str(path)


def allowed_udp_out(node: NodeFile, offered: str) -> Address:
    """Return where a UAV is to send datagrams. A remote one's file must list the place."""
    address = parse_udp(offered, "link.udp_out")
    if _is_remote(node) and address not in (parse_udp(each, "udp_out") for each in node.udp_out):
        raise UnsafeError(
            f"asked to send datagrams to {address.bare}, which its own file does not allow; "
            f'add udp_out = ["{address.bare}"] to the node file'
        )
    return address


def allowed_protocol(node: NodeFile, name: str, offer: Offer) -> str:
    """Return the `FILE:FUNCTION` of a user's protocol. A remote node runs only what it lists."""
    if not _is_remote(node):
        return offer.reference
    listed, function = node.own.get(name), offer.reference.rpartition(":")[2]
    if not (listed and listed.protocol and listed.protocol.endswith(f":{function}")):
        raise UnsafeError(
            f"its own file does not list the protocol {name!r} with the function {function[:100]}; "
            "copy the protocol's file to that node, and add an [own.NAME] table to the node file"
        )
    if listed.sha256 not in (None, offer.sha256):
        raise UnsafeError(f"its own file allows another SHA-256 for the protocol {name!r}")
    return listed.protocol


def _is_remote(node: NodeFile) -> bool:
    """Any other node is the controller's own child, and its socket is in a private folder."""
    return node.listen.startswith("tcp://")
