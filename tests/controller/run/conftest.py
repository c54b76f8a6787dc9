from types import SimpleNamespace

import pytest

from controller.run import frame_queue, pacing
from nodes import radio_time


@pytest.fixture
def clock(monkeypatch):
    """A monotonic clock that moves only when it is set, or when the pacer sleeps."""

    def sleep(seconds):
        fake.now_s += seconds

    fake = SimpleNamespace(now_s=0.0, monotonic=lambda: fake.now_s, sleep=sleep)
    for module in (frame_queue, pacing, radio_time):
        monkeypatch.setattr(module, "time", fake)
    return fake
