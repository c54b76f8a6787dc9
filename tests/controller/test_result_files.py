"""Files of results are whole and new, and users' text in them stays text."""

import csv

import matplotlib
import numpy as np
import pytest

from configs.errors import InputError, RunError
from configs.schema import SCHEMES
from controller.output import plotting
from controller.output.new_file import new_directory, new_file
from controller.output.spreadsheet import write_csv


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("text", ["=1+1", "+SUM(A1)", "-2+3", "@A1", "\t1", "\r1", "  =1", "＝1"])
def test_text_that_would_be_a_formula_is_marked_as_text(tmp_path, text):
    write_csv(tmp_path / "a.csv", [text], [[text]])
    assert read(tmp_path / "a.csv") == [["'" + text]] * 2


def test_numbers_and_plain_text_are_written_as_they_are(tmp_path):
    cells = [-1.5, np.float64(0.1), -3, True, None, np.nan, -np.inf, 'Łódź, "a"\nb']
    write_csv(tmp_path / "a.csv", "abcdefgh", [cells])
    assert read(tmp_path / "a.csv")[1] == ["-1.5", "0.1", "-3", "true", "", "", "", cells[-1]]


def test_a_file_is_never_overwritten(tmp_path):
    path = tmp_path / "a.csv"
    with pytest.raises(RunError, match="exists"), new_file(path):
        path.write_text("came first")
    with pytest.raises(InputError, match="never overwritten"):
        write_csv(path, ["a"], [])
    assert [each.read_text() for each in tmp_path.iterdir()] == ["came first"]


def test_a_failed_write_leaves_nothing(tmp_path):
    with pytest.raises(ZeroDivisionError):
        write_csv(tmp_path / "a.csv", ["a"], ([1 / x] for x in (1, 0)))
    assert not list(tmp_path.iterdir())


def test_new_directories_are_numbered(tmp_path):
    assert [new_directory(tmp_path / "runs/a").name for _ in range(3)] == ["a", "a-2", "a-3"]


def test_every_scheme_has_a_look_of_its_own():
    for part in ("label", "color", "marker"):
        assert len({getattr(plotting.STYLES[scheme], part) for scheme in SCHEMES}) == len(SCHEMES)


@pytest.mark.filterwarnings("error")
def test_text_in_a_figure_is_never_parsed_as_mathematics():
    settings, text = dict(matplotlib.rcParams.copy()), r"$\nonsense{$ 基站"
    figure, (axes,) = plotting.new_figure()
    axes.plot([text, "b" + text], [1, 1000], label=text)
    axes.set(title=text, xlabel=text, yscale="log")
    plotting.add_legend(figure)
    assert plotting.render(figure).startswith(b"\x89PNG")
    assert {tick.get_text() for tick in axes.get_yticklabels()} > {"1", "10", "100"}
    assert dict(matplotlib.rcParams.copy()) == settings
