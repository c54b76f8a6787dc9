"""Ctrl-C at awkward moments, and signals that a command was told to ignore."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.experiments.runs import gone, latest_frame
from tests.hosts.labs import PATIENCE_S, SKYNULL, Lab, until

ENDINGS = (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM)

CTRL_C_AT_AN_IMPORT = """
import os, signal, sys

def press():
    os.killpg(os.getsid(0), signal.SIGINT)
    signal.sigtimedwait([], 0.01)

class Finalized:
    __del__ = lambda self: press()

def hidden():
    try:
        press()
    except KeyboardInterrupt:
        raise ImportError("as a compiled module says") from None

def swallowed():
    try:
        press()
    except KeyboardInterrupt:
        pass

def hear(event, details):
    is_worker = any("import serve" in word for word in sys.orig_argv)
    if event == "import" and details[0] == {module!r} and is_worker == {in_worker}:
        {how}

sys.addaudithook(hear)
"""


def interrupted(folder, command, module, how="press()", in_worker=False):
    """Return how a command ends whose group gets Ctrl-C as a module is about to be imported."""
    hook = CTRL_C_AT_AN_IMPORT.format(module=module, how=how, in_worker=in_worker)
    (folder / "sitecustomize.py").write_text(hook)
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
        start_new_session=True,
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )
    return done.returncode, done.stderr


@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("command", [[SKYNULL], [sys.executable, "-P", "-m", "skynull"]])
@pytest.mark.parametrize("module", ["skynull._shadowing", "typer", "numpy"])
def test_ctrl_c_while_the_command_loads_ends_it_quietly(tmp_path, command, module):
    assert interrupted(tmp_path, [*command, "run"], module) == (130, "")


@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("how", ["exec('press()')", "Finalized()", "hidden()"])
def test_so_does_one_that_python_would_mistake_or_drop(tmp_path, how):
    with Lab(tmp_path, ["bs01"]) as lab:
        command = [sys.executable, "-P", "-m", "skynull", "node", lab.node_file("bs01")]
        assert interrupted(tmp_path, command, "nodes.process", how) == (130, "")


@pytest.mark.usefixtures("ctrl_c")
def test_one_that_a_module_would_swallow_waits_until_that_is_loaded(tmp_path):
    command = [SKYNULL, "air", "bench", "--socket=air"]
    assert interrupted(tmp_path, command, "sim_backend.service", "swallowed()") == (130, "")


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_while_a_worker_loads_is_left_to_the_sweep(tmp_path):
    command = [SKYNULL, "sweep", "--drops=100000000", "--workers=2", "--out=out"]
    hook = "os.path.exists('pressed') or (open('pressed', 'w').close(), press())"
    status, errors = interrupted(tmp_path, command, "controller.studies.pool", hook, in_worker=True)
    assert (status, errors) == (130, "interrupted; the same command resumes from out\n")


def test_ctrl_c_while_a_socket_is_half_made_does_not_hang_the_exit():
    script = (
        "import signal, skynull, zmq\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "zmq.Socket.connect = lambda *_: signal.raise_signal(signal.SIGINT)\n"
        "skynull.Testbed('bench', record=False).__enter__()"
    )
    done = subprocess.run([sys.executable, "-P", "-c", script], timeout=PATIENCE_S)
    assert done.returncode == -signal.SIGINT


@pytest.mark.usefixtures("ctrl_c")
def test_a_script_that_imports_skynull_keeps_its_keyboard_interrupt():
    script = "import signal, skynull; assert signal.getsignal(2) is signal.default_int_handler"
    subprocess.run([sys.executable, "-P", "-c", script, "skynull"], timeout=PATIENCE_S, check=True)


def ignore_endings():
    for number in ENDINGS:
        signal.signal(number, signal.SIG_IGN)


def ignores_endings(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    mask = int(status.partition("SigIgn:")[2].split()[0], 16)
    return all(mask >> (number - 1) & 1 for number in ENDINGS)


@pytest.mark.parametrize(
    "arguments",
    [
        "run bench --set=run.frames=1000000",
        "air bench --socket=air",
        "node bs01.toml",
        "doctor bench",
        pytest.param("sweep --drops=100000000 --workers=2 --out=out", marks=pytest.mark.long),
    ],
)
def test_ignored_signals_stay_so_in_every_process_and_children_still_end(tmp_path, arguments):
    def is_at_work():
        said = (tmp_path / "said").read_text()
        journal = tmp_path / "out" / "journal.jsonl"
        swept = journal.exists() and journal.read_text().count("\n") > 2
        return swept or "listens" in said or "Examining" in said or latest_frame(tmp_path / "runs")

    with Lab(tmp_path, ["bs01"]) as lab, (tmp_path / "said").open("w") as said:
        lab.node_file("bs01")
        streams = {"stdout": said, "stderr": said}
        command = lab.spawn(SKYNULL, *arguments.split(), preexec_fn=ignore_endings, **streams)
        until(is_at_work)
        children = psutil.Process(command.pid).children()
        assert all(map(ignores_endings, (command, *children)))
    until(lambda: gone(children))
