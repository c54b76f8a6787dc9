"""Handles the signals that end a process, but for those that it was told to ignore."""

import signal
from collections.abc import Callable
from types import FrameType

Handler = Callable[[int, FrameType | None], object]

LIFELINE = signal.SIGUSR1
"""What a child sends itself when its parent has gone. It may have to ignore SIGTERM."""


def handle(handler: Handler | signal.Handlers, *numbers: int) -> None:
    """Set a handler. An ignored signal stays so, as `nohup` and a shell's `&` expect."""
    for number in numbers:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handler)
