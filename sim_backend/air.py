"""The air as a child process: `python -P -m sim_backend.air SCENE.json SOCKET`.

It prints "ready" once it listens, and ends on SIGTERM or when its standard input does. Any
bytes on that are the controller's beats.
"""

import gc
import os
import signal
import sys
from pathlib import Path

import msgspec

from configs.errors import SkynullError
from nodes.signals import handle


def main(scene_file: str, socket_path: str) -> None:
    """Serve one scene."""
    # Ctrl-C reaches the whole process group, and the parent needs the air while it winds down.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    handle(lambda *_: sys.exit(0), signal.SIGTERM)
    # The daemons need the other cores. BLAS reads this as numpy is imported.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from sim_backend.scene import Scene
    from sim_backend.server import serve

    scene = msgspec.json.decode(Path(scene_file).read_bytes(), type=Scene)
    gc.freeze()  # A full collection of all that was imported would make a frame late.
    try:
        serve(scene, Path(socket_path), lambda: print("ready", flush=True), sys.stdin.fileno())
    except SkynullError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)


if __name__ == "__main__":
    main(*sys.argv[1:])
