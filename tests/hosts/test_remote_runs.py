"""Runs on daemons that were started by hand, over TCP and CURVE."""

import json
import subprocess
import sys
import time

import pytest

from configs.errors import RunError
from controller.fleet import hosts
from controller.record.summary import summarize
from controller.testbed import Testbed
from nodes.wire.keys import KeyPair, write_key_file
from tests.hosts.labs import BENCH, BRIEF, PATIENCE_S, SKYNULL, Lab, options, until


@pytest.fixture(scope="module")
def _lab(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("lab"), BENCH) as lab:
        for name in reversed(BENCH):
            lab.start(name)
        yield lab


@pytest.fixture
def lab(_lab):
    _lab.await_state("idle")
    return _lab


def figures(config):
    with Testbed(config, BRIEF, record=False) as testbed:
        list(testbed.run())
        return testbed.summary().schemes


def run_until(testbed, condition):
    deadline = time.monotonic() + PATIENCE_S
    while not any(map(condition, list(testbed.run(1, ["closed_loop"])))):
        assert time.monotonic() < deadline


def test_daemons_serve_run_after_run_with_the_one_machine_result(lab, one_machine):
    assert one_machine["closed_loop"].suppression_db > 30
    assert figures(lab.file) == one_machine
    assert figures(lab.file) == one_machine


def test_a_run_mixes_local_nodes_with_a_remote_one_that_starts_after_it(tmp_path, one_machine):
    with Lab(tmp_path, ["bs02"]) as lab:
        run = lab.spawn(SKYNULL, "run", lab.file, "--json", *options(BRIEF), stdout=subprocess.PIPE)
        until(lambda: list(tmp_path.glob("runs/*")))
        lab.start("bs02")
        found = json.loads(run.communicate(timeout=PATIENCE_S)[0])["schemes"]["closed_loop"]
    assert found["measured_sinr_db"] == one_machine["closed_loop"].measured_sinr_db


def test_a_second_controller_is_told_that_the_nodes_are_busy_and_harms_nothing(lab, cli):
    with Testbed(lab.file, record=False) as testbed:
        with pytest.raises(RunError, match=r"bs01.*busy with another controller's run.*stop"):
            figures(lab.file)
        shown = cli("status", lab.file)
        assert {frame.status for frame in testbed.run(2, ["cb"])} == {"measured"}
    assert shown.returncode == 0
    assert shown.stdout.count("busy, not armed, driver sim") == 4


def test_stop_ends_the_run_and_leaves_the_daemons_free(lab, cli):
    with Testbed(lab.file, record=False) as testbed:
        stopped = cli("stop", lab.file)
        with pytest.raises(RunError, match="stopped by request"):
            list(testbed.run(1))
        assert {host.state for host in lab.status().values()} == {"idle"}
    assert (stopped.returncode, stopped.stdout.count(": silent")) == (0, 4)


def test_a_node_that_is_killed_and_restarted_rejoins(lab):
    with Testbed(lab.file, {"run.timeout_s": 1}, record=False) as testbed:
        list(testbed.run(1, ["cb"]))
        lab.daemons["bs02"].kill()
        run_until(testbed, lambda frame: frame.status == "measured" and frame.missing == ("bs02",))
        lab.start("bs02")
        run_until(testbed, lambda frame: frame.status == "measured" and not frame.missing)
        frames = list(testbed.run(3))
    assert all(frame.stations["bs02"].weights for frame in frames)
    assert summarize(frames).schemes["closed_loop"].suppression_db > 30


@pytest.mark.long
def test_daemons_are_free_for_the_next_run_once_their_controller_is_killed(lab, one_machine):
    endless = options({"run.frames": 10**6, "run.timeout_s": 1})
    controller = lab.spawn(SKYNULL, "run", lab.file, *endless)
    lab.await_state("busy")
    controller.kill()
    lab.await_state("idle")
    assert figures(lab.file) == one_machine


def test_a_taken_port_is_named(lab, cli):
    second = cli("node", lab.folder / "bs01.toml")
    assert second.returncode == 1
    assert f"cannot listen at {lab.addresses['bs01']}: Address already in use" in second.stderr


def test_status_says_why_each_node_cannot_be_used(lab, tmp_path, cli):
    with Lab(tmp_path, ["absent"]) as empty:
        swapped = {
            "nodes.uav.address": empty.addresses["absent"],
            "nodes.bs01.key": KeyPair.new().public,
            "nodes.bs02.address": lab.addresses["bs03"],
            "nodes.bs02.key": lab.keys["bs03"].public,
            "run.timeout_s": 1,
        }
        shown = cli("status", lab.file, "--json", *options(swapped))
    nodes = json.loads(shown.stdout)["nodes"]
    assert shown.returncode == 1
    assert "nothing answers at" in nodes["uav"]["problem"]
    assert "is its key the one in the file?" in nodes["bs01"]["problem"]
    assert "the daemon there is 'bs03'" in nodes["bs02"]["problem"]
    assert nodes["bs03"] == {
        "address": lab.addresses["bs03"],
        "state": "idle",
        "armed": False,
        "driver": "sim",
        "dropped": nodes["bs03"]["dropped"],
        "problem": None,
    }


def test_a_controller_whose_key_is_not_listed_is_told_so_without_a_wait(lab, tmp_path):
    write_key_file(tmp_path / "other.key", KeyPair.new())
    overrides = {"hosts.key_file": tmp_path / "other.key", "run.timeout_s": 600}
    for host in hosts.stop(lab.config(overrides)).values():
        assert "refused this controller's key" in host.problem


def test_another_version_is_named(tmp_path):
    older = (
        "import nodes.wire.envelope as wire; wire.VERSION = '0.0.1/1'\n"
        "from controller.cli.main import main; main()"
    )
    with Lab(tmp_path, ["bs01"]) as lab:
        lab.start("bs01", command=(sys.executable, "-c", older))
        assert "it runs skynull 0.0.1/1 and this is" in lab.status()["bs01"].problem


def test_status_needs_remote_nodes(cli):
    shown = cli("status", "bench")
    assert (shown.returncode, "no node with an address" in shown.stderr) == (2, True)


@pytest.mark.long
@pytest.mark.usefixtures("soapy")
def test_a_ground_user_on_another_host_and_on_soapysdr_is_priced_and_measured(tmp_path):
    keys = {"network.ground_loss_db": 3.0, "ground.users.bs03.path_loss_db.bs01": 100.0}
    with Lab(tmp_path, ["bs03-user"]) as lab:
        lab.start("bs03-user", device="driver=skynull")
        with Testbed(lab.file, keys | {"bench.user_loss_db": 200.0}, record=False) as testbed:
            frames = list(testbed.run(6, ["cb"]))
    assert summarize(frames).schemes["cb"].measured_ground_loss_db == pytest.approx(3, abs=0.4)
