"""Runs tasks here, on all cores or on a Dask cluster, and keeps their order."""

import os
import re
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from typing import TypeVar

from configs.errors import InputError, RunError
from controller.environment.extras import require
from controller.studies.pool import Submit, process_pool

T = TypeVar("T")
Result = TypeVar("Result")

_CONNECT_S = 10
_AHEAD = 3
"""Tasks handed out for each worker. The bound keeps memory flat however many tasks there are."""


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
        for task in tasks:
            running.append(submit(work, task))
            if len(running) >= _AHEAD * width:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


@contextmanager
def _local(workers: int) -> Iterator[tuple[Submit, int]]:
    with process_pool(workers) as submit:
        yield submit, workers


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Submit, int]]:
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
            # A worker searches its own folder. Unpickling a task there would fail without a cause.
            client.run(exec, "import skynull", {})
        except ImportError as error:
            raise RunError(f"a Dask worker cannot import skynull: {error}") from None
        try:
            yield client.get_executor(pure=False).submit, sum(client.nthreads().values())
        except CancelledError:
            raise RunError(f"lost the Dask scheduler at {address}") from None
        except distributed.KilledWorker:
            raise RunError(f"workers of the Dask cluster at {address} keep dying") from None
