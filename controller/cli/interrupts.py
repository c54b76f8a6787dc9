"""Makes Ctrl-C unwind a command and end it with status 130, at whatever line it comes."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from nodes.signals import handle

_INTERRUPTED = 130
_AGAIN_S = 0.01
_received: list[int] = []


class _Interrupt(KeyboardInterrupt):
    """Python dies of a plain one that has passed through `exec`, even if it is then caught."""


def treat_as_ctrl_c(*numbers: int) -> None:
    """Have signals end the command in good order."""
    handle(_interrupt, *numbers)


@contextmanager
def interruptible() -> Iterator[None]:
    """Exit quietly if Ctrl-C ends the block."""
    handler, hook = signal.getsignal(signal.SIGINT), sys.unraisablehook

    def raise_again(dropped: "sys.UnraisableHookArgs") -> None:
        """Python would print an interrupt that comes in a finalizer, and go on."""
        if isinstance(dropped.exc_value, _Interrupt):
            threading.Timer(_AGAIN_S, os.kill, (os.getpid(), _received[-1])).start()
        else:
            hook(dropped)

    try:
        sys.unraisablehook = raise_again
        treat_as_ctrl_c(signal.SIGINT)
        yield
    except (KeyboardInterrupt, Exception):
        # An import that is cut short may raise any error in the interrupt's place.
        if _received:
            sys.exit(_INTERRUPTED)
        raise
    finally:
        signal.signal(signal.SIGINT, handler)
        sys.unraisablehook = hook


def _interrupt(number: int, _frame: FrameType | None) -> None:
    if number in signal.pthread_sigmask(signal.SIG_BLOCK, ()):
        # This thread holds the signal back, and another took it. It is now pending here.
        signal.raise_signal(number)
        return
    _received.append(number)
    raise _Interrupt
