"""Starts the live page as a user does."""

import re
import signal
import subprocess
from contextlib import contextmanager

from tests.hosts.labs import PATIENCE_S, SKYNULL


@contextmanager
def serving(*arguments, **more):
    """Yield a command's process and the address that it prints first. Leaving ends it."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([SKYNULL, *map(str, arguments)], **pipes, **more) as process:
        try:
            line = process.stdout.readline()
            found = re.search(r"http://\S+/", line)
            assert found, line + process.stdout.read()
            yield process, found[0]
        finally:
            process.send_signal(signal.SIGTERM)
            process.wait(PATIENCE_S)
