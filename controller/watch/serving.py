"""Follows a record and serves its page, until told to stop."""

import os
import socket
import threading
import time

from controller.record.reader import Record
from controller.watch import view
from controller.watch.follower import Follower
from controller.watch.server import Server
from controller.watch.status import status

STATE = "/state.json"
_TICK_S = 0.25
_NICENESS = 5


def serve(record: Record, listener: socket.socket, name: str, stop: threading.Event) -> None:
    """The state is made here at a steady pace, so that more viewers cost only its copies."""
    os.nice(_NICENESS)  # A run on the same machine comes first.
    follower, resources = Follower(record), view.assets()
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
        finally:
            server.shutdown()
