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

LAB = "b210"
LAB_CONFIG = "lab.toml"
_UNIT = "skynull@.service"
_PORTS = {UAV: 5600, "bs01": 5601, "bs02": 5602, "bs03": 5603}
"""One each, so that the lab can be rehearsed on a single machine."""


def write_preset(name: str, path: Path) -> None:
    """Copy a preset, with its comments, to a new file."""
    if name not in presets():
        raise unknown("preset", name, [*presets(), LAB])
    make_directory(path.parent)
    _write(path, presets()[name])


def write_lab(folder: Path) -> None:
    """Make a new directory with a lab's configuration, node files, keys and systemd unit."""
    refuse_existing(folder)
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"cannot make the directory {folder}: {error.strerror}") from None
    try:
        _fill(folder)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _fill(folder: Path) -> None:
    controller = KeyPair.new()
    write_key_file(folder / "controller.key", controller)
    make_directory(folder / "nodes")
    entries = []
    for name, port in _PORTS.items():
        pair = KeyPair.new()
        write_key_file(folder / "nodes" / f"{name}.key", pair)
        text = _template("node.toml").substitute(name=name, port=port, controller=controller.public)
        _write(folder / "nodes" / f"{name}.toml", text)
        # No name under .example exists, so a lab that was not edited calls nobody.
        entries.append(
            f'[nodes.{name}]\naddress = "tcp://{name}.example:{port}"\nkey = "{pair.public}"'
        )
    _write(folder / LAB_CONFIG, _template(LAB_CONFIG).substitute(nodes="\n\n".join(entries)))
    _write(folder / _UNIT, _template(_UNIT).template)
    _write(folder / ".gitignore", "*.key\n")


def _template(name: str) -> Template:
    return Template((resources.files("configs") / "templates" / LAB / name).read_text("utf-8"))


def _write(path: Path, text: str) -> None:
    with new_file(path) as file:
        file.write(text.encode())
