"""What a test does where the machine lacks a program that it needs."""

import os

import pytest


def do_without(reason, packages):
    """Skip, and say what to install. CI must not pass without it."""
    give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    install = f"sudo apt install --no-install-recommends {packages}"
    give_up(f"{reason}. For all that these tests need: {install}")
