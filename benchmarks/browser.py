"""The system's Chromium, for whatever tests, times or pictures the live page."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright


def find_chromium() -> str | None:
    """Return the program that SKYNULL_BROWSER names, or else any Chromium on the PATH."""
    names = (os.environ.get("SKYNULL_BROWSER"), "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, (name and shutil.which(name) for name in names)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    """Start it without a window."""
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium())


@contextmanager
def watching(run: Path | str) -> Iterator[tuple[int, str]]:
    """Yield the process id of a `skynull watch`, and its address."""
    command = [sys.executable, "-P", "-m", "skynull", "watch", str(run), "--port=0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        assert server.stdout
        try:
            yield server.pid, server.stdout.readline().decode().strip()
        finally:
            server.terminate()
