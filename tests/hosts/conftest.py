"""Labs whose daemons serve several tests, as they serve several runs."""

import pytest

from controller.testbed import Testbed
from tests.hosts.labs import BRIEF, Lab


@pytest.fixture(scope="session")
def one_machine():
    """The figures of a brief `bench` whose nodes all run here, over ipc."""
    with Testbed("bench", BRIEF, record=False) as testbed:
        list(testbed.run())
        return testbed.summary().schemes


@pytest.fixture(scope="session")
def _armed(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("armed"), ("uav", "bs01")) as lab:
        yield lab


@pytest.fixture
def armed(_armed):
    """Two idle, armed daemons on radios that count as real, with no events yet."""
    for name in _armed.addresses:
        if name not in _armed.daemons or _armed.daemons[name].poll() is not None:
            _armed.start_hardware(name, "--arm")
    _armed.await_state("idle")
    _armed.forget_events()
    return _armed
