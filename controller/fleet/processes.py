"""Starts the air and the daemons on this machine, and makes sure that they end."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from configs.errors import RunError
from configs.node_file import NodeFile
from controller.environment.child_imports import check_daemon_imports
from controller.output.json_text import encode_readable
from nodes.destinations import AIR_NAME, RUN_FOLDER_PREFIX
from nodes.open_files import is_readable
from nodes.own.process import ONE_THREAD
from sim_backend.scene import Scene

_GRACE_S = 2.0
_LONGEST_SOCKET_FOLDER = 80
"""A Unix socket's whole path must fit in about 100 bytes."""


class Child:
    """A Python module in a process that ends when this one does, by seeing its input close."""

    def __init__(self, log: Path, module: str, *arguments: str, files: Sequence[int] = ()) -> None:
        check_daemon_imports()
        self._log = log
        with log.open("wb") as errors:
            self.process = subprocess.Popen(
                # -P keeps a user's own `configs` or `controller` from shadowing ours.
                [sys.executable, "-P", "-m", module, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE if module == "sim_backend.air" else errors,
                stderr=errors,
                pass_fds=files,
                env=os.environ | ONE_THREAD,
                # Ctrl-C goes to the controller alone, which then ends the run in good order.
                start_new_session=True,
            )

    def exit_cause(self) -> str | None:
        """Say how the process ended, or return None while it lives."""
        status = self.process.poll()
        if status is None:
            return None
        if status < 0:
            return f"its process was killed by signal {-status}"
        with suppress(OSError, IndexError):
            return f"its process ended: {self._log.read_text(errors='replace').splitlines()[-1]}"
        return f"its process ended with status {status}"

    def tell(self, data: bytes) -> None:
        """Write to the process's input, unless it has ended or has long stopped reading."""
        assert self.process.stdin
        os.set_blocking(self.process.stdin.fileno(), False)
        with suppress(BrokenPipeError, BlockingIOError):
            os.write(self.process.stdin.fileno(), data)

    def end(self) -> None:
        """Ask the process to end in two ways: it may ignore SIGTERM, or a fork hold its input."""
        assert self.process.stdin
        self.process.terminate()
        self.process.stdin.close()

    def reap(self, deadline: float) -> None:
        """Wait for the process until a deadline, then kill it."""
        try:
            self.process.wait(max(0.0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            if pipe:
                pipe.close()


class Processes:
    """This run's children, and the private directory of their sockets."""

    def __init__(self) -> None:
        # Children get these paths as text, which ZeroMQ encodes in UTF-8 whatever the locale is.
        parent = tempfile.gettempdir()
        usable = parent.isascii() and len(parent) < _LONGEST_SOCKET_FOLDER - 20
        self.directory = Path(
            tempfile.mkdtemp(prefix=RUN_FOLDER_PREFIX, dir=None if usable else "/tmp")
        )
        self.air: Child | None = None
        self.nodes: dict[str, Child] = {}
        self._started = 0

    @property
    def air_socket(self) -> str:
        """Where the air listens, once it is started."""
        return str(self.directory / AIR_NAME)

    def new_path(self, suffix: str) -> Path:
        """Return an unused path. Nodes' names come from users' files, and name no file."""
        self._started += 1
        return self.directory / f"{self._started}{suffix}"

    def start_air(self, scene: Scene, timeout_s: float) -> None:
        """Start the simulator, and wait until it listens."""
        path = self.new_path(".json")
        path.write_bytes(encode_readable(scene))
        self.air = air = Child(self.new_path(".log"), "sim_backend.air", str(path), self.air_socket)
        assert air.process.stdout
        if not is_readable(air.process.stdout.fileno(), timeout_s):
            raise RunError(f"the air did not start within {timeout_s:g} s")
        if not air.process.stdout.readline():
            air.process.wait()
            self.check_air()

    def start_node(self, node: NodeFile, *, arm: bool) -> None:
        """Start a daemon, in place of any that has died under its name."""
        if node.name in self.nodes:
            self.nodes[node.name].reap(0.0)
        # In ASCII, since an argument passes through the locale's encoding.
        arguments = [json.dumps(msgspec.to_builtins(node)), *(["--arm"] if arm else [])]
        self.nodes[node.name] = Child(self.new_path(".log"), "nodes", *arguments)

    def exit_cause(self, name: str) -> str | None:
        """Say how a node's process ended. None while it lives, or if it is not ours."""
        return self.nodes[name].exit_cause() if name in self.nodes else None

    def beat(self) -> None:
        """Tell the air that the controller is not paused."""
        if self.air:
            self.air.tell(b".")

    def check_air(self) -> None:
        """Raise RunError if the air has died."""
        if self.air and (cause := self.air.exit_cause()):
            raise RunError(f"lost the air: {cause}")

    def close(self) -> None:
        """End every child."""
        children = [*self.nodes.values(), *([self.air] if self.air else [])]
        for child in children:
            child.end()
        deadline = time.monotonic() + _GRACE_S
        for child in children:
            child.reap(deadline)
        shutil.rmtree(self.directory, ignore_errors=True)
