"""Follows a record and serves its page, until told to stop."""

import os
import socket
import threading
import time

from controller.record.reader import Record
from controller.watch.follower import Follower
from controller.watch.listener import PAGE_PATIENCE_S
from controller.watch.server import Resource, Server
from controller.watch.status import status
from controller.watch.view import View, assets

STATE = "/state.json"
_TICK_S = 0.25
_NICENESS = 5


def serve(record: Record, listener: socket.socket, name: str, stop: threading.Event) -> None:
    """The state is made here at a steady pace, so that more viewers cost only its copies."""
    os.nice(_NICENESS)  # A run on the same machine comes first.
    follower, view, resources = Follower(record), View(), assets()
    shown: object = None

    def refresh() -> None:
        nonlocal shown
        follower.advance(_TICK_S)
        now = status(follower)
        if (seen := (now, follower.record, follower.aggregate.latest)) != shown:
            resources[STATE], shown = view.state(follower, now), seen

    refresh()
    with Server(listener, name, resources) as server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            due_s = time.monotonic()
            while not stop.wait(max(0.0, due_s - time.monotonic())):
                due_s = time.monotonic() + _TICK_S
                refresh()
            follower.advance()
            refresh()
            _wait_for_pages(server, resources[STATE])
        finally:
            server.shutdown()


def _wait_for_pages(server: Server, final: Resource) -> None:
    """Give the pages that are open the time to learn how the run ended."""
    deadline_s = time.monotonic() + PAGE_PATIENCE_S
    time.sleep(2 * _TICK_S)  # After a short run, a page may yet have to be heard from.
    while not server.all_pages_have(final) and time.monotonic() < deadline_s:
        time.sleep(_TICK_S)
