"""Signs of life at a steady rate, and a clock that stops when they do."""

import threading
import time
from collections.abc import Callable

BEAT_S = 0.15
SILENCE_S = 0.8
"""In real time, a node releases its radio after so long without the controller's beat."""
_LAPSE_S = 2 * BEAT_S


class BeatClock:
    """The monotonic clock, less the time for which the controller was paused, as by Ctrl-Z.

    A deadline on this clock blames nobody for that time.
    """

    def __init__(self) -> None:
        self._last = time.monotonic(), 0.0
        """When the last beat came, and all the pauses before it."""

    def beat(self) -> float:
        """Note a beat. Return the time since the last."""
        (then, paused_s), now = self._last, time.monotonic()
        self._last = now, paused_s + max(0.0, now - then - _LAPSE_S)
        return now - then

    def now(self) -> float:
        """Return the time."""
        then, paused_s = self._last
        return min(time.monotonic(), then + _LAPSE_S) - paused_s

    @property
    def is_paused(self) -> bool:
        """Whether the clock stands still."""
        return time.monotonic() > self._last[0] + _LAPSE_S


class Heartbeat:
    """Calls `beat` every BEAT_S, with `lock` held, whatever the main thread is doing.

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
