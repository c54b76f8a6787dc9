"""An air with flawless radios on it, so that whatever goes wrong is the injected fault."""

import contextlib

import pytest
from msgspec.structs import replace

from nodes.radio.registry import open_radio
from nodes.radio.soapy import receiver, sources, transmitter
from tests.radios.table import TUNING, table
from tests.sim_backend.airs import running_air


@pytest.fixture(scope="session")
def air():
    with running_air(table()) as path:
        yield path


@pytest.fixture
def untuned(soapy, air):
    """Open the virtual device with the given arguments."""
    with contextlib.ExitStack() as radios:

        def open_device(arguments="", name="bs01"):
            radio = open_radio(name, f"driver=skynull,{arguments}", air)
            return radios.enter_context(contextlib.closing(radio))

        yield open_device


@pytest.fixture
def tuned(untuned):
    """Open the virtual device with the given arguments, and tune it with the given changes."""

    def open_device(arguments="", name="bs01", **changes):
        radio = untuned(arguments, name)
        radio.tune(replace(TUNING, **changes))
        return radio

    return open_device


@pytest.fixture
def calls(soapy, capfd):
    """Return the calls that bs01's device has logged since the last look."""

    def read():
        lines = capfd.readouterr().err.splitlines()
        return [line.partition("bs01: ")[2].strip() for line in lines if "bs01: " in line]

    soapy.setLogLevel(soapy.SOAPY_SDR_DEBUG)
    yield read
    soapy.setLogLevel(soapy.SOAPY_SDR_INFO)


@pytest.fixture
def impatient(monkeypatch):
    """Shorten the deadlines that a test has to sit out."""
    monkeypatch.setattr(receiver, "STALL_S", 0.05)
    monkeypatch.setattr(transmitter, "STALL_S", 0.05)
    monkeypatch.setattr(sources, "LOCK_TIMEOUT_S", 0.05)
