"""Finding SoapySDR's binding and compiling the virtual device, on machines that lack something."""

import errno
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import metadata
from pathlib import Path

import pytest

from nodes.radio.interface import RadioError
from nodes.radio.soapy import binding
from sim_backend.virtual_device import build

OURS = f"3.{sys.version_info.minor}"


@pytest.fixture
def prefix(monkeypatch, tmp_path):
    """An empty system, on which the binding is looked for afresh."""
    monkeypatch.setattr(binding, "PREFIXES", (tmp_path,))
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    return tmp_path


@pytest.fixture
def cache(soapy, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache/skynull"


def plant(path):
    path.parent.mkdir(parents=True)
    path.touch()


def test_a_missing_binding_names_its_package(prefix):
    with pytest.raises(
        RadioError, match=r"not installed; run `sudo apt install .*python3-soapysdr"
    ):
        binding.load_binding.__wrapped__()


@pytest.mark.parametrize(
    "extension",
    [
        "lib/python3/dist-packages/_SoapySDR.cpython-399-x86_64-linux-gnu.so",
        "lib64/python3.99/site-packages/_SoapySDR.so",
    ],
)
def test_a_binding_for_another_python_names_the_interpreter_to_use(prefix, extension):
    plant(prefix / extension)
    with pytest.raises(RadioError, match=rf"this is Python {OURS}; .*`python3\.99 -m venv`"):
        binding.load_binding.__wrapped__()


def test_a_binding_for_a_python_that_skynull_refuses_leads_to_conda(prefix):
    plant(prefix / "lib/python3/dist-packages/_SoapySDR.cpython-310-aarch64-linux-gnu.so")
    with pytest.raises(RadioError, match=r"built for Python 3\.10, .* -c conda-forge .*soapysdr`"):
        binding.load_binding.__wrapped__()
    oldest = ".".join(map(str, binding.OLDEST_PYTHON))
    assert metadata("skynull")["Requires-Python"] == f">={oldest}"


def test_a_broken_binding_is_no_traceback(prefix):
    plant(prefix / f"lib/python{OURS}/site-packages/_SoapySDR.so")
    with pytest.raises(RadioError, match="binding does not load"):
        binding.load_binding.__wrapped__()


def test_loading_the_binding_leaves_the_import_path_alone(soapy):
    script = (
        "import sys; from nodes.radio.soapy.binding import load_binding\n"
        "before = list(sys.path); load_binding(); assert sys.path == before"
    )
    assert subprocess.run([sys.executable, "-c", script], timeout=60, check=False).returncode == 0


def test_our_constants_are_the_librarys(soapy):
    names = "TX RX END_BURST HAS_TIME END_ABRUPT TIMEOUT STREAM_ERROR CORRUPTION OVERFLOW"
    for name in [*names.split(), "NOT_SUPPORTED", "TIME_ERROR", "UNDERFLOW"]:
        assert getattr(binding, name) == getattr(soapy, f"SOAPY_SDR_{name}")


def test_callers_at_once_compile_once_and_without_a_warning(cache, monkeypatch, tmp_path):
    compiler = tmp_path / "counting-c++"
    real = os.environ.get("CXX", "g++")
    compiler.write_text(f'#!/bin/sh\necho >> "$0.runs"\nexec {real} -Wall -Wextra -Werror "$@"\n')
    compiler.chmod(0o755)
    monkeypatch.setenv("CXX", str(compiler))
    with ThreadPoolExecutor(4) as pool:
        (module,) = set(pool.map(lambda _: build.build_module(), range(4)))
    assert Path(f"{compiler}.runs").read_text() == "\n"
    assert sorted(cache.iterdir()) == [cache / "build.lock", module]


def test_a_change_of_source_compiles_anew_and_a_failure_leaves_nothing(
    cache, monkeypatch, tmp_path
):
    source = shutil.copytree(build.SOURCE, tmp_path / "source")
    monkeypatch.setattr(build, "SOURCE", source)
    (source / "device.cpp").write_text('#include "timebase.hpp"')
    (source / "timebase.hpp").write_text("")
    first = build.build_module()
    (source / "timebase.hpp").write_text("#include <SoapySDR/Absent.hpp>")
    with pytest.raises(RadioError, match=r"(?s)libsoapysdr-dev.*SoapySDR/Absent\.hpp"):
        build.build_module()
    assert sorted(cache.iterdir()) == [cache / "build.lock", first]


def test_it_compiles_on_a_file_system_without_locks(cache, monkeypatch, tmp_path):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "no locks")

    (tmp_path / "device.cpp").touch()
    monkeypatch.setattr(build, "SOURCE", tmp_path)
    monkeypatch.setattr("fcntl.flock", refuse)
    assert build.build_module().exists()


def test_a_missing_compiler_names_its_package(cache, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(RadioError, match=r"no-such-compiler cannot be run; run `sudo apt .* g\+\+"):
        build.build_module()


def test_a_cache_that_cannot_be_written_is_named(cache):
    cache.parent.touch()
    with pytest.raises(RadioError, match="set XDG_CACHE_HOME"):
        build.build_module()


@pytest.mark.parametrize(("ci", "outcome"), [("", "1 skipped"), ("true", "1 error")])
def test_without_a_compiler_tests_skip_but_not_in_ci(soapy, ci, outcome):
    test = f"{__file__}::test_our_constants_are_the_librarys"
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", test],
        env={**os.environ, "PATH": "", "CXX": "", "CI": ci},
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert outcome in result.stdout
    assert "python3-soapysdr libsoapysdr-dev g++" in result.stdout
