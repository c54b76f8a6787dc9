"""Sends a sign of life at a steady rate, whatever the main thread is doing."""

import threading
import time
from collections.abc import Callable

BEAT_S = 0.15


class Heartbeat:
    """Calls `beat` every BEAT_S, with `lock` held.

    A ZeroMQ socket serves one thread at a time, so the owner takes `lock` to use its own. While it
    waits on them it calls `tick` as well, since the thread may then never get the lock.
    """

    def __init__(self, beat: Callable[[], None]) -> None:
        self.lock = threading.RLock()
        self._beat, self._last = beat, 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def tick(self) -> None:
        """Beat, if it is time to."""
        with self.lock:
            if time.monotonic() - self._last >= BEAT_S:
                self._last = time.monotonic()
                self._beat()

    def close(self) -> None:
        """Stop beating."""
        self._closing.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._closing.wait(BEAT_S / 2):
            self.tick()
