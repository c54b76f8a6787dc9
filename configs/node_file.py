"""A daemon's own file. What it allows, no controller can widen."""

from pathlib import Path
from typing import Literal

from msgspec import field
from msgspec.structs import replace

from configs.address import parse_address, parse_udp
from configs.consistency import check_bands
from configs.device import parse_device
from configs.documents import convert, read_toml
from configs.errors import InputError
from configs.loader import anchored, anchored_reference
from configs.own import check_own, reference
from configs.schema import Name, OwnScheme, SafetyConfig, Section


class NodeFile(Section, frozen=True):
    """Who a daemon is, where it listens, whom it obeys, and what it may transmit."""

    name: Name
    listen: str
    device: str
    key_file: str | None = None
    controllers: tuple[str, ...] = ()
    """The public keys of those who may command it."""
    air: str | None = None
    """The socket of a simulator started by hand. Without it, the controller starts one."""
    safety: SafetyConfig = SafetyConfig()
    format: Literal[1] = 1
    udp_out: tuple[str | int, ...] = ()
    """Where a controller may have it send the packets that it decodes."""
    own: dict[Name, OwnScheme] = field(default_factory=dict)
    """The user's protocols that a controller may have it run."""


def load_node_file(path: Path) -> NodeFile:
    """Read a node file, whose paths are relative to it."""
    node = convert(read_toml(path), NodeFile, path)
    try:
        _check(node)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    base = path.absolute().parent
    key_file, air = (name and anchored(name, base) for name in (node.key_file, node.air))
    own = {
        name: replace(scheme, protocol=anchored_reference(reference(scheme), base))
        for name, scheme in node.own.items()
        if scheme.protocol  # A rule runs in the controller.
    }
    return replace(node, key_file=key_file, air=air, own=own)


def _check(node: NodeFile) -> None:
    parse_device(node.device)
    parse_address(node.listen, "listen")
    if not (node.key_file and node.controllers):
        raise InputError("a node needs key_file and controllers; `skynull keys` makes keys")
    check_bands(node.safety)
    check_own(node.own)
    for address in node.udp_out:
        parse_udp(address, "udp_out")
