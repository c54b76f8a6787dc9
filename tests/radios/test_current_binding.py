"""skynull under conda-forge's binding, which a current SWIG built, as it did Debian 13's.

The other tests use the system's. This one's interpreter borrows their packages.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
SITE = f"lib/python{PYTHON}/site-packages"


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """A conda environment with SoapySDR, and none of its drivers."""
    for program in ("micromamba", os.environ.get("CXX") or "g++"):
        if not shutil.which(program.split()[0]):
            pytest.skip(f"conda-forge's SoapySDR cannot be tried without {program}")
    prefix = tmp_path_factory.mktemp("conda") / "soapysdr"
    command = ["micromamba", "create", "--yes", "--quiet", "--prefix", prefix]
    command += ["--override-channels", "--channel", "conda-forge", f"python={PYTHON}", "soapysdr"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
    if done.returncode:
        pytest.skip(f"conda-forge's SoapySDR cannot be had: {done.stderr.strip()[-300:]}")
    ours = sysconfig.get_path("purelib")
    (prefix / SITE / "skynull.pth").write_text(f"import site; site.addsitedir({ours!r})\n")
    return prefix


@pytest.fixture
def python(prefix):
    """Run that environment's interpreter, which compiles a virtual device of its own."""

    def run(*arguments):
        done = subprocess.run(
            [prefix / "bin/python", *arguments],
            cwd=ROOT,
            env=os.environ | {"XDG_CACHE_HOME": str(prefix / "cache"), "CI": "true"},
            capture_output=True,
            text=True,
            timeout=300,
            check=False,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def test_it_is_that_binding_which_loads(python, prefix):
    script = "from nodes.radio.soapy.binding import *; print(load_binding().__file__)"
    file = Path(python("-c", script).strip())
    assert file == prefix / SITE / "SoapySDR.py"
    swig = re.search(r"Version (\d+)\.(\d+)", file.read_text())
    assert (int(swig[1]), int(swig[2])) >= (4, 3)


def test_the_bench_nulls(python, tmp_path):
    arguments = ["run", "bench-soapy", "--scheme", "closed_loop", "--json", "--out", tmp_path]
    result = json.loads(python("-m", "skynull", *arguments))
    assert result["radio"] == "soapy"
    assert result["schemes"]["closed_loop"]["suppression_db"] >= 40


def test_the_contract_holds(python):
    report = python("-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/radios/test_contract.py")
    assert " passed" in report
    assert "skipped" not in report


def test_a_driver_that_is_installed_beside_it_is_found(python, prefix):
    script = (
        "import shutil, sys\n"
        "from nodes.radio.soapy.binding import open_device\n"
        "from sim_backend.virtual_device import build_module\n"
        "shutil.copy(build_module(), sys.argv[1])\n"
        "print(open_device({'driver': 'skynull', 'name': 'bs01', 'air': 'unused'}).getDriverKey())"
    )
    drivers = prefix / "lib/SoapySDR/modules0.8"
    drivers.mkdir(parents=True, exist_ok=True)
    try:
        assert python("-c", script, drivers / "libskynull.so") == "b200\n"
    finally:
        shutil.rmtree(drivers)
