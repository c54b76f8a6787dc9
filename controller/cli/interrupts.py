"""Makes Ctrl-C unwind a command and end it with status 130, at whatever line it comes."""

import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from nodes.signals import handle

_INTERRUPTED = 130
_AGAIN_S = 0.01
_received: list[int] = []
_postponed: list[int] = []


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
            _postpone(_received[-1])
        else:
            hook(dropped)

    try:
        sys.unraisablehook = raise_again
        treat_as_ctrl_c(signal.SIGINT)
        yield
    except BaseException as error:
        # A library may raise any error in the interrupt's place. A server exits with 0 on Ctrl-C,
        # but one that was postponed came before it served.
        if _postponed or (_received and not isinstance(error, SystemExit)):
            sys.exit(_INTERRUPTED)
        raise
    finally:
        signal.signal(signal.SIGINT, handler)
        sys.unraisablehook = hook


def _interrupt(number: int, frame: FrameType | None) -> None:
    if number in signal.pthread_sigmask(signal.SIG_BLOCK, ()):
        # This thread holds the signal back, and another took it. It is now pending here.
        signal.raise_signal(number)
    elif _is_importing(frame):
        # A compiled module that is cut short as it loads may swallow the interrupt, or abort.
        _postpone(number)
    else:
        _received.append(number)
        raise _Interrupt


def _postpone(number: int) -> None:
    _postponed.append(number)
    threading.Timer(_AGAIN_S, os.kill, (os.getpid(), number)).start()


def _is_importing(frame: FrameType | None) -> bool:
    files = (each.f_code.co_filename for each, _ in traceback.walk_stack(frame))
    return "<frozen importlib._bootstrap>" in files
