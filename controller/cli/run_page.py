"""The live page of `skynull run --watch`, which has a process of its own."""

import json
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from controller.cli.terminal import note
from controller.fleet.processes import Child
from controller.watch.listener import LOOPBACK, PAGE_PATIENCE_S, listen, url

_ENDING_S = PAGE_PATIENCE_S + 2.0
"""The longest wait for the page to show how the run ended."""


class RunPage:
    """Nothing that befalls the page ends or delays the run."""

    def __init__(self, child: Child, address: str) -> None:
        assert child.process.stdin
        self._child, self._input, self._address = child, child.process.stdin, address
        self._ending_s = _ENDING_S

    def show(self, run_dir: Path) -> None:
        """Tell the page which record to follow."""
        self._child.tell(json.dumps(str(run_dir)).encode() + b"\n")

    @property
    def stays(self) -> bool:
        """Whether the page outlasts the run, as on a terminal. A script is never kept waiting."""
        return sys.stdout.isatty() and not self._child.exit_cause()

    def stay(self) -> None:
        """Keep the page up until Ctrl-C."""
        with suppress(KeyboardInterrupt):
            note(f"The page stays at {self._address} until Ctrl-C.")
            self._child.process.wait()
        self._ending_s = 0.0

    def close(self) -> None:
        """End the page's process. Ctrl-C only cuts its last moments short."""
        if cause := self._child.exit_cause():
            note(f"warning: the live page stopped, as {cause}")
        self._input.close()
        with suppress(KeyboardInterrupt):
            self._child.reap(time.monotonic() + self._ending_s)
        self._child.reap(0.0)


@contextmanager
def run_page(port: int | None) -> Iterator[RunPage]:
    """Start the page. A port that is taken is an error here, before the run has begun."""
    with tempfile.TemporaryDirectory(prefix="skynull-watch-") as folder:
        with listen(LOOPBACK, port) as listener:
            number, address = listener.fileno(), url(listener)
            child = Child(Path(folder, "log"), "controller.watch", str(number), files=[number])
        page = RunPage(child, address)
        try:
            note(f"Watch it at {address}")
            yield page
        finally:
            page.close()
