"""The process in which a user's protocol runs: `python -m nodes.own.child SOCKET TRACEBACKS`.

It answers each request with whether that succeeded, and then a value or the cause.
"""

import faulthandler
import fcntl
import inspect
import os
import random
import resource
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from types import FrameType
from typing import Any

from configs.errors import InputError
from nodes.own import values
from nodes.own.code import Code
from nodes.roles.local_view import LocalView

_Player = tuple[str, int]
"""A BS's name, and a block."""


class _Overtime(BaseException):
    """Passes through a user's `except Exception`."""


@dataclass
class _Side:
    """One BS's side of the protocol, in one frame."""

    me: LocalView
    limit_s: float
    left_s: float
    generator: Any = None
    frame: FrameType | None = None
    """The generator's, which keeps its last line when that has returned."""
    hops: int = 0


class _Host:
    """Each block of each BS has the file as a module, so that none can read another's globals."""

    def load(self, code: Code, name: str, blocks: int, seed: int) -> None:
        """Forget every module, and load those of one BS."""
        self._code = code
        self._functions: dict[_Player, Callable[..., Any]] = {}
        self._sides: dict[_Player, _Side] = {}
        _seed(seed)
        for block in range(blocks):
            self._functions[name, block] = code.load()

    def begin(self, me: LocalView, block: int, seed: int, limit_s: float) -> tuple[bool, object]:
        """Call the protocol, which may compute for `limit_s` in all. Return as `resume` does."""
        self._sides[me.name, block] = _Side(me, limit_s, limit_s)
        _seed(seed)
        return self.resume((me.name, block), None)

    def resume(self, player: _Player, heard: object) -> tuple[bool, object]:
        """Return whether the protocol has ended, and its ratios if so, or else its messages."""
        side, code = self._sides[player], self._code
        try:
            try:
                signal.setitimer(signal.ITIMER_REAL, side.left_s)
                return self._step(player, side, heard)
            finally:
                side.left_s = max(signal.setitimer(signal.ITIMER_REAL, 0)[0], 1e-6)
        except values.NonsenseError as error:
            frame = side.frame
            line = frame.f_lineno if frame and frame.f_code.co_filename == code.path else None
            raise InputError(code.at(line, str(error))) from None
        except _Overtime as error:
            cause = f"it was still computing after {side.limit_s:.3g} s"
            raise InputError(code.at(code.line_of(error), cause)) from None
        except BaseException as error:
            is_blamed = isinstance(error, InputError) and not code.line_of(error)
            raise InputError(str(error) if is_blamed else code.blame(error)) from None

    def _step(self, player: _Player, side: _Side, heard: object) -> tuple[bool, object]:
        me = side.me
        if side.generator is None:
            if player not in self._functions:
                self._functions[player] = self._code.load()
            if not inspect.isgenerator(called := self._functions[player](me)):
                return True, values.ratios(called, me.peers)
            side.generator, side.frame = called, called.gi_frame
        try:
            yielded = side.generator.send(heard)
        except StopIteration as stop:
            return True, values.ratios(stop.value, me.peers)
        side.hops += 1
        if side.hops > me.hops:
            raise values.NonsenseError(f"it yielded more often than its hops = {me.hops} allows")
        return False, values.messages(yielded, me.peers)


def _seed(seed: int) -> None:
    random.seed(seed)
    if numpy := sys.modules.get("numpy"):
        numpy.random.seed(seed)


def _interrupt(*_: object) -> None:
    raise _Overtime


def _serve(socket: int, tracebacks: int) -> None:
    # Standard input closes however the parent dies, and SIGIO then ends even a loop in C.
    signal.signal(signal.SIGIO, signal.SIG_DFL)
    lifeline = os.dup(0)
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.set_inheritable(socket, False)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    faulthandler.enable(tracebacks)
    signal.signal(signal.SIGALRM, _interrupt)
    host = _Host()
    with Connection(socket) as parent, suppress(EOFError, ConnectionError):
        while True:
            method, *arguments = parent.recv()
            try:
                answer = True, getattr(host, method)(*arguments)
            except InputError as error:
                answer = False, str(error)
            parent.send(answer)


if __name__ == "__main__":
    _serve(*map(int, sys.argv[1:]))
