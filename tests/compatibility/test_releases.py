"""What released versions stored and offered. Add to these files, and never change what is there."""

import inspect
import json
import shutil
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

import msgspec
import pytest
import typer
from msgspec import inspect as types

import skynull
from configs.node_file import NodeFile, load_node_file
from controller.cli.main import COMMANDS

HERE = Path(__file__).parent
FORMATS = sorted(HERE.glob("format-*"))
every_format = pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
ARGUMENTS = {
    "doctor": "bench",
    "inspect": "sites.csv",
    "replay": "captured",
    "solve": "run.json",
    "sweep": "sweep.toml --vary network.power_dbm=10,30 --drops 20 --ground-users --out sweep",
}
"""With these, each command printed what a release's folder has under `printed`."""


def keys(prefix, kind):
    for option in getattr(kind, "types", [kind]):
        option = getattr(option, "item_type", getattr(option, "value_type", option))
        for field in option.fields if isinstance(option, types.StructType) else ():
            yield f"{prefix}.{field.name}"
            yield from keys(f"{prefix}.{field.name}", field.type)


def arguments(name, function):
    yield name
    for place, (argument, about) in enumerate(inspect.signature(function).parameters.items()):
        where = "keyword" if about.kind == about.KEYWORD_ONLY else place
        need = "required" if about.default is about.empty else "optional"
        yield f"{name}({argument}): {where}, {need}"


def members(name, value):
    yield name
    if inspect.isfunction(value):
        yield from arguments(name, value)
    elif inspect.isclass(value) and not issubclass(value, Exception):
        yield from keys(name, types.type_info(value))
        for member, item in vars(value).items():
            if inspect.isfunction(item) and (member == "__init__" or member[0] != "_"):
                yield from arguments(f"{name}.{member}", item)
            elif isinstance(item, property):
                yield f"{name}.{member}"


def public_surface():
    for name in skynull.__all__:
        yield from members(name, getattr(skynull, name))
    yield from keys("node file", types.type_info(NodeFile))
    for name in COMMANDS:
        app = typer.Typer(add_completion=False)
        app.command()(import_module(f"controller.cli.{name}").command)
        for option in typer.main.get_command(app).params:
            yield from (f"skynull {name} {flag}" for flag in option.opts if flag[0] == "-")


def test_the_public_surface_is_the_listed_one():
    listed, found = set((HERE / "public.txt").read_text().splitlines()), set(public_surface())
    assert not listed - found, "a release offered these, so they must stay"
    assert not found - listed, "these would become a promise; list them if that is meant"


def test_the_manual_has_every_public_name_and_key():
    docs = HERE.parents[1] / "docs"
    api = (docs / "api.md").read_text()
    assert not [name for name in skynull.__all__ if f"`{name}" not in api]
    pages = (docs / "configuration.md").read_text() + (docs / "simulator.md").read_text()
    leaves = {key.rpartition(".")[2] for key in keys("", types.type_info(skynull.Config))}
    assert not [key for key in leaves if f"`{key}" not in pages and f"## {key}" not in pages]


def within(old, new):
    """Whether a document keeps all of an older one. It may have more."""
    if isinstance(old, dict):
        return all(key in new and within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(within, old, new))
    return old == new


@every_format
def test_a_stored_record_opens_whole(folder):
    record = skynull.open_record(folder / "run")
    lines = (folder / "run" / "frames.jsonl").read_text().splitlines()
    stored = [json.loads((folder / "run" / "manifest.json").read_text()), *map(json.loads, lines)]
    assert within(stored, json.loads(msgspec.json.encode([record.manifest, *record.frames()])))
    printed = json.loads((folder / "run.json").read_text())
    for name, figures in record.summary().schemes.items():
        found = msgspec.to_builtins(figures)
        expected = printed["schemes"][name]
        assert {key: found[key] for key in expected} == pytest.approx(expected)
    assert skynull.solve(folder / "run.json")["cb"].sinr_db is not None


@every_format
@pytest.mark.parametrize("command", ["report", "export"])
def test_the_commands_read_a_stored_record(folder, command, cli, tmp_path):
    shutil.copytree(folder / "run", tmp_path / "run")
    assert cli(command, "run").returncode == 0


@every_format
def test_stored_captures_replay(folder, cli, tmp_path):
    shutil.copytree(folder / "captured", tmp_path / "run")
    done = cli("replay", "run")
    assert done.returncode == 0, done.stdout + done.stderr


@every_format
def test_a_stored_configuration_means_what_it_did_and_runs(folder, skynull_testbed):
    testbed = skynull_testbed(folder / "config.toml")
    stored = json.loads((folder / "run" / "manifest.json").read_text())["config"]
    del stored["hosts"]["key_file"]  # an absolute path
    assert within(stored, json.loads(msgspec.json.encode(testbed.config)))
    assert [frame.scheme for frame in testbed.run() if frame.measured] == [
        *("cb", "closed_loop", "centralized"),
        *("cb", "gossip"),
    ]


@every_format
def test_a_stored_node_file_loads(folder):
    node = load_node_file(folder / "node.toml")
    assert (node.name, node.safety.bands_hz) == ("bs01", ((2.4e9, 2.4835e9),))


def fields(document, prefix=""):
    """Yield the path of every field of a JSON document."""
    if isinstance(document, list):
        for item in document:
            yield from fields(item, prefix)
    elif isinstance(document, dict):
        for key, value in document.items():
            yield f"{prefix}.{key}"
            yield from fields(value, f"{prefix}.{key}")


@pytest.mark.parametrize(
    "printed", sorted(HERE.glob("*/printed/*.json")), ids=lambda path: path.stem
)
def test_a_command_prints_every_field_that_it_did(printed, cli, tmp_path):
    shutil.copytree(printed.parents[1], tmp_path, dirs_exist_ok=True)
    done = cli(printed.stem, *ARGUMENTS[printed.stem].split(), "--json")
    assert done.returncode == 0, done.stderr
    before, now = json.loads(printed.read_text()), json.loads(done.stdout)
    assert not {*fields(before)} - {*fields(now)}
    if printed.stem == "sweep":  # it is finished, so it is read and not computed
        assert within(before["rows"], now["rows"])


@pytest.mark.parametrize("tables", sorted(HERE.glob("*/export")), ids=lambda path: path.parent.name)
def test_an_export_has_every_column_that_it_had(tables, cli, tmp_path):
    shutil.copytree(tables.with_name("run"), tmp_path / "run")
    assert cli("export", "run").returncode == 0
    for table in tables.iterdir():
        before, now = (
            {*path.read_text("utf-8-sig").splitlines()[0].split(",")}
            for path in (table, tmp_path / "run/export" / table.name)
        )
        assert not before - now, table.name


def test_a_back_end_finds_the_interface_and_the_entry_points():
    interface = import_module("nodes.radio.interface")
    for name in ("FaultKind", "Radio", "RadioError", "Readback", "StreamError", "Tuning"):
        assert getattr(interface, name) is getattr(skynull, name)
    assert [*inspect.signature(interface.RadioFactory.__call__).parameters] == [
        *("self", "name", "device", "air")
    ]
    assert {"sim", "skynull"} <= entry_points(group="skynull.radios").names


@pytest.mark.parametrize("stored", sorted(HERE.glob("*/sweep")), ids=lambda path: path.parent.name)
def test_a_stored_sweep_is_not_taken_for_one_that_sets_a_later_key(stored, cli, tmp_path):
    shutil.copytree(stored.parent, tmp_path, dirs_exist_ok=True)
    done = cli("sweep", *ARGUMENTS["sweep"].split(), "--set", "nodes.bs01.channel=1")
    assert done.returncode == 2
    assert "other settings (nodes.bs01.channel)" in " ".join(done.stderr.split())
