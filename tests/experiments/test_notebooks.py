"""A testbed that spans cells, in a real Jupyter kernel."""

import json
import sys

import pytest
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpecManager

import skynull
from tests.experiments.runs import children, gone
from tests.hosts.labs import PATIENCE_S, until
from tests.manual.pages import DOCS, blocks

PROTOCOL, START, TRY, CLOSE = (text for _, text in blocks(DOCS / "research-guide.md", "python"))


class Notebook:
    """A kernel in a folder, on Unix sockets."""

    def __init__(self, folder):
        (spec := folder / "kernels" / "here").mkdir(parents=True)
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        environment = {"IPYTHONDIR": str(folder / "ipython")}
        (spec / "kernel.json").write_text(json.dumps({"argv": command, "env": environment}))
        self.kernel = KernelManager(
            kernel_name="here",
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(spec.parent)]),
            transport="ipc",
            ip=str(folder / "k"),
            connection_file=str(folder / "kernel.json"),
            shutdown_wait_time=PATIENCE_S,
        )
        self.kernel.start_kernel(cwd=folder)
        self.client = self.kernel.client()
        self.client.start_channels()
        self.client.wait_for_ready(PATIENCE_S)

    def run(self, cell, on_output=lambda: None):
        """Return what a cell shows by its type, or the name of the error that ended it."""
        shown = {}

        def take(message):
            shown.update(message["content"].get("data", {}))
            if message["content"].get("name") == "stdout":
                on_output()

        reply = self.client.execute_interactive(
            cell, output_hook=take, timeout=PATIENCE_S, stop_on_error=False
        )["content"]
        return shown if reply["status"] == "ok" else f"{reply['ename']}: {reply['evalue']}"

    def close(self):
        if self.kernel.has_kernel:
            self.client.stop_channels()
            self.kernel.shutdown_kernel()


@pytest.fixture
def notebook(tmp_path_factory, ctrl_c):
    folder = tmp_path_factory.mktemp("nb")  # short, as it holds sockets
    notebook = Notebook(folder)
    notebook.runs = folder / "runs"
    yield notebook
    notebook.close()


def outcomes(notebook):
    return sorted(skynull.open_record(run).manifest.outcome for run in notebook.runs.iterdir())


def test_the_guides_cells_with_an_edit_and_an_interrupt_between_them(notebook):
    for cell in (START, f"%%writefile mine.py\n{PROTOCOL}"):
        assert notebook.run(cell) == {}
    processes = children(notebook.kernel.provisioner.pid).values()
    table = notebook.run(TRY)
    assert "<th>mine</th>" in table["text/html"]
    assert "Simulated radios" in table["text/html"]
    null_db = "testbed.summary().schemes['mine'].median_suppression_db"
    assert float(notebook.run(null_db)["text/plain"]) > 30

    notebook.run("%%writefile mine.py\ndef by_strength(me): return {}")
    (row,) = [r for r in notebook.run(TRY)["text/plain"].splitlines() if r.startswith("mine")]
    assert row.endswith("0/5")
    assert float(notebook.run(null_db)["text/plain"]) == pytest.approx(0, abs=1)

    endless = "for n, _ in enumerate(testbed.run(10**6)):\n    n or print('going', flush=True)"
    interrupts = iter([notebook.kernel.interrupt_kernel])
    assert notebook.run(endless, lambda: next(interrupts, bool)()) == "KeyboardInterrupt: "
    assert notebook.run("{f.status for f in testbed.run(2)}")["text/plain"] == "{'measured'}"

    assert notebook.run(CLOSE) == notebook.run(CLOSE) == {}
    assert outcomes(notebook) == ["done"]
    assert len(processes) == 5
    assert gone(processes)
    indices = [frame.index for frame in skynull.open_record(notebook.runs).frames()]
    assert indices == list(range(len(indices)))


def test_a_testbed_that_is_replaced_or_left_at_exit_ends_as_interrupted(notebook):
    notebook.run(f"{START}\nframes = list(testbed.run(1, ['cb']))")
    first = children(notebook.kernel.provisioner.pid).values()
    notebook.run(START)
    assert outcomes(notebook) == ["interrupted", "running"]
    assert gone(first)
    second = children(notebook.kernel.provisioner.pid).values()
    notebook.close()
    assert outcomes(notebook) == ["interrupted", "interrupted"]
    until(lambda: gone(second))
