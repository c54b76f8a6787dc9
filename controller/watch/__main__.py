"""The page's process under `skynull run --watch`.

It inherits the listening socket whose number it is given, reads the record's path from standard
input, and ends when that closes, as it does however the run ends.
"""

import json
import os
import socket
import sys
import threading

from controller.record.reader import open_record
from controller.watch.listener import LOOPBACK
from controller.watch.serving import serve


def main() -> None:
    """Serve one run."""
    listener, stop = socket.socket(fileno=int(sys.argv[1])), threading.Event()

    def stop_with_parent() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        stop.set()

    if line := sys.stdin.readline():
        threading.Thread(target=stop_with_parent, daemon=True).start()
        serve(open_record(json.loads(line)), listener, LOOPBACK, stop)


if __name__ == "__main__":
    main()
