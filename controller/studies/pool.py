"""A pool of worker processes that stop in good order when their parent stops, or dies."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

from configs.errors import RunError
from controller.environment.child_imports import check_worker_imports

Submit = Callable[..., Future[Any]]

_REPEAT_S = 0.1


@contextmanager
def process_pool(workers: int) -> Iterator[Submit]:
    """Yield a function like `Executor.submit`. An error in the block abandons all tasks."""
    check_worker_imports()
    context = multiprocessing.get_context("spawn")
    lifeline, held_end = context.Pipe(duplex=False)
    with lifeline, held_end, ProcessPoolExecutor(workers, context, _prepare, (lifeline,)) as pool:
        try:
            yield lambda work, task: pool.submit(_run, work, task)
        except BrokenExecutor:
            held_end.close()
            raise RunError(
                "a worker process died; if memory ran out, use fewer --workers, "
                "and in a script, call sweep under `if __name__ == '__main__':`"
            ) from None
        except BaseException:
            held_end.close()
            raise


def _prepare(lifeline: Connection) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the other cores have workers of their own
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the parent's to act on
    signal.signal(signal.SIGTERM, _exit)
    threading.Thread(target=_stop_when_cut, args=(lifeline,), daemon=True).start()


def _stop_when_cut(lifeline: Connection) -> None:
    lifeline.poll(None)
    # Python does not act on a signal that comes just before it waits for a lock, so repeat it.
    while True:
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_REPEAT_S)


def _exit(*_: object) -> None:
    """End at once between tasks. An exception in the pool's own code could leave a queue locked."""
    os._exit(1)


def _unwind(*_: object) -> None:
    """Leave the task by an exception, so that it can end the daemons that it started."""
    signal.signal(signal.SIGTERM, lambda *_: None)
    raise SystemExit(1)


def _run(work: Callable[[Any], Any], task: Any) -> Any:
    try:
        try:
            signal.signal(signal.SIGTERM, _unwind)
            return work(task)
        finally:
            signal.signal(signal.SIGTERM, _exit)
    except SystemExit:
        os._exit(1)  # the pool would report the exception, and go on to the next task
