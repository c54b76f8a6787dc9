"""Writes the files that a user starts from: a preset's configuration, or a whole lab."""

import shutil
from importlib import resources
from pathlib import Path
from string import Template

from configs.errors import InputError, unknown
from configs.loader import presets
from configs.schema import UAV
from controller.output.new_file import make_directory, new_file, refuse_existing
from nodes.wire.keys import KeyPair, write_key_file

LABS = {
    "b210": {"bs01": 50.0, "bs02": 50.0, "bs03": 50.0},
    "b210-three": {"bs01": 40.0, "bs02": 50.0},
}
"""Each lab's BSs, with the loss in dB to the UAV as the lab guide cables it. The last is occupied.

One available BS alone must be the stronger, since radios at one gain differ by decibels.
"""
LAB_CONFIG = "lab.toml"
_UNIT = "skynull@.service"
_FIRST_PORT = 5600
"""Each node has its own, so that the lab can be rehearsed on a single machine."""


def write_preset(name: str, path: Path) -> None:
    """Copy a preset, with its comments, to a new file."""
    if name not in presets():
        raise unknown("preset", name, [*presets(), *LABS])
    make_directory(path.parent)
    _write(path, presets()[name])


def write_lab(name: str, folder: Path) -> None:
    """Make a new directory with a lab's configuration, node files, keys and systemd unit."""
    refuse_existing(folder)
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"cannot make the directory {folder}: {error.strerror}") from None
    try:
        _fill(folder, LABS[name])
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _fill(folder: Path, losses_db: dict[str, float]) -> None:
    controller = KeyPair.new()
    write_key_file(folder / "controller.key", controller)
    make_directory(folder / "nodes")
    entries = []
    for port, name in enumerate((UAV, *losses_db), _FIRST_PORT):
        pair = KeyPair.new()
        write_key_file(folder / "nodes" / f"{name}.key", pair)
        text = _template("node.toml").substitute(name=name, port=port, controller=controller.public)
        _write(folder / "nodes" / f"{name}.toml", text)
        # No name under .example exists, so a lab that was not edited calls nobody.
        entries.append(
            f'[nodes.{name}]\naddress = "tcp://{name}.example:{port}"\nkey = "{pair.public}"'
        )
    config = _template(LAB_CONFIG).substitute(
        stations=", ".join(f'"{name}"' for name in losses_db),
        losses=", ".join(f"{name} = {loss_db}" for name, loss_db in losses_db.items()),
        least_loss=min(losses_db.values()),
        # The strongest link stays at one level, clear of clipping.
        rx_gain=min(losses_db.values()) - 15,
        occupied=[*losses_db][-1],
        nodes="\n\n".join(entries),
    )
    _write(folder / LAB_CONFIG, config)
    _write(folder / _UNIT, _template(_UNIT).template)
    _write(folder / ".gitignore", "*.key\n")


def _template(name: str) -> Template:
    return Template((resources.files("configs") / "templates" / "b210" / name).read_text("utf-8"))


def _write(path: Path, text: str) -> None:
    with new_file(path) as file:
        file.write(text.encode())
