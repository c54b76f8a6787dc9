"""Every argument that takes a path takes a string, a Path, or any other path-like object."""

import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

import skynull

STORED = Path(__file__).parents[1] / "compatibility" / "format-1"


class OwnPath:
    def __init__(self, name):
        self._name = name

    def __fspath__(self):
        return self._name


def own_in_bytes(name):
    return OwnPath(os.fsencode(name))


@pytest.fixture(params=[str, Path, OwnPath, own_in_bytes])
def path(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.toml").write_text("[run]\nseed = 7")
    return request.param


def test_a_sweep(path, monkeypatch):
    monkeypatch.setattr("controller.studies.plot.save_rates", lambda path, rows: path.touch())
    Path("masts.csv").write_text("name,lat,lon\na,47,8.5\nb,47.01,8.5\n")
    overrides, vary = {"network.occupied": ["a"]}, {"network.sites": [path("masts.csv")]}
    (row,) = skynull.sweep(path("mine.toml"), overrides, vary=vary, drops=1, out=path("sw"))
    assert row.vary == {"network.sites": "masts.csv"}
    assert Path("sw/sweep.csv").exists()
    with pytest.raises(skynull.InputError, match="expected a list"):
        skynull.sweep(vary={"network.sites": path("masts.csv")})


def test_a_configuration(path):
    config = skynull.load_config(path("mine.toml"), {"uav.path": path("a.plan")})
    assert (config.run.seed, config.uav.path) == (7, str(Path.cwd() / "a.plan"))
    with pytest.raises(skynull.InputError, match=r"^mine\.toml: run\.seed"):
        skynull.load_config(path("mine.toml"), {"run.seed": "x"})


def test_a_testbed(path, monkeypatch):
    no_nodes = SimpleNamespace(link=None)
    monkeypatch.setattr("controller.testbed.Experiment", lambda *_, arm: no_nodes)
    with skynull.Testbed(path("mine.toml"), out=path("mine")) as testbed:
        assert (testbed.config.run.seed, testbed.run_dir.parent) == (7, Path.cwd() / "mine")


def test_a_record_and_a_snapshot(path):
    shutil.copytree(STORED, "stored")
    assert skynull.open_record(path("stored/run")).directory == Path("stored/run")
    assert skynull.solve(path("stored/run.json")) == skynull.solve(STORED / "run.json")
    with pytest.raises(skynull.InputError, match=r"^mine\.toml: not valid JSON"):
        skynull.solve(path("mine.toml"))
