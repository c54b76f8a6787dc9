import csv
import json
import re

import numpy as np
import pytest
from scipy.io import loadmat

from controller.record.export import export
from skynull import RunError, open_record
from tests.controller.record import runs

TABLES = {"summary", "frames", "stations", "weights", "ratios", "constellation", "spectrum"}
TABLES |= {"faults", "sites", "users", "blocks", "packets", "resource_blocks"}
TABLES |= {"resource_block_summary", "combiners"}


def rows(directory, table):
    with (directory / f"{table}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def contents(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def exported(eventful_run, tmp_path_factory):
    return export(open_record(eventful_run), tmp_path_factory.mktemp("export"))


def test_the_tables_hold_the_records_numbers_exactly(exported, eventful_run):
    frames = runs.frames_of(eventful_run)
    assert {path.stem for path in exported.glob("*.csv")} == TABLES
    for row, frame in zip(rows(exported, "frames"), frames, strict=True):
        assert (int(row["frame"]), row["status"]) == (frame["index"], frame["status"])
        assert float(row["measured_signal"]) == frame["measured"]["signal"]
        assert float(row["ideal_disturbance"]) == frame["ideal"]["disturbance"]
        assert row["x_m"] == ""
    assert len(rows(exported, "stations")) == 3 * len(frames)


def test_the_tables_join_to_give_the_predicted_signal(exported):
    def of_last_frame(table):
        every = rows(exported, table)
        return [row for row in every if row["frame"] == every[-1]["frame"]]

    channels = {
        row["station"]: complex(float(row["estimate_re"]), float(row["estimate_im"]))
        for row in of_last_frame("stations")
    }
    received = sum(
        channels[row["station"]] * complex(float(row["weight_re"]), float(row["weight_im"]))
        for row in of_last_frame("weights")
        if row["stream"] == "uav"
    )
    noise_w = 10 ** ((-164 - 30) / 10) * 180e3
    (frame,) = of_last_frame("frames")
    assert abs(received) ** 2 / noise_w == pytest.approx(float(frame["predicted_signal"]))


def test_the_mat_file_holds_the_same_tables_under_names_that_matlab_accepts(exported):
    mat = loadmat(exported / "run.mat")
    assert {name for name in mat if not name.startswith("__")} == {*TABLES, "manifest_json"}
    assert json.loads(mat["manifest_json"][0])["config"]["bench"]["stations"] == runs.HOSTILE
    for table in TABLES:
        listed, columns = rows(exported, table), mat[table][0, 0]
        for name in columns.dtype.names:
            assert re.fullmatch(r"[A-Za-z]\w{0,62}", name, re.ASCII)
            cells = [row[name] for row in listed]
            if columns[name].dtype.kind == "U":
                assert [text.rstrip() for text in columns[name]] == [c.lstrip("'") for c in cells]
            elif columns[name].dtype.kind == "O":
                assert not "".join(cells).isascii()
                texts = ["".join(text) for text in columns[name].ravel()]
                assert texts == [cell.lstrip("'") for cell in cells]
            else:
                numbers = [json.loads(cell or "NaN") for cell in cells]
                np.testing.assert_array_equal(columns[name].ravel(), numbers)


def test_a_table_too_large_for_matlab_is_only_in_its_csv_file(flown, monkeypatch):
    whole = export(open_record(flown))
    monkeypatch.setattr("controller.record.export._VARIABLE_BYTES", 2_000)
    directory = export(open_record(flown))
    mat = loadmat(directory / "run.mat", simplify_cells=True)
    assert mat["stations"].endswith("read stations.csv")
    assert len(mat["sites"]["x_m"]) == 3
    assert rows(directory, "stations") == rows(whole, "stations")


def test_no_name_becomes_a_formula(exported):
    assert '\'=HYPERLINK("x")' in {row["station"] for row in rows(exported, "stations")}
    assert f"'{runs.OWN_SCHEME}" in {row["scheme"] for row in rows(exported, "summary")}
    for table in TABLES:
        cells = (cell for row in rows(exported, table) for cell in row.values())
        assert not any(cell.startswith(("=", "+", "@")) for cell in cells)


def test_a_second_export_leaves_the_first_and_the_record_alone(flown, cli):
    (export(open_record(flown)) / "frames.csv").write_text("edited")
    before = contents(flown)
    done = cli("export", flown)
    assert (done.returncode, done.stdout) == (0, f"{flown / 'export-2'}\n")
    assert before.items() < contents(flown).items()
    assert [row["station"] for row in rows(flown / "export-2", "sites")] == [
        "west",
        "east",
        "north",
    ]


def test_uncalibrated_hardware_has_no_dbm_and_no_truth(flown):
    runs.as_hardware(flown)
    directory = export(open_record(flown))
    frame = rows(directory, "frames")[-1]
    assert (frame["power_dbm"], frame["power_dbfs"], frame["ideal_sinr_db"]) == ("", "-15.0", "")
    assert rows(directory, "stations")[-1]["truth_re"] == ""
    assert rows(directory, "summary")[0]["simulated"] == "false"


def test_a_killed_run_exports_its_whole_frames(flown):
    count = len(runs.frames_of(flown))
    runs.as_killed(flown)
    assert len(rows(export(open_record(flown)), "frames")) == count - 1
    (flown / "frames.jsonl").unlink()
    directory = export(open_record(flown))
    assert rows(directory, "frames") == []
    assert loadmat(directory / "run.mat")["frames"][0, 0]["time_s"].size == 0


def test_a_full_disk_leaves_no_half_export(flown):
    with pytest.raises(RunError, match="cannot write"), runs.full_disk(10_000):
        export(open_record(flown))
    assert not (flown / "export").exists()
