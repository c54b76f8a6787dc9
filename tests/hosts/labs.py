"""Labs for tests: keys, node files, and daemons started by hand on ports of this machine."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

from configs.loader import load_config, presets
from controller.fleet import hosts
from nodes.wire.keys import KeyPair, write_key_file
from tests.hosts import hardware

SKYNULL = str(Path(sys.executable).with_name("skynull"))
BENCH = ("uav", "bs01", "bs02", "bs03")
PATIENCE_S = 60
LIMITS = "[safety]\nbands_hz = [[1.99e9, 2.01e9]]\nmax_tx_gain_db = 45\n"
BRIEF = {"run.frames": 2, "run.schemes": ["closed_loop"]}
ALONE = {"bench.stations": ["bs01"], "bench.path_loss_db": {}, "network.occupied": []}
"""Makes `bench` a lab of two radios."""


def until(condition):
    """Wait for a condition, and return its value."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return value


def options(overrides):
    """Return overrides as the command line takes them."""
    return [f"--set={key}={json.dumps(value)}" for key, value in overrides.items()]


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return "tcp://{}:{}".format(*probe.getsockname())


class Lab:
    """The preset `bench` with some nodes remote. Leaving it ends every process that it started."""

    def __init__(self, folder, names, addresses=None):
        self.folder, self.file = folder, folder / "lab.toml"
        self.addresses = addresses or {name: free_address() for name in names}
        self.keys = {name: KeyPair.new() for name in ("controller", *names)}
        self.daemons, self._processes = {}, []
        self.environment = os.environ | hardware.install(folder)
        for name, pair in self.keys.items():
            write_key_file(folder / f"{name}.key", pair)
        entries = (
            f'[nodes.{name}]\naddress = "{address}"\nkey = "{self.keys[name].public}"\n'
            for name, address in self.addresses.items()
        )
        self.file.write_text(
            f'{presets()["bench"]}[hosts]\nkey_file = "controller.key"\n{"".join(entries)}'
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.kill()
            process.communicate()

    def config(self, overrides=None):
        return load_config(self.file, overrides)

    def node_file(self, name, device="driver=sim", rest=""):
        path = self.folder / f"{name}.toml"
        path.write_text(
            f'name = "{name}"\nlisten = "{self.addresses[name]}"\ndevice = "{device}"\n'
            f'key_file = "{name}.key"\ncontrollers = ["{self.keys["controller"].public}"]\n{rest}'
        )
        return path

    def spawn(self, *command, **streams):
        """Start a process. A controller that is killed leaves its directory in this folder."""
        environment = self.environment | {"TMPDIR": str(self.folder)}
        process = subprocess.Popen(command, cwd=self.folder, env=environment, text=True, **streams)
        self._processes.append(process)
        return process

    def start(self, name, *flags, device="driver=sim", rest="", command=(SKYNULL,)):
        self.daemons[name] = self.spawn(
            *command, "node", self.node_file(name, device, rest), *flags
        )

    def start_hardware(self, name, *flags, driver="standin"):
        device = f"driver={driver},log={self.folder / name}.log"
        self.start(name, *flags, device=device, rest=LIMITS)

    def events(self, name):
        """Return what a stand-in radio has been asked to do."""
        log = self.folder / f"{name}.log"
        return log.read_text().splitlines() if log.exists() else []

    def forget_events(self):
        for log in self.folder.glob("*.log"):
            log.unlink()

    def status(self):
        return hosts.status(self.config({"run.timeout_s": PATIENCE_S}))

    def await_state(self, state):
        until(lambda: {host.state for host in self.status().values()} == {state})
