"""A daemon's own file. What it allows, no controller can widen."""

from pathlib import Path
from typing import Literal

from msgspec.structs import replace

from configs.device import parse_device
from configs.documents import convert, read_toml
from configs.errors import InputError
from configs.schema import Name, Safety, Section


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
    safety: Safety = Safety()
    format: Literal[1] = 1


def load_node_file(path: Path) -> NodeFile:
    """Read a node file, whose paths are relative to it."""
    node = convert(read_toml(path), NodeFile, path)
    parse_device(node.device)
    if not node.listen.startswith(("tcp://", "ipc://")):
        raise InputError(f"{path}: listen must look like tcp://0.0.0.0:5600, found {node.listen!r}")
    if node.listen.startswith("tcp://") and not (node.key_file and node.controllers):
        raise InputError(f"{path}: TCP needs key_file and controllers; `skynull keys` makes keys")

    def anchored(name: str | None) -> str | None:
        return name and str(path.absolute().parent / Path(name).expanduser())

    return replace(node, key_file=anchored(node.key_file), air=anchored(node.air))
