"""The controller of a run in virtual time is paused and resumed, as by Ctrl-Z and `fg`."""

import signal
import subprocess
import sys
import time

import psutil
import pytest

from controller.testbed import Testbed
from tests.hosts.labs import ALONE, PATIENCE_S, Lab, until

SCRIPT = """
import os, signal, sys, skynull

pauses = {os.getpid()}

def rule(snapshot):
    # The BSs now wait for their weights, and the UAV for the air.
    if os.getpid() in pauses:
        os.kill(pauses.pop(), signal.SIGSTOP)
    return {}

with skynull.Testbed(sys.argv[1], eval(sys.argv[2]), record=False) as testbed:
    testbed.add_scheme("own", rule)
    print(*(frame.status for frame in testbed.run(2, ["own"])))
"""
BRISK = {"run.timeout_s": 1.5, "run.acquisition_frames": 2}
WHOLE = " ".join(["measured"] * 4) + "\n"


def paused_script(lab, config, overrides):
    command = sys.executable, "-P", "-c", SCRIPT, config, repr(overrides)
    script = lab.spawn(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    until(lambda: psutil.Process(script.pid).status() == psutil.STATUS_STOPPED)
    return script


def resumed(script):
    script.send_signal(signal.SIGCONT)
    return script.communicate(timeout=PATIENCE_S)


@pytest.mark.parametrize(
    ("preset", "pause_s"),
    [
        ("bench", 3.5),  # The air waits 3 s for a radio, and a radio 11 s for the air.
        pytest.param("bench", 13.0, marks=pytest.mark.long),
        pytest.param("bench-soapy", 13.0, marks=pytest.mark.long),
    ],
)
def test_a_pause_in_the_middle_of_a_frame_loses_nothing(tmp_path, request, preset, pause_s):
    if preset == "bench-soapy":
        request.getfixturevalue("soapy")
    with Lab(tmp_path, []) as lab:
        script = paused_script(lab, preset, BRISK)
        time.sleep(pause_s)
        assert resumed(script) == (WHOLE, "")


@pytest.mark.long
def test_a_remote_node_waits_for_a_paused_run_unless_another_claims_it(tmp_path):
    with Lab(tmp_path, ["bs01"]) as lab:
        lab.start("bs01")
        script = paused_script(lab, lab.file, BRISK | ALONE)
        lab.await_state("idle")
        assert resumed(script) == (WHOLE, "")

        script = paused_script(lab, lab.file, BRISK | ALONE)
        lab.await_state("idle")
        with Testbed(lab.file, ALONE, record=False) as testbed:
            assert [frame.status for frame in testbed.run(1, ["cb"])] == ["measured"]
        assert "and another run has claimed its nodes" in resumed(script)[1]


@pytest.mark.long
def test_a_remote_node_releases_its_radio_once_a_paused_controller_is_killed(tmp_path, capfd):
    with Lab(tmp_path, ["bs01"]) as lab:
        lab.start("bs01")
        script = paused_script(lab, lab.file, BRISK | ALONE)
        lab.await_state("idle")
        assert "radio released" not in capfd.readouterr().err
        script.kill()
        until(lambda: "the controller has fallen silent" in capfd.readouterr().err)
