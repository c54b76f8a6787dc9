"""Names and paths come through, whatever the locale makes of their bytes."""

import json
import math
import os
import tempfile
from pathlib import Path

import pytest

import skynull
from controller.cli.terminal import print_json

MASTS = "name,lat,lon\nŁąka,47,8.5\nSüd,47.006,8.5\n".encode()
IN_LATIN_1 = os.fsdecode("Süd".encode("latin-1"))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_name_that_the_locale_could_not_read_is_read_as_in_a_file(encoding):
    name = "Süd".encode(encoding).decode("ascii", "surrogateescape")
    overrides = {"bench.stations": [name, "b"], "network.occupied": ["b"], "bench.path_loss_db": {}}
    config = skynull.load_config("bench", overrides | {f"nodes.{name}.rx_gain_db": 3})
    assert (config.bench.stations, *config.nodes) == (("Süd", "b"), "Süd")


def test_a_name_in_an_unknown_code_page_is_refused():
    name = "Москва".encode("cp1251").decode("ascii", "surrogateescape")
    with pytest.raises(skynull.InputError, match=r"bench\.stations.*not UTF-8"):
        skynull.load_config("bench", {"bench.stations": [name]})


def test_a_sweep_takes_files_whose_names_are_not_utf_8(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(IN_LATIN_1).write_bytes(MASTS)
    overrides = {"network.occupied": ["Łąka"], "hosts.key_file": IN_LATIN_1}
    skynull.sweep("paper", overrides, vary={"network.sites": [IN_LATIN_1]}, drops=1, out="out")
    assert Path("out/sweep.csv").read_text().splitlines()[1].startswith(r"S\xfcd,")
    assert Path("out/sweep.png").exists()


def test_printed_json_names_such_a_file_exactly(capfdbinary):
    print_json({"run_dir": IN_LATIN_1, "figures": (math.nan, 1.5)})
    printed = json.loads(capfdbinary.readouterr().out.decode("utf-8"))
    assert printed == {"run_dir": IN_LATIN_1, "figures": [None, 1.5]}


def test_a_run_in_an_ascii_locale(cli, tmp_path, monkeypatch):
    (tmp_path / "Łąka.csv").write_bytes(MASTS)
    (tmp_path / "run.toml").write_text(
        '[network]\nsites = "Łąka.csv"\n[hosts]\nkey_file = "Łąka.key"', "utf-8"
    )
    settings = ("network.occupied=['Süd']", "run.frames=1", "run.acquisition_frames=2")
    with tempfile.TemporaryDirectory(prefix="ü") as short:
        for name, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "TMPDIR": short}.items():
            monkeypatch.setenv(name, value)
        done = cli(
            *("run", "run.toml", "--scheme=cb", "--json", "--out", IN_LATIN_1),
            *(f"--set={setting}" for setting in settings),
        )
    assert done.returncode == 0, done.stderr
    record = skynull.open_record(json.loads(done.stdout)["run_dir"])
    assert record.directory.parent == tmp_path / IN_LATIN_1
    assert list(record.manifest.sites_m) == ["Łąka", "Süd"]
    assert record.manifest.config.hosts.key_file == str(tmp_path / "Łąka.key")
