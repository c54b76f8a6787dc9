"""skynull beside a user's own modules that are named like its packages."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import skynull
from controller.studies.workers import results_in_order
from skynull._shadowing import PACKAGES
from tests.hosts.labs import SKYNULL

ROOT = Path(__file__).parents[2]
MUST_NOT_RUN = "raise SystemExit('the file was run')"
PYTHON = sys.executable


def write(path, text=MUST_NOT_RUN):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def run(folder, *command, **environment):
    inherited = {key: value for key, value in os.environ.items() if key != "PYTHONSAFEPATH"}
    return subprocess.run(
        command,
        cwd=folder,
        env=inherited | environment,
        capture_output=True,
        text=True,
        timeout=180,
    )


def refusal(folder, *command, **environment):
    """Return the last line of a command that must fail."""
    done = run(folder, *command, **environment)
    assert done.returncode == 1, done.stdout + done.stderr
    return done.stderr.splitlines()[-1]


def test_every_installed_package_is_checked():
    build = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]
    assert {*PACKAGES, "skynull", "skynull_kernels"} == set(build["targets"]["wheel"]["packages"])


def test_a_module_is_named_with_the_remedy_and_is_not_run(tmp_path):
    write(tmp_path / "dsp.py")
    assert refusal(tmp_path, PYTHON, "-c", "import skynull") == (
        f"ImportError: {tmp_path}/dsp.py shadows skynull's package 'dsp'; "
        f"rename dsp.py (to my_dsp.py, for example) or move it out of {tmp_path}"
    )


def test_every_clash_is_named_at_once_and_a_package_by_its_folder(tmp_path):
    files = [write(tmp_path / name / "__init__.py") for name in PACKAGES]
    line = refusal(tmp_path, PYTHON, "-m", "skynull", "--version")
    assert all(
        f"{file} shadows" in line and f"rename {file.parent.name} " in line for file in files
    )


def test_a_scripts_own_folder_counts(tmp_path):
    script = write(tmp_path / "lab" / "controller.py", "import skynull")
    assert f"{script} shadows" in refusal(tmp_path, PYTHON, "lab/controller.py")


def test_the_command_ignores_the_working_directory_but_not_pythonpath(tmp_path):
    file = write(tmp_path / "controller.py")
    assert run(tmp_path, SKYNULL, "keys", "my.key").returncode == 0
    assert f"{file} shadows" in refusal(tmp_path, SKYNULL, "--version", PYTHONPATH=".")


def test_folders_without_an_init_file_do_no_harm(tmp_path):
    for name in (*PACKAGES, "skynull"):
        write(tmp_path / name / "mine.py")
    done = run(tmp_path, PYTHON, "-c", "import skynull; skynull.load_config('bench')")
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(("file", "named"), [("nodes.py", "nodes.py"), ("nodes/a.py", "nodes")])
def test_one_that_is_already_imported_counts_though_it_has_left_the_path(tmp_path, file, named):
    write(tmp_path / file, "")
    script = (
        "import sys; rest = sys.path[1:]; sys.path[1:] = []; import nodes; "
        "sys.path[:] = rest; import skynull"
    )
    line = refusal(tmp_path, PYTHON, "-c", script)
    assert f"{tmp_path / named} shadows" in line
    assert "restart Python" in line


def test_a_stand_in_without_a_file_is_named(tmp_path):
    script = "import sys; sys.modules['dsp'] = object(); import skynull"
    assert "sys.modules['dsp'] shadows" in refusal(tmp_path, PYTHON, "-c", script)


def test_a_folder_that_joins_the_path_after_the_import_does_no_harm(tmp_path):
    write(tmp_path / "lab" / "configs.py")
    script = "import skynull, sys; sys.path.insert(0, 'lab'); skynull.load_config('bench')"
    assert run(tmp_path, PYTHON, "-c", script).returncode == 0


def test_workers_are_not_started_with_a_path_that_shadows(tmp_path, monkeypatch):
    file = write(tmp_path / "controller.py")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(skynull.InputError, match=f"{file} shadows"):
        list(results_in_order(abs, [1], 2, None))


def test_daemons_are_not_started_with_a_pythonpath_that_shadows(tmp_path, monkeypatch):
    file = write(tmp_path / "nodes.py")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    testbed = skynull.Testbed("bench", record=False)
    with pytest.raises(skynull.InputError, match=f"{file} shadows"), testbed:
        pass


@pytest.mark.parametrize(
    ("options", "cause"),
    [([], "ImportError: {}/configs.py shadows"), (["-p", "no:skynull"], "'skynull_testbed' not")],
    ids=["on", "off"],
)
def test_the_plugin_leaves_a_users_tests_their_own_modules(tmp_path, options, cause):
    for name in PACKAGES:
        write(tmp_path / f"{name}.py", "MINE = True")
    write(
        tmp_path / "test_mine.py",
        "import sys\n"
        "def test_unrelated():\n"
        f"    assert not {{'skynull', *{PACKAGES}}} & set(sys.modules)\n"
        f"    assert all(__import__(name).MINE for name in {PACKAGES})\n"
        "def test_null(skynull_testbed): ...\n",
    )
    done = run(tmp_path, PYTHON, "-m", "pytest", "-p", "no:hypothesispytest", *options)
    assert "1 passed, 1 error" in done.stdout, done.stdout + done.stderr
    assert cause.format(tmp_path) in done.stdout
