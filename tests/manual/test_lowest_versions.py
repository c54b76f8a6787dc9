"""skynull works on the lowest version of each dependency that pyproject.toml allows."""

import re
import shlex
import sys
import tomllib
import venv

import pytest

from tests.manual.pages import ROOT
from tests.manual.walks import follow_the_tutorial, shell

TESTS_OF_THE_REST = (
    "tests/controller/model",  # cvxpy
    "tests/controller/field",  # the extra `field`
    "tests/controller/studies/test_cluster.py",  # the extra `cluster`
    "tests/controller/watch/test_view.py",  # the extra `watch`
    "tests/controller/record",  # msgspec on damaged files
)
"""What the tutorial does not reach."""


def lowest():
    """Return each requirement of the build, the package and its users' extras, pinned."""
    document = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    extras = document["project"]["optional-dependencies"]
    listed = [*document["build-system"]["requires"], *document["project"]["dependencies"]]
    listed += (each for name in extras.keys() - {"dev"} for each in extras[name])
    return [each.replace(">=", "==") for each in listed if not each.startswith("skynull[")]


def test_every_requirement_has_a_lower_bound():
    assert not [each for each in lowest() if not re.fullmatch(r"[\w\[\]-]+==[\d.]+", each)]


@pytest.mark.long
@pytest.mark.skipif(sys.version_info >= (3, 13), reason="the lowest numpy has no wheel for it")
def test_the_lowest_versions_work(tmp_path):
    venv.create(tmp_path / "venv", with_pip=True)
    programs = tmp_path / "venv" / "bin"
    # Without constraints.txt, as a user gets the newest of all that these depend on.
    tools = ("pytest", "hypothesis", "psutil", "sigmf")
    shell(shlex.join(["pip", "install", *lowest(), *tools]), tmp_path, programs)
    install = ["pip", "install", "--no-build-isolation", "--no-deps", str(ROOT)]
    shell(shlex.join(install), tmp_path, programs)

    follow_the_tutorial(tmp_path, programs)
    assert "Missing argument" in shell("skynull report 2>&1 || true", tmp_path, programs)
    shell(shlex.join(["pytest", "-p", "no:cacheprovider", *TESTS_OF_THE_REST]), ROOT, programs)
