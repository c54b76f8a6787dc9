"""Calls a function in a copy of this process, so that nothing it stores outlives the call."""

import os
import pickle
import signal
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn, TypeVar

T = TypeVar("T")


class ForkedError(Exception):
    """The function raised, ended its process, or took too long."""


def call_forked(function: Callable[[], T], timeout_s: float) -> T:
    """Return the function's result, which must be picklable. It cannot reach the open files."""
    reader, writer = os.pipe()
    with os.fdopen(reader, "rb") as pipe:
        try:
            with warnings.catch_warnings():
                # A lock that another thread holds stays held in the copy. The timeout covers that.
                warnings.simplefilter("ignore", DeprecationWarning)
                child = os.fork()
            if not child:
                _run(function, writer, timeout_s)
        except OSError as error:
            raise ForkedError(f"cannot copy this process: {error.strerror}") from None
        finally:
            os.close(writer)
        try:
            data = pipe.read()
        finally:
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status == -signal.SIGALRM:
        raise ForkedError(f"it took over {timeout_s:g} s")
    if status:
        raise ForkedError(data.decode(errors="replace") or f"it ended with status {status}")
    result: T = pickle.loads(data)
    return result


def _run(function: Callable[[], object], writer: int, timeout_s: float) -> NoReturn:
    """Be the copy. It leaves by `_exit`, lest it close the run's record and radios on its way."""
    status = 1
    try:
        _detach(keep=writer)
        signal.signal(signal.SIGTSTP, signal.SIG_IGN)  # The timer would run on during Ctrl-Z.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, timeout_s)
        with os.fdopen(writer, "wb") as pipe:
            try:
                data, status = pickle.dumps(function()), 0
            except Exception as error:
                data = f"{type(error).__name__}: {error}".encode(errors="replace")
            pipe.write(data)
    finally:
        os._exit(status)


def _detach(keep: int) -> None:
    """Point every open file and socket at /dev/null, since those are shared and not copied."""
    null = os.open(os.devnull, os.O_RDWR)
    for descriptor in {int(path.name) for path in Path("/dev/fd").iterdir()} - {keep, null}:
        os.dup2(null, descriptor)
