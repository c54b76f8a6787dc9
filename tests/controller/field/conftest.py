"""Fixtures for the tests of field files."""

import pytest

from controller.field.positions import Reading
from controller.field.reader import read_positions


@pytest.fixture
def save(tmp_path):
    """Write a file whose name says nothing of its format, and return its path."""

    def save(content, name="file.dat"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def read(save):
    """Read text or bytes as a file."""
    return lambda content, **given: read_positions(save(content), Reading(**given))
