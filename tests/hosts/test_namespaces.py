"""Each node on a network stack of its own, as on a computer of its own."""

import json
import os
import secrets
import shutil
import subprocess
import time
from contextlib import ExitStack

import msgspec
import pytest

from tests.experiments.runs import latest_frame
from tests.hosts.labs import BENCH, BRIEF, PATIENCE_S, SKYNULL, Lab, options


def ip(command):
    subprocess.run(["ip", *command.split()], check=True, capture_output=True)


@pytest.fixture
def network():
    """Return each machine's namespace and address. A bridge in the controller's joins them."""
    if os.geteuid() or not shutil.which("ip"):
        pytest.skip("network namespaces need root and iproute2")
    prefix = f"skynull-{secrets.token_hex(4)}"
    machines = {
        name: (f"{prefix}-{name}", f"192.0.2.{number}")
        for number, name in enumerate(("controller", *BENCH), start=1)
    }
    with ExitStack() as exits:
        for space, _ in machines.values():
            try:
                ip(f"netns add {space}")
            except subprocess.CalledProcessError as error:
                pytest.skip(f"this machine allows no network namespace: {error.stderr}")
            exits.callback(ip, f"netns delete {space}")
        hub, hub_address = machines["controller"]
        ip(f"-n {hub} link add switch up type bridge")
        ip(f"-n {hub} address add {hub_address}/24 dev switch")
        for name in BENCH:
            space, address = machines[name]
            ip(f"-n {hub} link add {name} up master switch type veth peer name cable netns {space}")
            ip(f"-n {space} address add {address}/24 dev cable")
            ip(f"-n {space} link set cable up")
        yield machines


def test_bench_gives_the_one_machine_result_across_namespaces(network, tmp_path, one_machine):
    inside = {name: ("ip", "netns", "exec", space, SKYNULL) for name, (space, _) in network.items()}
    with Lab(tmp_path, BENCH, {name: f"tcp://{network[name][1]}:5600" for name in BENCH}) as lab:
        for name in BENCH:
            lab.start(name, command=inside[name])
        arguments = ("run", lab.file, "--json", *options(BRIEF))
        run = lab.spawn(*inside["controller"], *arguments, stdout=subprocess.PIPE)
        found = json.loads(run.communicate(timeout=PATIENCE_S)[0])
    assert found["schemes"] == msgspec.json.decode(msgspec.json.encode(one_machine))


@pytest.mark.long
def test_the_rest_carry_on_while_a_cable_is_out_and_its_node_then_rejoins(network, tmp_path):
    def await_frame(missing):
        deadline = time.monotonic() + PATIENCE_S
        while True:
            assert run.poll() is None
            assert time.monotonic() < deadline
            frame = latest_frame(tmp_path / "runs")
            if frame and (frame.status, frame.missing) == ("measured", missing):
                return frame
            time.sleep(0.05)

    inside = {name: ("ip", "netns", "exec", space, SKYNULL) for name, (space, _) in network.items()}
    with Lab(tmp_path, BENCH, {name: f"tcp://{network[name][1]}:5600" for name in BENCH}) as lab:
        for name in BENCH:
            lab.start(name, command=inside[name])
        settings = options({"run.frames": 10**6, "run.timeout_s": 1.5})
        run = lab.spawn(
            *inside["controller"], "run", lab.file, "--out", tmp_path / "runs", *settings
        )
        await_frame(missing=())
        ip(f"-n {network['controller'][0]} link set bs02 down")
        assert set(await_frame(missing=("bs02",)).stations) == {"bs01", "bs03"}
        ip(f"-n {network['controller'][0]} link set bs02 up")
        assert await_frame(missing=()).stations["bs02"].lock == "locked"
