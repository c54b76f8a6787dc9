"""`skynull watch` and `run --watch`, as HTTP clients and scripts see them."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys

import psutil
import pytest

from controller.watch import listener
from controller.watch.server import Resource, Server
from skynull import RunError
from tests.controller.watch.pages import ask, serving
from tests.hosts.labs import PATIENCE_S, SKYNULL, until

BRIEF = ("run", "bench", "--scheme=cb", "--set=run.frames=1", "--watch", "--port=0")


@pytest.fixture(scope="module")
def url(flown_run):
    with serving("watch", flown_run.parent, "--port", 0) as (_, address):
        yield address


def test_it_listens_on_loopback_and_forbids_the_page_all_other_sources(url):
    assert url.startswith("http://127.0.0.1:")
    page = ask(url, "/")
    assert page.status == 200
    assert "default-src 'none'; script-src 'self';" in page.headers["Content-Security-Policy"]


def test_a_state_that_the_browser_has_is_not_sent_again(url):
    etag = ask(url).headers["ETag"]
    assert ask(url, headers=[("If-None-Match", etag)]).status == 304
    assert json.loads(ask(url, headers=[("If-None-Match", '"old"')]).body)["over"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ([("Host", "localhost:{port}")], 200),
        ([("Host", "LOCALHOST:9000"), ("Origin", "http://LOCALHOST:9000")], 200),
        ([("Host", "[::1]:9000")], 200),
        ([("Origin", "http://127.0.0.1:{port}")], 200),
        ([("Host", "evil.example:{port}")], 403),
        ([("Host", "127.0.0.1.evil.example")], 403),
        ([("Host", "evil.example@127.0.0.1")], 403),
        ([("Host", "192.0.2.1:{port}")], 403),
        ([("Host", "")], 403),
        ([("Host", None)], 403),
        ([("Host", "localhost"), ("Host", "evil.example")], 403),
        ([("Origin", "http://evil.example")], 403),
        ([("Origin", "http://127.0.0.1:1")], 403),
        ([("Origin", "null")], 403),
    ],
)
def test_a_foreign_host_or_origin_is_refused(url, headers, status):
    assert {ask(url, path, headers=headers).status for path in ("/", "/state.json")} == {status}


@pytest.mark.parametrize(
    "path", ["/manifest.json", "/frames.jsonl", "/../view.py", "/%2e%2e/view.py", "/assets/"]
)
def test_nothing_but_the_pages_own_files_is_served(url, path):
    assert ask(url, path).status == 404


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "OPTIONS"])
def test_nothing_can_be_sent_to_it(url, method):
    assert ask(url, method=method).status == 501


@pytest.mark.long
@pytest.mark.usefixtures("ctrl_c")
def test_another_address_serves_by_that_address_and_ctrl_c_ends_it_with_the_record_unchanged(flown):
    before = {path: path.stat().st_mtime_ns for path in flown.rglob("*")}
    with serving("watch", flown, "--host", "127.0.0.2", "--port", 0) as (process, address):
        assert address.startswith("http://127.0.0.2:")
        assert ask(address).status == 200
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_S) == 0
    assert {path: path.stat().st_mtime_ns for path in flown.rglob("*")} == before


def test_the_server_knows_until_each_open_page_has_the_last_state(monkeypatch):
    script, early, last = (Resource.of("text/plain", bytes(size)) for size in range(3))
    with Server(listener.listen(listener.LOOPBACK, 0), "localhost", {}) as server:
        for page, sent, is_done in [
            ("", script, False),
            ("a", last, True),
            ("", script, False),
            ("a", last, False),
            ("b", early, False),
            ("a", last, False),
            ("b", last, True),
            ("c", early, False),
        ]:
            server.note_sent(page, sent)
            assert server.all_pages_have(last) == is_done
        monkeypatch.setattr("controller.watch.server.PAGE_PATIENCE_S", 0)  # c was closed
        assert server.all_pages_have(last)


def test_a_default_port_that_is_taken_gives_way_but_a_chosen_one_does_not(monkeypatch):
    with socket.create_server((listener.LOOPBACK, 0)) as taken:
        port = taken.getsockname()[1]
        monkeypatch.setattr(listener, "DEFAULT_PORT", port)
        with listener.listen(listener.LOOPBACK, None) as other:
            assert other.getsockname()[1] != port
        with pytest.raises(RunError, match=f"port {port} is taken"):
            listener.listen(listener.LOOPBACK, port)


def test_without_the_extra_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    with pytest.raises(RunError, match=r"pip install '\.\[watch\]'"):
        listener.listen(listener.LOOPBACK, 0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["watch", "."], "not a run's directory"),
        (["watch", "RUN", "--port", "70000"], "65535"),
        (["watch", "RUN", "--host", "192.0.2.1"], "not an address of this machine"),
        (["watch", "RUN", "--host", "localhost:80"], "give that with --port"),
        (["run", "--port", "0"], "add --watch"),
    ],
)
def test_bad_input_gets_status_2_and_its_cause(cli, flown_run, arguments, cause):
    done = cli(*(flown_run if word == "RUN" else word for word in arguments))
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def page_process(run):
    def found():
        children = psutil.Process(run.pid).children()
        return [child for child in children if "controller.watch" in child.cmdline()]

    return until(found)[0]


def test_a_run_outlives_its_page_and_a_script_is_not_kept_waiting(tmp_path):
    with serving(*BRIEF, cwd=tmp_path) as (run, _):
        page_process(run).kill()
        printed = run.stdout.read()
        assert run.wait() == 0
    assert "For plots:" in printed
    assert "the live page stopped, as its process was killed" in printed


@pytest.mark.long
@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize(
    ("more", "word", "status"),
    [([], "Ended", 0), (["--set=nodes.bs01.device=driver=nonesuch"], "Failed", 1)],
    ids=["done", "failed at its start"],
)
def test_on_a_terminal_the_page_stays_after_the_run_until_ctrl_c(tmp_path, more, word, status):
    ours, theirs = pty.openpty()
    pipes = {"stdout": theirs, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([SKYNULL, *BRIEF, *more], cwd=tmp_path, **pipes) as run:
        address = next(line for line in run.stderr if "stays at" in line).split()[4]
        page = page_process(run)
        until(lambda: json.loads(ask(address).body)["title"].startswith(word))
        run.send_signal(signal.SIGINT)
        assert run.wait(PATIENCE_S) == status
    assert not page.is_running()
    os.close(ours)
    os.close(theirs)
