"""Sweeps: their statistics, their workers, and resuming them."""

import errno
import hashlib
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

import msgspec
import numpy as np
import psutil
import pytest

from configs.errors import InputError, RunError
from configs.loader import load_config
from controller.studies.journal import open_journal
from controller.studies.link.level import LinkLevel
from controller.studies.pool import process_pool
from controller.studies.spec import make_spec
from controller.studies.sweep import Resources, default_directory, run_spec, sweep
from controller.studies.workers import results_in_order
from tests.controller.studies.clusters import local_cluster

QUICK = {"run.schemes": ["cb", "closed_loop"]}
STUDY = {"overrides": QUICK, "vary": {"network.power_dbm": [10, 30]}, "drops": 2500}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The rows and the journal of the study, done in one go in this process."""
    out = tmp_path_factory.mktemp("finished")
    return sweep(**STUDY, workers=1, out=out), (out / "journal.jsonl").read_bytes()


@pytest.fixture
def no_plot(monkeypatch):
    """Drawing takes longer than these sweeps do."""
    monkeypatch.setattr("controller.studies.plot.save_rates", lambda path, rows: path.touch())


def spec():
    return make_spec("paper", **STUDY, level="link", ground_users=False)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_statistics_are_those_of_all_the_drops_together(finished):
    rates = LinkLevel(load_config("paper", QUICK)).figures(range(2500))["rate_bps_hz"]["cb"]
    found = finished[0][1].figures["rate_bps_hz"]["cb"]
    expected = rates.mean(), rates.std(ddof=1) / 50, rates.min(), rates.max()
    assert (found.mean, found.standard_error, found.lowest, found.highest) == pytest.approx(
        expected
    )


def test_rows_are_all_combinations_and_see_the_same_drops():
    vary = {"protocol.rounds": np.array([1, 4]), "protocol.cooperation_size": [2, 3]}
    rows = sweep(overrides=QUICK, vary=vary, drops=30)
    assert [tuple(row.vary.values()) for row in rows] == [(1, 2), (1, 3), (4, 2), (4, 3)]
    assert len({row.mean_rate_bps_hz["cb"] for row in rows}) == 1
    assert len({row.mean_rate_bps_hz["closed_loop"] for row in rows}) == 4


def test_a_sweep_starts_at_run_drop_and_one_drop_has_no_standard_error():
    (row,) = sweep("paper", {**QUICK, "run.drop": 9}, drops=1)
    rates = LinkLevel(load_config("paper", QUICK)).figures(range(10))["rate_bps_hz"]
    assert row.mean_rate_bps_hz["cb"] == pytest.approx(rates["cb"][9])
    assert row.standard_error["cb"] is None


def test_worker_processes_give_exactly_the_same_rows(finished):
    assert sweep(**STUDY, workers=2) == finished[0]


@pytest.mark.parametrize("how", [["script.py"], ["-"], ["-i"]], ids=["file", "stdin", "prompt"])
def test_workers_need_no_main_guard_and_no_semaphores(tmp_path, how):
    # Every Python here lacks semaphores, as where /dev/shm is missing or full.
    (tmp_path / "sitecustomize.py").write_text("import _multiprocessing as m; del m.SemLock")
    script = (
        "import operator, os\n"
        "from controller.studies.workers import results_in_order\n"
        "print(os.getpid(), *results_in_order(operator.call, [os.getppid] * 4, 2, None))\n"
    )
    (tmp_path / "script.py").write_text(script)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    printed = subprocess.check_output(
        [sys.executable, *how], input=script, text=True, cwd=tmp_path, env=environment, timeout=60
    )
    assert printed.split() == [printed.split()[0]] * 5


def test_a_tasks_error_is_raised_here_with_the_workers_traceback():
    with pytest.raises(ZeroDivisionError, match='File "<string>"'):
        list(results_in_order(eval, ["1 / 0"], 2, None))


def test_a_worker_that_cannot_start_fails_the_sweep(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "gone"))
    with pytest.raises(RunError, match="cannot start a worker process: No such file"):
        list(results_in_order(abs, [1], 2, None))


@pytest.mark.long
def test_a_dask_cluster_gives_exactly_the_same_rows(finished):
    with local_cluster(n_workers=2, processes=True) as cluster:
        assert sweep(**STUDY, scheduler=cluster.scheduler_address) == finished[0]
        assert cluster.scheduler.n_tasks == 6
        kept = sweep(**STUDY, keep_drops=True, scheduler=cluster.scheduler_address)
    assert kept == sweep(**STUDY, keep_drops=True, workers=1)


def test_tasks_are_handed_out_only_a_little_ahead_of_their_results():
    tasks = count()
    results = results_in_order(abs, tasks, 2, None)
    assert [next(results) for _ in range(20)] == list(range(20))
    results.close()
    assert next(tasks) < 30


def test_a_worker_that_is_stopped_while_it_sends_a_result_ends():
    result = "type('R', (), {'__reduce__': lambda _: __import__('signal').raise_signal(15)})()"
    with pytest.raises(RunError, match="worker process died"):
        list(results_in_order(eval, [result], 2, None))


def test_a_worker_that_misses_the_first_signal_is_still_stopped(tmp_path):
    ready, slept = tmp_path / "ready", tmp_path / "slept"
    misses_one = (
        "import pathlib, signal, time\n"
        "stop = signal.signal(15, lambda *_: signal.signal(15, stop))\n"
        f"pathlib.Path({str(ready)!r}).touch()\n"
        f"time.sleep(20); pathlib.Path({str(slept)!r}).touch()"
    )
    with suppress(KeyboardInterrupt), process_pool(1) as submit:
        submit(eval, f"exec({misses_one!r}, {{}})")
        wait_until(ready.exists)
        raise KeyboardInterrupt
    assert not slept.exists()


def test_a_worker_that_dies_fails_the_sweep():
    with pytest.raises(RunError, match="worker process died"):
        list(results_in_order(os._exit, [1], 2, None))


@pytest.mark.usefixtures("no_plot")
@pytest.mark.parametrize(
    ("lines", "torn_bytes"), [(0, 0), (0, 99), (1, 0), (3, 0), (4, 25), (7, 0)]
)
def test_a_cut_journal_resumes_without_redoing_work(
    finished, tmp_path, monkeypatch, lines, torn_bytes
):
    rows, journal = finished
    whole = len(b"".join(journal.splitlines(keepends=True)[:lines]))
    (tmp_path / "journal.jsonl").write_bytes(journal[: whole + torn_bytes])
    computed, figures = [], LinkLevel.figures
    monkeypatch.setattr(LinkLevel, "figures", lambda *call: computed.append(call) or figures(*call))
    assert sweep(**STUDY, workers=1, out=tmp_path) == rows
    assert len(computed) == 7 - max(lines, 1)
    assert (tmp_path / "journal.jsonl").read_bytes() == journal


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_leaves_no_process_and_keeps_its_batches(tmp_path, stop):
    journal = tmp_path / "journal.jsonl"
    arguments = ["sweep", "--drops", "100000000", "--workers", "2", "--out", tmp_path]
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "skynull", *arguments],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_until(lambda: journal.exists() and journal.read_bytes().count(b"\n") > 2)
        assert len(psutil.Process(process.pid).children()) >= 2
        # A terminal sends Ctrl-C to the whole group, while a kill hits the parent alone.
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        _, errors = process.communicate(timeout=60)  # ends once no child holds the pipe
    finally:
        process.kill()
    assert b"Traceback" not in errors
    assert (b"the same command resumes" in errors) == (stop == signal.SIGINT)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"drops": 2501}, r"\(drops\)"),
        ({"overrides": {**QUICK, "run.seed": 2}}, r"\(run.seed\)"),
        ({"vary": {"network.power_dbm": [10, 20]}}, r"\(vary\)"),
        ({"ground_users": True}, r"\(ground_users\)"),
    ],
)
def test_a_journal_of_other_settings_is_refused_and_kept(finished, tmp_path, change, named):
    (tmp_path / "journal.jsonl").write_bytes(finished[1][:-9])
    with pytest.raises(InputError, match="other settings " + named):
        sweep(**STUDY | change, out=tmp_path)
    assert (tmp_path / "journal.jsonl").read_bytes() == finished[1][:-9]


@pytest.mark.parametrize("order", [(0, 1, None, 3), (0, 1, 1), (0, 1, 3)])
def test_a_damaged_journal_is_refused_by_line(finished, tmp_path, order):
    lines = finished[1].splitlines(keepends=True)
    damaged = b"".join(b"\xff\0\n" if index is None else lines[index] for index in order)
    (tmp_path / "journal.jsonl").write_bytes(damaged)
    with pytest.raises(InputError, match="line 3 is damaged"):
        sweep(**STUDY, out=tmp_path)


@pytest.mark.parametrize(
    "name", ["sweep.csv", "sweep.png", "sweep.pdf", "journal.jsonl", "drops.csv", "cdf.png"]
)
def test_a_users_file_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        sweep(**STUDY, keep_drops=True, out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.usefixtures("no_plot")
def test_the_default_directory_is_reused_only_to_resume(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = default_directory(spec())
    with open_journal(first, spec()):
        assert default_directory(spec()) != first
        with pytest.raises(InputError, match="another sweep is writing"):
            run_spec(spec(), Resources(), first)
    assert default_directory(spec()) == first
    run_spec(spec(), Resources(), first)
    assert default_directory(spec()) != first


@pytest.mark.usefixtures("no_plot")
def test_a_sweep_resumes_after_the_configuration_gains_a_section(finished, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, *lines = finished[1].splitlines(keepends=True)
    header = json.loads(first)
    configs = [msgspec.to_builtins(point.config) for point in spec().points]
    for config in (header["config"], *configs):
        del config["ground"], config["backhaul"]  # with a default_factory, and with a default
    header["digest"] = hashlib.sha256(b"".join(map(msgspec.json.encode, configs))).hexdigest()
    earlier = Path("runs/sweep-0123abcd")
    earlier.mkdir(parents=True)
    (earlier / "journal.jsonl").write_bytes(msgspec.json.encode(header) + b"\n" + lines[0])
    assert default_directory(make_spec("paper", QUICK, {}, 2500, "link", False)) != earlier
    with pytest.raises(InputError, match=r"other settings \(ground"):
        sweep(**STUDY | {"overrides": QUICK | {"ground.radios": True}}, out=earlier)
    assert default_directory(spec()) == earlier
    assert run_spec(spec(), Resources(), earlier) == finished[0]


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_locks(request, monkeypatch):
    """A file system with neither locks nor hard links."""

    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    for call in ("fcntl.flock", "fcntl.lockf", "os.link", "os.symlink"):
        monkeypatch.setattr(call, refuse)


@pytest.mark.usefixtures("no_plot", "no_locks")
def test_without_locks_one_of_two_sweeps_stops_and_the_other_resumes(
    finished, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    out, second = default_directory(spec()), []

    def start_another(_drops):
        assert default_directory(spec()) == out
        second.extend(run_spec(spec(), Resources(), out))

    with pytest.raises(InputError, match="another sweep is writing"):
        run_spec(spec(), Resources(), out, start_another)
    assert (second, (out / "journal.jsonl").read_bytes()) == finished
