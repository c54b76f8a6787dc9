"""Fixtures that tests of every package use."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def cli(tmp_path):
    """Run `skynull` as a user would, in an empty folder."""

    def run(*arguments, timeout=180):
        command = [sys.executable, "-P", "-m", "skynull", *map(str, arguments)]
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=timeout, check=False
        )

    return run


@pytest.fixture(scope="session")
def samples():
    """The folder of real flight plans, logs and site lists, which are not ours to ship."""
    folder = os.environ.get("SKYNULL_SAMPLES")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SKYNULL_SAMPLES names no folder")
    return Path(folder).resolve()
