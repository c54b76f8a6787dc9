"""Processes that hold many open files, or may open few."""

import os
import re
import resource
import socket
import subprocess
from contextlib import ExitStack

import pytest

from controller.field.live import LivePosition
from tests.controller.field.files import HEARTBEAT, position
from tests.experiments.runs import play
from tests.hosts.labs import ALONE, PATIENCE_S, SKYNULL, Lab, free_address, options

SELECT_LIMIT = 1024


@pytest.fixture
def crowded():
    """Take every descriptor that `select` could wait on."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard < 2 * SELECT_LIMIT:
        pytest.skip("this machine allows too few open files")
    with ExitStack() as exits:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2 * SELECT_LIMIT), hard))
        exits.callback(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
        for _ in range(SELECT_LIMIT):
            exits.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        yield


@pytest.mark.usefixtures("crowded")
def test_a_testbed_starts_among_many_open_files():
    frames = play("bench", ALONE, frames=1, schemes=["cb"])
    assert [frame.status for frame in frames] == ["measured"]


@pytest.mark.usefixtures("crowded")
def test_so_does_a_live_position():
    host, port = free_address().removeprefix("tcp://").split(":")
    with (
        LivePosition(f"udpin:{host}:{port}") as stream,
        socket.socket(type=socket.SOCK_DGRAM) as vehicle,
    ):
        vehicle.sendto(HEARTBEAT + position(0, 7), (host, int(port)))
        assert stream.wait(PATIENCE_S).height_m == 7


def limited(lab, limit, *arguments):
    """Return the status and the errors of a command that may open so many files."""
    command = lab.spawn(
        SKYNULL,
        *arguments,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit)),
    )
    errors = command.communicate(timeout=PATIENCE_S)[1]
    return command.returncode, errors


@pytest.mark.long
@pytest.mark.parametrize("remote", [[], ["bs01"]])
def test_a_run_says_how_many_files_it_needs_and_so_many_are_enough(tmp_path, remote):
    with Lab(tmp_path, remote) as lab:
        for name in remote:
            lab.start(name)
        arguments = "run", lab.file, "--scheme=cb", *options({"run.frames": 1})
        status, errors = limited(lab, 12, *arguments)
        needed = re.search(r"error: (\d+) open files are needed, and the limit is 12", errors)
        assert status == 1
        assert limited(lab, int(needed[1]), *arguments)[0] == 0


@pytest.mark.parametrize("arguments", ["node bs01.toml", "sweep --workers=2 --drops=10000"])
def test_other_commands_name_the_limit_too(tmp_path, arguments):
    with Lab(tmp_path, ["bs01"]) as lab:
        lab.node_file("bs01")
        status, errors = limited(lab, 8, *arguments.split())
    assert status == 1
    assert "raise it with `ulimit -n`" in errors
