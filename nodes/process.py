"""Runs a daemon as a process: logging, signals, and an end with its parent."""

import gc
import logging
import os
import signal
import sys
import threading
from types import FrameType

from configs.node_file import NodeFile
from nodes.daemon import Daemon
from nodes.signals import LIFELINE, handle

_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


def serve(node: NodeFile, *, armed: bool) -> None:
    """Serve until a signal comes. The radio is silent before this returns."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    handle(_exit, *_ENDINGS)
    gc.freeze()  # A full collection of all that was imported would make a frame late.
    Daemon(node, armed=armed).serve()


def end_with_parent() -> None:
    """End once standard input closes, as it does however the parent dies."""

    def watch() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        signal.pthread_kill(threading.main_thread().ident or 0, LIFELINE)

    signal.signal(LIFELINE, _exit)
    threading.Thread(target=watch, daemon=True).start()


def _exit(_number: int, _frame: FrameType | None) -> None:
    # A second signal must not cut the release of the radio short.
    for number in (*_ENDINGS, LIFELINE):
        signal.signal(number, signal.SIG_IGN)
    sys.exit(0)
