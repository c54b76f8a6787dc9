"""Plots do not depend on a user's matplotlib settings, and leave those as they were."""

import os
import subprocess
import sys

import matplotlib
import pytest

import skynull
from controller.report.page import render_page
from controller.studies.paper.examples import EXAMPLES

OWN = {"text.usetex": True, "font.size": 30, "savefig.bbox": "tight", "axes.facecolor": "red"}
SWEEP = {"overrides": {"run.schemes": ["cb"]}, "drops": 2}


def draw_sweep(folder):
    skynull.sweep(**SWEEP, out=folder)
    return [(folder / name).read_bytes() for name in ("sweep.png", "sweep.pdf")]


def draw_example(folder):
    folder.mkdir()
    EXAMPLES[0].draw(folder)
    return [(folder / name).read_bytes() for name in ("example-1.png", "example-1.pdf")]


def check_same_under_own_settings(draw):
    plain = draw("plain")
    with matplotlib.rc_context(OWN):
        settings = dict(matplotlib.rcParams.copy())
        assert draw("own") == plain
        assert dict(matplotlib.rcParams.copy()) == settings


@pytest.mark.parametrize("draw", [draw_sweep, draw_example])
def test_a_plot_is_the_same_under_a_users_settings(tmp_path, draw):
    check_same_under_own_settings(lambda name: draw(tmp_path / name))


@pytest.mark.long
def test_a_report_is_the_same_under_a_users_settings(flown_run):
    check_same_under_own_settings(lambda _: render_page(skynull.open_record(flown_run)))


@pytest.mark.parametrize(("backend", "then"), [("not-installed", "pdf"), ("svg", "svg")])
def test_any_backend_will_do_and_stays_the_users(tmp_path, backend, then):
    (tmp_path / "matplotlibrc").write_text("backend: pdf")
    script = (
        "import os, controller.output.plotting, matplotlib\n"
        "print(os.environ['MPLBACKEND'], matplotlib.get_backend())"
    )
    environment = os.environ | {"MPLBACKEND": backend}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert printed.decode().split() == [backend, then]
