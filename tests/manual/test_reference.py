"""The manual names all that there is, and nothing that there is not."""

import re
import subprocess

import pytest
from msgspec import inspect as types

import skynull
from configs.loader import presets
from configs.node_file import NodeFile
from controller.cli.main import COMMANDS
from controller.record import schema
from controller.record.delivery import LinkFigures
from controller.record.outages import Outage
from controller.record.verdict import Verdict
from tests.compatibility.test_releases import keys, public_surface
from tests.manual.pages import DOCS, PAGES, ROOT, anchors, links, named, section

KEYS = [key[1:] for key in keys("", types.type_info(skynull.Config))]
TABLES = sorted({key.partition(".")[0] for key in KEYS} - {"format"})
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@every_page
def test_every_link_resolves(page):
    for link in links(page):
        path, _, fragment = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not fragment or fragment in anchors(target), link


def test_every_page_and_picture_is_reached():
    def targets(page):
        return {(page.parent / link.partition("#")[0]).resolve() for link in links(page)}

    assert {*PAGES[1:]} - targets(PAGES[0]) == {DOCS / "skynull.sigmf-ext.md"}
    assert not {*(DOCS / "images").iterdir()}.difference(*map(targets, PAGES))


def test_every_page_that_the_code_names_exists():
    sources = (
        "configs",
        "controller",
        "dsp",
        "nodes",
        "sim_backend",
        "skynull",
        "skynull_kernels",
        "examples",
    )
    search = ["grep", "-rhoI", r"docs/[a-z.-]*\.md", *sources]
    found = subprocess.run(search, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert not [name for name in found.split() if not (ROOT / name).exists()]


@pytest.mark.parametrize("table", TABLES)
def test_every_key_is_in_the_section_of_its_table(table):
    own = {key.rpartition(".")[2] for key in KEYS if key.startswith(f"{table}.")}
    assert not own - named(section(DOCS / "configuration.md", table))


@every_page
def test_every_dotted_key_that_is_named_exists(page):
    tables = "|".join({*TABLES} - {"nodes", "own", "timeline"})
    text = re.sub(r"```python.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    dotted = re.findall(rf"(?<![\w./-])((?:{tables})\.[a-z_]+)\b(?![./])", text)
    assert not {key for key in dotted if not key.endswith((".md", ".py", ".mat"))} - {*KEYS}


def test_every_preset_and_key_of_a_node_file_is_documented():
    assert not {*presets()} - named((DOCS / "configuration.md").read_text("utf-8"))
    example = section(DOCS / "hosts.md", "The node file")
    leaves = {key.rpartition(".")[2] for key in keys("", types.type_info(NodeFile))}
    assert not leaves - named(example.replace("```", "`"))


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_a_row_with_just_its_flags(command):
    text = (DOCS / "commands.md").read_text("utf-8")
    (row,) = re.findall(rf"^\| `{command}\b[^|]*\|([^|]*)\|", text, re.MULTILINE)
    offered = (line for line in public_surface() if line.startswith(f"skynull {command} -"))
    assert named(row) == {line.split()[2] for line in offered}


@pytest.mark.parametrize(
    "kind",
    [
        *(schema.Manifest, schema.Frame, schema.Quality, schema.Receiver, schema.Station),
        *(schema.Link, schema.Cues, schema.Traffic, schema.Fault, schema.User, schema.Fix),
        *(schema.Parts, schema.LinkFrame, skynull.Figures, Verdict, Outage),
    ],
)
def test_every_field_of_a_record_is_documented(kind):
    assert not {*kind.__struct_fields__} - named((DOCS / "records.md").read_text("utf-8"))


def test_every_figure_of_the_link_is_documented():
    assert not {*LinkFigures.__struct_fields__} - named(section(DOCS / "link.md", "The figures"))
