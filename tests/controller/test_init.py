"""`skynull init` and `keys`: what they write, and that they never overwrite."""

import shlex
import stat

import pytest
import zmq.auth

from configs.errors import InputError
from configs.loader import load_config, presets
from configs.node_file import load_node_file
from controller.cli import init_files
from controller.fleet.addresses import controller_keys
from controller.fleet.node_setup import signal_chain
from nodes import safety
from nodes.wire.keys import read_key_file


@pytest.fixture(params=init_files.LABS)
def lab(request, tmp_path):
    init_files.write_lab(request.param, tmp_path / "my lab")
    return tmp_path / "my lab"


def test_the_default_is_the_papers_scenario_and_a_second_call_keeps_the_users_edits(cli, tmp_path):
    assert "skynull run paper.toml" in cli("init").stdout
    assert load_config(tmp_path / "paper.toml") == load_config("paper")
    (tmp_path / "paper.toml").write_text("mine")
    again = cli("init")
    assert (again.returncode, "never overwritten" in again.stderr) == (2, True)
    assert (tmp_path / "paper.toml").read_text() == "mine"


@pytest.mark.parametrize("name", presets())
def test_each_preset_is_written_with_its_comments(name, tmp_path):
    init_files.write_preset(name, path := tmp_path / "new" / "x.toml")
    assert load_config(path) == load_config(name)
    assert path.read_text("utf-8").startswith("# ")


def test_an_unknown_preset_gets_a_hint(tmp_path):
    with pytest.raises(InputError, match="did you mean 'b210'"):
        init_files.write_preset("B210", tmp_path / "x.toml")


def test_a_lab_is_never_written_over_another(cli, tmp_path):
    assert cli("init", "b210").returncode == 0
    key = (tmp_path / "b210/controller.key").read_text()
    assert cli("init", "b210").returncode == 2
    assert (tmp_path / "b210/controller.key").read_text() == key


def test_a_labs_files_agree_with_each_other(lab):
    config = load_config(lab / "lab.toml")
    assert set(config.nodes) == {"uav", *config.bench.stations}
    assert len({entry.key for entry in config.nodes.values()}) == len(config.nodes)
    for name, entry in config.nodes.items():
        node = load_node_file(lab / "nodes" / f"{name}.toml")
        assert (node.name, node.controllers) == (name, (controller_keys(config).public,))
        assert read_key_file(lab / node.key_file).public == entry.key
        assert node.listen.rpartition(":")[2] == entry.address.rpartition(":")[2]
        safety.check_limits(node.safety, signal_chain(config, name).tuning)


def test_a_b210_reaches_the_labs_rate_and_carrier_exactly(lab):
    """Its rate is the master clock over an integer, and its VCO a multiple of 80 MHz at best."""
    radio = load_config(lab / "lab.toml").radio
    assert radio.master_clock_hz % radio.sample_rate_hz == 0
    assert 6e9 <= 4 * radio.carrier_hz <= 12e9
    assert 4 * radio.carrier_hz % 80e6 == 0


def test_only_their_owner_can_read_a_labs_keys(lab):
    modes = [stat.S_IMODE(key.stat().st_mode) for key in lab.rglob("*.key")]
    assert modes == [0o600] * (1 + len(load_config(lab / "lab.toml").nodes))


def test_the_units_step_after_a_kill_is_a_command_that_works(lab, cli):
    file = lab / "nodes/bs01.toml"
    file.write_text(file.read_text().replace("driver=uhd,type=b200", "driver=sim"))
    unit = (lab / "skynull@.service").read_text()
    step = shlex.split(unit.partition("ExecStopPost=")[2].splitlines()[0])[1:]
    done = cli(*(word.replace("/etc/skynull/%i.toml", str(file)) for word in step))
    assert (done.returncode, "nothing to release" in done.stdout) == (0, True)


def test_the_unit_gives_uhd_a_home_that_it_may_look_into(lab):
    lines = (lab / "skynull@.service").read_text().splitlines()
    unit = dict(line.split("=", 1) for line in lines if "=" in line and line[0] != "#")
    assert unit["ProtectHome"] == "yes"
    assert unit["Environment"] == f"HOME=/var/lib/{unit['StateDirectory']}"


def test_keys_makes_a_zeromq_certificate_once_and_then_shows_it(cli, tmp_path):
    made, shown = cli("keys", "bs04.key"), cli("keys", "bs04.key")
    public, _ = zmq.auth.load_certificate(tmp_path / "bs04.key")
    assert made.stdout == shown.stdout == f"{public.decode()}\n"
