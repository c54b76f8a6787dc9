"""Runs a user's protocol in a process of its own, so that no fault of it reaches the caller.

That guards against mistakes, and not against malice: the code has all the rights of its user.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Generator
from contextlib import ExitStack, suppress
from multiprocessing.connection import Pipe
from typing import Any

from configs.errors import RunError
from nodes.open_files import is_readable
from nodes.own.code import Code
from nodes.own.values import Message
from nodes.roles.local_view import LocalView

Side = Generator[dict[str, Message], dict[str, Message], dict[str, float] | None]
"""One BS's side of a protocol, in the user's form."""

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""For the environment of a child process, as the other cores have children of their own."""
LOAD_TIMEOUTS = 5
"""Loading a file may take so many times `run.timeout_s`."""
_COMPUTING = 1 / 3
"""Of the time that the rounds have. The rest is for the peers, and the messages."""
_GRACE_S = 0.25
"""The process interrupts a protocol that is over its time. It gets at most this to do so."""


class ProtocolError(RunError):
    """A user's protocol failed. The message begins with its file and line."""


class ProtocolProcess:
    """Starts when it is first needed, and again after it has died."""

    def __init__(self, code: Code, timeout_s: float, blocks: int = 1) -> None:
        self.code, self._load_s, self._blocks = code, LOAD_TIMEOUTS * timeout_s, blocks
        self._child: _Child | None = None
        self._is_reloading = False

    def load(self, name: str = "", seed: str = "") -> None:
        """Load the file afresh, for one BS's blocks. Any other's is loaded as that first plays."""
        if self._is_reloading:
            self.close()
        self._send_load(name, seed)
        self._answer(self._load_s, "loading")

    def side(self, me: LocalView, seed: str, round_s: float, block: int = 0) -> Side:
        """Play one BS's side of rounds that have `round_s` in all. Raises ProtocolError."""
        limit_s = _COMPUTING * round_s
        if self._child is None:
            self.load(me.name, seed)
        assert self._child
        if self._is_reloading:
            if not self._child.has_answered(limit_s):
                raise ProtocolError(self.code.at(None, "it was still loading again after a fault"))
            self._is_reloading = False
            self._answer(0.0, "loading")
        child = self._child
        child.send("begin", me, block, _number(seed), limit_s)
        while True:
            try:
                has_ended, value = self._answer(limit_s, "computing")
            except ProtocolError:
                if self._child is None:  # It loads while other frames are played.
                    self._send_load(me.name, seed)
                    self._is_reloading = True
                raise
            if has_ended:
                return value  # type: ignore[no-any-return]
            heard = yield value
            if self._child is not child:
                raise ProtocolError(self.code.at(None, "its process was ended on another block"))
            child.send("resume", (me.name, block), heard)

    def close(self) -> None:
        """End the process."""
        child, self._child, self._is_reloading = self._child, None, False
        if child:
            child.end()

    def _send_load(self, name: str, seed: str) -> None:
        try:
            self._child = self._child or _Child()
        except OSError as error:
            cause = f"cannot start a process for it: {error.strerror}"
            raise ProtocolError(self.code.at(None, cause)) from None
        self._child.send("load", self.code, name, self._blocks, _number(seed))

    def _answer(self, limit_s: float, doing: str) -> Any:
        child = self._child
        assert child
        cause = f"it was still {doing} after {limit_s:.3g} s"
        try:
            answer = child.receive(limit_s + min(limit_s, _GRACE_S))
        except (EOFError, OSError):
            answer, cause = None, "it ended its process"
        except BaseException:
            self.close()  # The next request would else be given this one's answer.
            raise
        if answer is None:
            line = child.last_line(self.code.path)
            self.close()
            raise ProtocolError(self.code.at(line, cause))
        succeeded, value = answer
        if not succeeded:
            raise ProtocolError(value)
        return value


class _Child:
    def __init__(self) -> None:
        with ExitStack() as exits:
            self._tracebacks = exits.enter_context(tempfile.TemporaryFile())
            ours, theirs = Pipe()
            self._socket = exits.enter_context(ours)
            with theirs:
                files = theirs.fileno(), self._tracebacks.fileno()
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-u", "-m", "nodes.own.child", *map(str, files)],
                    stdin=subprocess.PIPE,
                    stdout=2,  # What a protocol prints must not get into a command's JSON.
                    pass_fds=files,
                    env=os.environ | ONE_THREAD,
                    start_new_session=True,
                )
            exits.enter_context(self._process)
            self._exits = exits.pop_all()

    def send(self, *request: object) -> None:
        with suppress(OSError):  # `receive` finds that it has died
            self._socket.send(request)

    def has_answered(self, timeout_s: float) -> bool:
        return is_readable(self._socket.fileno(), timeout_s)

    def receive(self, timeout_s: float) -> tuple[bool, Any] | None:
        return self._socket.recv() if self.has_answered(timeout_s) else None

    def last_line(self, path: str) -> int | None:
        """Abort the process, and return the innermost line of a file on which it stood."""
        self._process.send_signal(signal.SIGABRT)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_GRACE_S)
        self._tracebacks.seek(0)
        name = re.escape(path.encode("ascii", "backslashreplace"))
        found = re.search(rb'File "%b", line (\d+)' % name, self._tracebacks.read())
        return int(found[1]) if found else None

    def end(self) -> None:
        self._process.kill()
        self._exits.close()


def _number(seed: str) -> int:
    return zlib.crc32(seed.encode())
