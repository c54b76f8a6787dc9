"""A pool of worker processes that stop in good order when their parent stops, or dies.

The standard library's pools need semaphores in /dev/shm, and run the user's main script again in
each worker. These workers need neither, so they serve in any container, script or notebook.
"""

import errno
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

from configs.errors import RunError
from controller.environment.child_imports import check_worker_imports
from nodes.open_files import LIMIT_TOO_LOW
from nodes.signals import LIFELINE, handle

Submit = Callable[..., Future[Any]]

_REPEAT_S = 0.1
_ENDINGS = signal.SIGTERM, LIFELINE
_START = (
    f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(int(sys.argv[1]))"
)


@contextmanager
def process_pool(workers: int) -> Iterator[Submit]:
    """Yield a function like `Executor.submit`. Leaving the block abandons unfinished tasks."""
    check_worker_imports()
    lifeline, held_end = Pipe(duplex=False)
    own = threading.local()

    def run(work: Callable[[Any], Any], task: Any) -> Any:
        """Hand a task to this thread's worker, and wait for its result."""
        if not hasattr(own, "worker"):
            own.worker = started.enter_context(_worker(lifeline))
        return _call(own.worker, work, task)

    with lifeline, ExitStack() as started:
        threads = ThreadPoolExecutor(workers)
        try:
            yield lambda work, task: threads.submit(run, work, task)
        finally:
            held_end.close()
            threads.shutdown(cancel_futures=True)


@contextmanager
def _worker(lifeline: Connection) -> Iterator[Connection]:
    with ExitStack() as exits:
        try:
            ours, theirs = Pipe()
            with theirs:
                process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START, str(theirs.fileno()), *sys.path],
                    stdin=lifeline.fileno(),
                    pass_fds=[theirs.fileno()],
                    process_group=0,  # Ctrl-C is the parent's to act on
                )
        except OSError as error:
            cause = f"{LIMIT_TOO_LOW}, or" if error.errno == errno.EMFILE else f"{error.strerror};"
            raise RunError(f"cannot start a worker process: {cause} use fewer --workers") from None
        exits.callback(process.wait)
        yield exits.enter_context(ours)


def _call(worker: Connection, work: Callable[[Any], Any], task: Any) -> Any:
    try:
        worker.send((work, task))
        result, error = worker.recv()
    except (EOFError, OSError):
        raise RunError("a worker process died; if memory ran out, use fewer --workers") from None
    if error:
        raise error
    return result


def serve(descriptor: int) -> None:
    """Be a worker: answer the tasks that come on a socket, until standard input closes."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the other cores have workers of their own
    signal.signal(LIFELINE, signal.SIG_DFL)
    threading.Thread(target=_stop_when_cut, daemon=True).start()
    with Connection(descriptor) as parent, suppress(EOFError, ConnectionError):
        while True:
            parent.send(_outcome(*parent.recv()))


def _outcome(work: Callable[[Any], Any], task: Any) -> tuple[Any, Exception | None]:
    handle(_unwind, *_ENDINGS)
    try:
        return work(task), None
    except Exception as error:
        error.add_note(f"In the worker process:\n{traceback.format_exc()}")
        return None, error
    finally:
        handle(signal.SIG_DFL, *_ENDINGS)


def _stop_when_cut() -> None:
    os.read(sys.stdin.fileno(), 1)
    # Python does not act on a signal that comes just before it waits for a lock, so repeat it.
    while True:
        os.kill(os.getpid(), LIFELINE)
        time.sleep(_REPEAT_S)


def _unwind(*_: object) -> None:
    """Leave the task by an exception, so that it can end the daemons that it started."""
    handle(lambda *_: None, *_ENDINGS)
    raise SystemExit(1)
