"""Text in run.mat is the same to each program that reads it."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from scipy.io import loadmat

from controller.record import mat
from tests.missing import do_without

COLUMNS = {
    "plain": ["Kirche", "", "b"],
    "western": ["Mühlberg", "Kirche", "Süd"],
    "other": ["Łąka", "", "基地局"],
    "wide": ["𠮷野", "📡", "a"],
}
SENTENCE = "Łąka, Süd and 𠮷野"


@pytest.fixture
def written(tmp_path):
    table = mat.table({**COLUMNS, "x_m": np.array([1.5, -2, 0])}, "sites")
    (tmp_path / "a.mat").write_bytes(b"".join([mat.HEADER, *mat.text(SENTENCE, "note"), *table]))
    return tmp_path / "a.mat"


def test_scipy_reads_every_script(written):
    found = loadmat(written, simplify_cells=True)
    assert found["note"] == SENTENCE
    assert found["sites"]["x_m"].tolist() == [1.5, -2, 0]
    assert found["sites"]["plain"].tolist() == ["Kirche", "      ", "b     "]
    for name in ("western", "other", "wide"):
        assert ["".join(cell) for cell in found["sites"][name]] == COLUMNS[name]


def test_text_is_in_utf_16_which_octave_decodes(written):
    assert "Mühlberg".encode("utf-16-le") in written.read_bytes()


@pytest.mark.long
def test_octave_reads_every_script(written):
    if not shutil.which("octave-cli"):
        do_without("Octave is missing", "octave")
    script = f"load {written.name}; disp(jsonencode({{note, sites.x_m, "
    script += ", ".join(f"cellstr(sites.{name})" for name in COLUMNS) + "}))"
    printed = subprocess.check_output(["octave-cli", "-q", "--eval", script], cwd=written.parent)
    assert json.loads(printed) == [SENTENCE, [1.5, -2, 0], *COLUMNS.values()]
