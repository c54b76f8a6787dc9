"""Keeps a testbed in good order that no `with` statement ends, as in a notebook."""

import atexit
import os
import signal
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def when_abandoned(owner: object, end: Callable[[], object]) -> Callable[[], object]:
    """Call `end` once nothing refers to `owner`, or at exit. Return what calls that off."""
    process, thread = os.getpid(), threading.current_thread()

    def abandoned() -> None:
        if os.getpid() != process:
            return  # A fork has no say over its parent's run.
        if threading.current_thread() in (thread, threading.main_thread()):
            end()
        else:
            atexit.register(end)  # The collector may have run in a thread that `end` waits for.

    return weakref.finalize(owner, abandoned).detach


@contextmanager
def interrupt_held() -> Iterator[None]:
    """Hold Ctrl-C back until the block is over. A second one is not held."""
    handler = signal.getsignal(signal.SIGINT)
    if not (callable(handler) and threading.current_thread() is threading.main_thread()):
        yield
        return
    held = []

    def hold(number: int, _frame: object) -> None:
        held.append(number)
        signal.signal(number, handler)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if held:
        signal.raise_signal(signal.SIGINT)
