"""A Dask cluster may grow during a sweep, and every worker must have the client's software."""

import threading
from importlib.metadata import version

import pytest

from configs.errors import RunError
from controller.studies import software, workers
from controller.studies.workers import results_in_order
from tests.controller.studies.clusters import local_cluster

distributed = pytest.importorskip("distributed")

THREADS = 5
"""More than the three tasks that are handed out for the first worker."""


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(workers, "_LOOK_AGAIN_S", 0.02)
    with local_cluster(protocol="tcp", n_workers=1, processes=False) as cluster:
        yield cluster


def test_workers_that_join_get_tasks_while_the_first_result_is_awaited(cluster):
    handed_out = []

    def tasks():
        for number in range(3 * THREADS):
            handed_out.append(number)
            if number == 1:
                threading.Timer(0, cluster.scale, [THREADS]).start()
            if number == 3 * THREADS - 1:
                gate.set()
            yield "__import__('distributed').Event('gate').wait(20)"

    with distributed.Client(cluster, set_as_default=False) as client:
        gate = distributed.Event("gate", client)
        opened = list(results_in_order(eval, tasks(), 1, cluster.scheduler_address))
    assert opened == [True] * len(handed_out)


@pytest.mark.parametrize("late", [False, True], ids=["from the start", "joining"])
def test_a_worker_with_other_software_stops_the_sweep(cluster, monkeypatch, late):
    ours = software.installed()
    results = results_in_order(abs, range(100), 1, cluster.scheduler_address)
    if late:
        assert next(results) == 0
    monkeypatch.setattr(software, "installed", lambda: ours | {"scipy": "0.9"})
    if late:
        cluster.scale(2)
        cluster.wait_for_workers(2)
    with pytest.raises(RunError, match=f"has scipy 0.9, and this machine {version('scipy')}"):
        next(results)
