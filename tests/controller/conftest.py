"""Two short real runs, which the tests of records and pages share. Tests that write take a copy."""

import shutil

import pytest

from skynull import Testbed
from tests.controller.record import troubled
from tests.controller.record.runs import HOSTILE, OWN_SCHEME, half_power


@pytest.fixture(scope="session")
def eventful_run(tmp_path_factory):
    """A free-running bench with hostile names, a user's scheme, a retune and a change of roles."""
    overrides = {
        "bench.stations": HOSTILE,
        "bench.path_loss_db": {},
        "network.occupied": HOSTILE[:1],
        "radio.rx_gain_db": 15,
        "run.captures": True,
        "run.acquisition_frames": 6,
    }
    with Testbed("free-running", overrides, out=tmp_path_factory.mktemp("eventful")) as testbed:
        testbed.add_scheme(OWN_SCHEME, half_power)
        list(testbed.run(2, ["closed_loop", "centralized", OWN_SCHEME]))
        testbed.set(power_dbm=5, occupied=HOSTILE[2:])
        list(testbed.run(1))
    return testbed.run_dir


@pytest.fixture(scope="session")
def flown_run(tmp_path_factory):
    """Three masts and a moving UAV, which feeds the calibration back."""
    places = {"west": (-500, 0), "east": (500, 0), "north": (0, 900)}
    overrides = {
        "network.sites": [{"name": n, "x_m": x, "y_m": y} for n, (x, y) in places.items()],
        "network.occupied": ["north"],
        "network.reuse_tiers": 0,
        "radio.rx_gain_db": 20,
        "sync.calibration": "uav-feedback",
        "uav.speed_mps": 20,
        "run.captures": True,
        "run.acquisition_frames": 6,
    }
    with Testbed("paper", overrides, out=tmp_path_factory.mktemp("flown")) as testbed:
        list(testbed.run(2, ["closed_loop"]))
    return testbed.run_dir


@pytest.fixture(scope="session")
def troubled_run(tmp_path_factory):
    """A made-up flight with outages, an absence and two stretches, and its report."""
    return troubled.with_report(tmp_path_factory.mktemp("troubled"))


@pytest.fixture
def eventful(eventful_run, tmp_path):
    return shutil.copytree(eventful_run, tmp_path / "eventful é")


@pytest.fixture
def flown(flown_run, tmp_path):
    return shutil.copytree(flown_run, tmp_path / "flown")
