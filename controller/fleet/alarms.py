"""Calls functions at their times, whatever the main thread is doing."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager


class Alarms:
    """They are added in order of time, and each is called with `lock` held.

    While the owner holds the lock to wait on its sockets, the thread may never get it. So the owner
    waits no longer than `wait_s`, and calls `ring` itself.
    """

    def __init__(self, lock: AbstractContextManager[object]) -> None:
        self._lock = lock
        self._due: deque[tuple[float, Callable[[], None]]] = deque()
        self._changed, self._is_closed = threading.Event(), False
        self._thread = threading.Thread(target=self._run, daemon=True)

    @property
    def wait_s(self) -> float:
        """How long until the next."""
        with self._lock:
            return max(0.0, self._due[0][0] - time.monotonic()) if self._due else math.inf

    def add(self, at: float, call: Callable[[], None]) -> None:
        """Have a function called at a time of `time.monotonic`."""
        with self._lock:
            self._due.append((at, call))
        self._changed.set()
        if self._thread.ident is None:
            self._thread.start()

    def ring(self) -> None:
        """Call those that are due."""
        with self._lock:
            while not self.wait_s:
                self._due.popleft()[1]()

    def close(self) -> None:
        """Call no more."""
        self._is_closed = True
        self._changed.set()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        while not self._is_closed:
            self.ring()
            self._changed.wait(min(self.wait_s, threading.TIMEOUT_MAX))
            self._changed.clear()
