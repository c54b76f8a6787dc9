"""Runs a page's `sh` and `console` blocks as they stand, with the programs of some environment."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.manual.pages import DOCS, blocks

OWN_PROGRAMS = Path(sys.executable).parent
FIGURE = re.compile(r"-?\d+\.\d+")


def shell(script, folder, programs=OWN_PROGRAMS):
    command = ["sh", "-c" if script.endswith("; echo $?") else "-ec", script]
    on_path = os.environ | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(command, cwd=folder, env=on_path, capture_output=True, text=True)
    assert done.returncode == 0, script + done.stdout + done.stderr
    return done.stdout


def check_shown(shown, printed):
    """Each line that the page shows was printed. Another machine may round a figure otherwise."""
    figures = {
        tuple(FIGURE.sub("x", line).split()): [*map(float, FIGURE.findall(line))]
        for line in printed.splitlines()
    }
    for line in shown:
        found = figures.get(tuple(FIGURE.sub("x", line).split()))
        assert found == pytest.approx([*map(float, FIGURE.findall(line))], abs=0.15), printed


def follow(page, folder, programs=OWN_PROGRAMS):
    for language, text in blocks(DOCS / page, "sh", "console"):
        if language == "console":
            command, *shown = text.splitlines()
            check_shown(shown, shell(command.removeprefix("$ "), folder, programs))
        elif "pip install" not in text:  # `make check-long` installs
            shell(text.replace("--watch", "--watch --port 0"), folder, programs)


def follow_the_tutorial(folder, programs=OWN_PROGRAMS):
    follow("tutorial.md", folder, programs)
    assert list(folder.glob("first/*/report.html"))
    assert list(folder.glob("runs/*/sweep.png"))
