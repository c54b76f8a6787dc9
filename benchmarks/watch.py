"""The live page: how far it lags a record, and its memory after an hour's frames."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path

import msgspec
import psutil
from playwright.sync_api import Page

import skynull
from benchmarks.browser import chromium, find_chromium, watching
from benchmarks.harness import Row, duration

_FRAME_S = 0.05
_MINUTE, _HOUR = round(60 / _FRAME_S), round(3600 / _FRAME_S)
_LOOKS = 40
_SHOWN = """text => new Promise(done => {
    const look = () => document.querySelector('.tiles').textContent.includes(text)
        ? requestAnimationFrame(() => setTimeout(done)) : setTimeout(look, 5);
    look();
})"""
"""Ends once a text is on the screen. The figures are drawn in the same task as the text."""


class _Replay:
    """A record that grows by the frames of a short run, over and over."""

    def __init__(self, source: skynull.Record, folder: Path) -> None:
        self._frames = cycle([frame for frame in source.frames() if frame.status == "measured"])
        self._path, self.count = folder / "frames.jsonl", 0
        running = msgspec.structs.replace(source.manifest, outcome="running", frame_count=None)
        (folder / "manifest.json").write_bytes(msgspec.json.encode(running))

    def add(self, count: int) -> None:
        with self._path.open("ab") as file:
            for index, frame in enumerate(islice(self._frames, count), self.count):
                later = msgspec.structs.replace(frame, index=index, time_s=index * _FRAME_S)
                file.write(msgspec.json.encode(later) + b"\n")
        self.count += count


def rows() -> Iterator[Row]:
    """Repeat the frames of `field` for an hour, with the page open in a browser."""
    if not find_chromium():
        yield Row("the live page", "skipped: no Chromium", "", "", "")
        return
    with tempfile.TemporaryDirectory() as out, chromium() as browser:
        with skynull.Testbed("field", {"run.seed": 2}, out=Path(out, "runs")) as testbed:
            list(testbed.run(7))
        replay = _Replay(skynull.open_record(Path(out, "runs")), Path(out))
        with watching(out) as (process_id, url):
            server, page = psutil.Process(process_id), browser.new_page()
            page.goto(url)
            _lag_s(replay, page, _MINUTE)
            early_s, early_bytes = _lags_s(replay, page), server.memory_info().rss
            caught_up_s = _lag_s(replay, page, _HOUR - replay.count)
            used_s, began_s = sum(server.cpu_times()[:2]), time.perf_counter()
            late_s, late_bytes = _lags_s(replay, page), server.memory_info().rss
            load = (sum(server.cpu_times()[:2]) - used_s) / (time.perf_counter() - began_s)
    for when, lags_s in (("a minute", early_s), ("an hour", late_s)):
        ours = f"{duration(statistics.median(lags_s))}, at worst {duration(max(lags_s))}"
        yield Row(f"from record to screen, after {when}", ours, "1 s", f"{max(lags_s):.0%}", "100%")
    yield Row(
        "the server's memory after an hour",
        f"{late_bytes / 1e6:.0f} MB",
        f"{early_bytes / 1e6:.0f} MB after a minute",
        f"{late_bytes / early_bytes:.2f}×",
        "1×",
    )
    yield Row("the server's load while it follows", f"{load:.0%} of a core", "", "", "")
    yield Row("catching up with an hour", duration(caught_up_s), "", "", "")


def _lags_s(replay: _Replay, page: Page) -> list[float]:
    """Let the record grow at its own pace, and time frames that come at every point of a poll."""
    lags_s = []
    for look in range(_LOOKS):
        for _ in range(look % 7):
            replay.add(1)
            time.sleep(_FRAME_S)
        lags_s.append(_lag_s(replay, page, 1))
    return lags_s


def _lag_s(replay: _Replay, page: Page, frames: int) -> float:
    began_s = time.perf_counter()
    replay.add(frames)
    page.evaluate(_SHOWN, f"in frame {replay.count - 1:,}")
    return time.perf_counter() - began_s
