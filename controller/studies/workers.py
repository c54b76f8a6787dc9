"""Runs tasks here, on all cores or on a Dask cluster, and keeps their order."""

import os
import re
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from configs.errors import InputError, RunError
from controller.environment.extras import require
from controller.studies.pool import Submit, process_pool
from controller.studies.software import installed

T = TypeVar("T")
Result = TypeVar("Result")

_CONNECT_S = 10
_AHEAD = 3
"""Tasks handed out for each worker. The bound keeps memory flat however many tasks there are."""
_LOOK_AGAIN_S = 1.0
"""While a task runs long, workers may join a cluster and want tasks of their own."""
_ASK = (
    "__import__('skynull') and __import__('controller.studies.software', fromlist='_').installed()"
)


def core_count() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_scheduler(address: str) -> None:
    """Refuse a malformed address, on which Dask's own client would stall, or a missing Dask."""
    match = re.fullmatch(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\da-fA-F:.]+\]):(\d{1,5})", address)
    if not match or not 0 < int(match[1]) < 2**16:
        raise InputError(f"--scheduler: expected tcp://HOST:PORT, found {address!r}")
    require("distributed", "cluster", "--scheduler")


def results_in_order(
    work: Callable[[T], Result], tasks: Iterable[T], workers: int, scheduler: str | None
) -> Generator[Result, None, None]:
    """Yield `work(task)` for each task: on the cluster if there is one, or else on `workers`."""
    if scheduler is None and workers <= 1:
        yield from map(work, tasks)
        return
    with _local(workers) if scheduler is None else _cluster(scheduler) as (submit, width):
        running: deque[Future[Result]] = deque()
        waiting = iter(tasks)
        room = _AHEAD * width()
        while True:
            running += (submit(work, task) for task in islice(waiting, max(room - len(running), 0)))
            if not running:
                return
            with suppress(TimeoutError):
                running[0].exception(_LOOK_AGAIN_S)
            # In this order, so that the worker behind a result is checked before it is used.
            done = running[0].done()
            room = _AHEAD * width()
            if done:
                yield running.popleft().result()


@contextmanager
def _local(workers: int) -> Iterator[tuple[Submit, Callable[[], int]]]:
    with process_pool(workers) as submit:
        yield submit, lambda: workers


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Submit, Callable[[], int]]]:
    import distributed

    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except OSError:
        raise RunError(f"no Dask scheduler answered at {address} in {_CONNECT_S} s") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_S)
        except TimeoutError:
            raise RunError(f"the Dask scheduler at {address} has no workers") from None
        try:
            yield client.get_executor(pure=False).submit, partial(_threads, client, set())
        except CancelledError:
            raise RunError(f"lost the Dask scheduler at {address}") from None
        except distributed.KilledWorker:
            raise RunError(f"workers of the Dask cluster at {address} keep dying") from None


def _threads(client: Any, checked: set[str]) -> int:
    """Count a cluster's threads, and check the software of each worker that has joined it."""
    try:
        threads: dict[str, int] = client.nthreads()
        joined = sorted(threads.keys() - checked)
        # As text: a worker that lacks the function could not say why it cannot unpickle it.
        answers = client.run(eval, _ASK, {}, workers=joined, on_error="return") if joined else {}
    except (OSError, AttributeError):  # the latter, from a client that has lost its scheduler
        raise CancelledError from None
    for worker, answer in answers.items():
        if not isinstance(answer, OSError):  # else it has left again
            _check_software(worker, answer)
            checked.add(worker)
    # With no worker, tasks wait at the scheduler for the next one.
    return max(sum(threads.values()), 1)


def _check_software(worker: str, theirs: dict[str, str] | Exception) -> None:
    advice = "install the same on every machine, and restart the workers"
    if isinstance(theirs, Exception):
        raise RunError(
            f"a Dask worker cannot import skynull, or has an older one: {theirs} "
            f"({worker}); {advice}"
        )
    for name, ours in installed().items():
        if theirs.get(name) != ours:
            raise RunError(
                f"the Dask worker {worker} has {name} {theirs.get(name)}, "
                f"and this machine {ours}; {advice}"
            )
