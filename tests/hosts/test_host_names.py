"""Nodes that go by name, one of which the resolver does not answer for."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.experiments.runs import latest_frame
from tests.hosts.labs import BENCH, PATIENCE_S, SKYNULL, Lab, options, until
from tests.missing import do_without


class NamedLab(Lab):
    """Its controller and its nodes know each node as NAME.invalid."""

    def __init__(self, folder, names, resolver):
        super().__init__(folder, names)
        self.environment |= {"LD_PRELOAD": str(resolver), "NAMES": str(folder)}
        text = self.file.read_text()
        for name, address in self.addresses.items():
            text = text.replace(address, address.replace("127.0.0.1", f"{name}.invalid"))
        self.file.write_text(text)

    def start(self, name):
        self.resolve(name, "127.0.0.1")
        super().start(name)

    def resolve(self, name, address):
        (self.folder / f"{name}.invalid").write_text(address)

    def hang(self, name):
        (self.folder / f"{name}.invalid").unlink()

    def output(self, command, *arguments):
        process = self.spawn(SKYNULL, command, self.file, *arguments, stdout=subprocess.PIPE)
        return process.communicate(timeout=PATIENCE_S)[0]


@pytest.fixture(scope="module")
def resolver(tmp_path_factory):
    if not shutil.which("gcc"):
        do_without("gcc is missing", "gcc")
    source, library = Path(__file__).with_name("resolver.c"), tmp_path_factory.mktemp("c") / "r.so"
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    return library


def test_the_rest_carry_on_while_a_lookup_hangs_and_that_node_then_rejoins(tmp_path, resolver):
    def await_frame(missing):
        def is_wanted():
            assert run.poll() is None
            frame = latest_frame(tmp_path / "runs")
            return frame and (frame.status, frame.missing) == ("measured", missing)

        until(is_wanted)

    with NamedLab(tmp_path, BENCH, resolver) as lab:
        for name in BENCH:
            lab.start(name)
        settings = options({"run.frames": 10**6, "run.timeout_s": 1.5})
        run = lab.spawn(SKYNULL, "run", lab.file, *settings)
        await_frame(missing=())
        lab.hang("bs02")
        lab.daemons["bs02"].kill()
        await_frame(missing=("bs02",))
        lab.resolve("bs02", "")
        lab.start("bs02")
        await_frame(missing=())


@pytest.mark.long
def test_stop_reaches_the_nodes_behind_one_whose_lookup_hangs(tmp_path, resolver):
    with NamedLab(tmp_path, ("bs01", "bs02"), resolver) as lab:
        lab.start("bs02")
        lab.resolve("bs01", "")
        until(lambda: "idle" in lab.output("status", "--set=run.timeout_s=1"))
        lab.hang("bs01")
        absent, present = lab.output("stop", "--set=run.timeout_s=2").splitlines()
    assert "nothing answers at tcp://bs01.invalid" in absent
    assert present == "bs02: silent"


@pytest.mark.long
def test_the_doctor_names_an_unknown_host_and_examines_the_rest(tmp_path, resolver):
    with NamedLab(tmp_path, ("bs01", "bs02"), resolver) as lab:
        lab.resolve("bs01", "")
        lab.start("bs02")
        findings = json.loads(lab.output("doctor", "--json"))["findings"]
    assert [f["nodes"] for f in findings if f["verdict"] == "failed"] == [["bs01"]]
