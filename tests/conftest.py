"""Fixtures that tests of every package use."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from nodes.radio.interface import RadioError
from nodes.radio.soapy.binding import install_root, load_binding
from sim_backend.virtual_device import load_module
from tests.missing import do_without

# Before numpy loads: on a busy machine, BLAS threads make small products twenty times slower.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--radio",
        metavar="DEVICE",
        help="run the Radio contract on this device, such as driver=uhd; it sends only zeros",
    )


def pytest_configure(config):
    if config.getoption("radio") and config.getoption("numprocesses", None):
        raise pytest.UsageError("one radio cannot serve several workers; leave out --numprocesses")


@pytest.fixture(scope="session", autouse=True)
def _own_folder_for_nested_pytests(tmp_path_factory):
    """A pytest deletes the folders of earlier runs as it exits, which can take minutes.

    One that a test starts must not spend that test's patience on what the host has left over.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTEST_DEBUG_TEMPROOT", str(tmp_path_factory.mktemp("nested")))
        yield


@pytest.fixture
def cli(tmp_path):
    """Run `skynull` as a user would, in an empty folder."""

    def run(*arguments, timeout=180):
        command = [sys.executable, "-P", "-m", "skynull", *map(str, arguments)]
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=timeout, check=False
        )

    return run


@pytest.fixture
def ctrl_c():
    """Let children take SIGINT. A shell's background job ignores it, and they inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="session")
def samples():
    """The folder of real flight plans, logs and site lists, which are not ours to ship."""
    folder = os.environ.get("SKYNULL_SAMPLES")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SKYNULL_SAMPLES names no folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def soapy():
    """SoapySDR's binding, with the virtual device built. CI must not pass without them."""
    try:
        binding = load_binding()
    except RadioError as error:
        _do_without_soapy(str(error))
    if not os.environ.get("CXX") and not shutil.which("g++"):
        _do_without_soapy("g++ is missing")
    if not (install_root() / "include/SoapySDR/Device.hpp").exists():
        _do_without_soapy("SoapySDR's headers are missing")
    load_module()
    return binding


def _do_without_soapy(reason):
    do_without(reason, "python3-soapysdr libsoapysdr-dev g++")
