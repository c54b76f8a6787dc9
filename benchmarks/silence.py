"""How long a radio stays on after each thing that must silence it.

Two daemons drive the virtual device on the wall clock, over TCP. The time runs from the cause until
SoapySDR has released the UAV's device, which takes away the file that stands for its carrier.
"""

import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from benchmarks.harness import Row, duration
from configs.loader import load_config
from controller.cli.init_files import LAB_CONFIG, write_lab
from controller.fleet import hosts

_REPEATS = 3
_PATIENCE_S = 60.0
_SETTINGS = ("sim.clock='wall'", "network.occupied=[]")
_NODES = ("uav", "bs01")


class _Lab:
    """The lab of `skynull init b210`, cut down to two virtual radios, in an endless run."""

    def __init__(self, exits: ExitStack) -> None:
        self._exits = exits
        self._folder = Path(exits.enter_context(tempfile.TemporaryDirectory())) / "lab"
        write_lab("b210", self._folder)
        self._log = exits.enter_context((self._folder / "log").open("ab"))
        config = self._folder / LAB_CONFIG
        text = config.read_text("utf-8").partition("[nodes.bs02]")[0]
        text = re.sub(r', ("bs0[23]"|bs0[23] = [\d.]+)', "", text)
        for name in _NODES:
            address = _free_address()
            text = re.sub(rf"{name}\.example:\d+", address, text)
            node = self._folder / "nodes" / f"{name}.toml"
            device = f'driver=skynull,carrier={int(name == "uav")}"\nair = "../air'
            own = re.sub(r"0\.0\.0\.0:\d+", address, node.read_text("utf-8"))
            node.write_text(own.replace("driver=uhd,type=b200", device), "utf-8")
        config.write_text(text, "utf-8")
        self.config = load_config(config)

        settings = [f"--set={setting}" for setting in _SETTINGS]
        self.air = self.start("air", LAB_CONFIG, "--socket=air", *settings)
        _wait((self._folder / "air").exists)
        self.uav, _ = (self.start("node", f"nodes/{name}.toml") for name in _NODES)
        self.controller = self.start("run", LAB_CONFIG, "--set=run.frames=100000", *settings)
        _wait(self._is_running)

    def start(self, *arguments: str) -> subprocess.Popen[bytes]:
        process = subprocess.Popen(
            [Path(sys.executable).with_name("skynull"), *arguments],
            cwd=self._folder,
            stdout=subprocess.DEVNULL,
            stderr=self._log,
            # A killed controller leaves its temporary directory behind.
            env=os.environ | {"TMPDIR": str(self._folder)},
        )
        self._exits.enter_context(process)
        self._exits.callback(process.kill)
        return process

    def _is_running(self) -> bool:
        if self.controller.poll() is not None:
            raise RuntimeError((self._folder / "log").read_text("utf-8"))
        return any(path.stat().st_size for path in self._folder.glob("runs/*/frames.jsonl"))

    def is_silent(self) -> bool:
        return not any(self._folder.glob("*.carrier"))

    def kill_and_release(self) -> None:
        self.uav.kill()
        self.start("node", "nodes/uav.toml", "--release")


_CAUSES: dict[str, Callable[[_Lab], object]] = {
    "a stop": lambda lab: hosts.stop(lab.config),
    "SIGTERM to the daemon": lambda lab: lab.uav.terminate(),
    "a radio's error": lambda lab: lab.air.kill(),
    "Ctrl-C at the controller": lambda lab: lab.controller.send_signal(signal.SIGINT),
    "a killed controller": lambda lab: lab.controller.kill(),
    "a frozen controller": lambda lab: lab.controller.send_signal(signal.SIGSTOP),
    "a killed daemon, by `node --release`": _Lab.kill_and_release,
}


def rows() -> Iterator[Row]:
    """Time each cause, and keep the longest of a few tries."""
    for name, cause in _CAUSES.items():
        longest_s = max(_silence_s(cause) for _ in range(_REPEATS))
        target = "none" if cause is _Lab.kill_and_release else "under 1 s"
        result = f"longest of {_REPEATS}"
        yield Row(f"Silence after {name}", duration(longest_s), "-", result, target)


def _silence_s(cause: Callable[[_Lab], object]) -> float:
    with ExitStack() as exits:
        lab = _Lab(exits)
        if lab.is_silent():
            raise RuntimeError("the radio was silent before its time")
        began = time.monotonic()
        cause(lab)
        _wait(lab.is_silent)
        return time.monotonic() - began


def _free_address() -> str:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return "{}:{}".format(*probe.getsockname())


def _wait(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the lab did not get there in time")
        time.sleep(0.002)
