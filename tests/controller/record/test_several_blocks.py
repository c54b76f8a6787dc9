"""What the report, the live page, the terminal and the export show of several resource blocks."""

import json
import math
import re

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace
from scipy.io import loadmat

from controller.cli import solve as solve_command
from controller.cli.results import print_document, print_results
from controller.record.export import export
from controller.record.schema import LinkFrame, Transport
from controller.record.stretches import Stretches
from controller.record.summary import summarize
from controller.report.aggregate import Aggregate
from controller.report.blocks import block_plot
from controller.report.optimum import optimum_db
from controller.report.page import render_page
from skynull import open_record, solve
from tests.controller.record import runs, wide
from tests.controller.record.test_export import rows
from tests.controller.watch.test_view import followed, state_of


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return wide.write(tmp_path_factory.mktemp("wide"))


def words_of(html):
    return " ".join(re.sub(r"<[^>]*>", " ", html).split())


def test_a_long_runs_heat_map_is_small_and_keeps_one_bad_frame_and_one_lost():
    usual = wide.frame("closed_loop", 0.0)
    frames = [replace(usual, time_s=step / 10) for step in range(1000)]
    frames[333] = wide.frame("closed_loop", 33.3, (30.0, 3.0, -40.0))
    frames[600] = wide.lost("closed_loop", 60.0)
    frames[800:850] = [replace(f, absent_interferers=("south",)) for f in frames[800:850]]
    plot = block_plot(Aggregate(frames), "closed_loop")
    bad, lost, absent = np.searchsorted(plot.edges_s, [33.3, 60.0, 82.0], "right") - 1
    assert plot.levels_db.shape[1] <= 240
    assert np.ptp(np.diff(plot.edges_s)) == 0
    assert plot.levels_db[:, bad] == pytest.approx([30, 3, -11], abs=0.5)
    assert plot.levels_db[:, [bad - 1, bad + 1, lost]].T.tolist() == [[30, 25, 20]] * 3
    assert np.isnan(plot.levels_db[:, absent]).all()
    assert (plot.has_under, plot.lost_s.tolist()) == (True, [60.0])


def test_the_heat_map_is_empty_while_its_scheme_is_not_played():
    frames = [wide.frame("closed_loop", 0.0), *(wide.frame("cb", t) for t in range(1, 9))]
    plot = block_plot(Aggregate([*frames, wide.frame("closed_loop", 9.0)]), "closed_loop")
    assert np.isnan(plot.levels_db[:, np.searchsorted(plot.edges_s, 5.5) - 1]).all()


def test_the_optimum_gives_the_mean_of_the_solvers_rates():
    frame = wide.frame("cb", 0.0)
    rate = np.mean([solve(block.truth)["centralized"].rate_bps_hz for block in frame.blocks])
    assert optimum_db(frame) == pytest.approx(10 * math.log10(2**rate - 1))


def test_the_report_gives_each_block_and_says_which_a_picture_is_of(run):
    text = words_of(render_page(open_record(run)))
    for words in (
        "1 to 3 available, 0 to 2 occupied",
        "median effective SINR, closed_loop 25.0 dB",
        "Each block&#39;s SINR over time",
        "0 2400.1800 3 0 30.0 30.0 – noise 9.97 30.0",
        "1 2400.3600 2 1 25.0 25.0 15.0 noise 8.31 10.0",
        "2 2400.5400 1 2 20.0 20.0 20.0 power 6.66 0.0",
        "Limits closed_loop on blocks 0–1.",
        *(f"Map of block {block}" for block in range(3)),
    ):
        assert words in text
    assert re.search(r"closed_loop \S+ s, on block 1 .* under \w+ at \S+ s, on block 1", text)
    assert "Nothing was cancelled" not in text


def test_the_live_page_has_each_blocks_sinr_null_and_roles(run):
    state = state_of(followed(run))
    assert state["figures"]["blocks"]["data"][0]["z"] == [[30] * 4, [25] * 4, [20] * 4]
    *_, without, cancelled = state["figures"]["spectrum"]["data"]
    assert without["x"] == [90, 270, None, 270, 450, None, 450, 630]
    assert np.subtract(without["y"][::3], cancelled["y"][::3]) == pytest.approx([0, 15, 20])
    assert "south occupied on 2/3" in words_of(state["parts"]["stations"])
    assert "west available, locked" in words_of(state["parts"]["stations"])
    assert "The roles are those on block 1." in state["parts"]["map_key"]


def test_a_run_whose_frames_were_all_lost_has_pages_without_a_heat_map(tmp_path):
    run = wide.write(tmp_path, [wide.lost("closed_loop", time_s) for time_s in range(3)])
    assert "No frame was measured" in render_page(open_record(run))
    assert "blocks" not in state_of(followed(run))["figures"]


def test_the_terminal_and_a_notebook_give_a_line_to_each_of_25_blocks(run, capsys):
    frames = [replace(f, blocks=(f.blocks * 9)[:25]) for f in open_record(run).frames()]
    print_results(open_record(run).manifest, summary := summarize(frames), Stretches())
    for text in (capsys.readouterr().out, str(summary)):
        lines = [line for line in text.splitlines() if re.match(r"\d+ ", line)]
        assert len(lines) == 25
        assert max(map(len, lines)) <= 80
        assert lines[22].split() == ["22", "25.0", "25.0", "15.0", "noise", "8.31", "8.31", "10.0"]
        assert "closed_loop on each block" in text
        assert "the one that gives its 25 blocks' mean rate" in text


def test_a_schemes_name_stays_text_above_its_blocks():
    summary = summarize([wide.frame(runs.OWN_SCHEME, 0.0, (1.0, 2.0, 3.0))])
    assert "<img" not in summary._repr_html_()
    assert "alert(1)&gt; on each block" in summary._repr_html_()


def test_solve_says_that_it_has_the_first_block_alone(run, tmp_path, capfd):
    record, path = open_record(run), tmp_path / "run.json"
    print_document(run, record.manifest, record.summary())
    path.write_text(capfd.readouterr().out)
    solve_command.command(path, as_json=True)
    assert "3 resource blocks. These are the channels of block 0 alone" in capfd.readouterr().err
    path.write_text(json.dumps(json.loads(path.read_text())["snapshot"]))
    solve_command.command(path, as_json=True)
    assert not capfd.readouterr().err


def test_the_export_has_a_row_for_each_block(tmp_path):
    blocks = tuple(
        Transport(mcs=mcs, block_bits=80, carried_bytes=5, held=False, checksum=7, sinr_db=9.0)
        for mcs in (4, 3, 2)
    )
    link = dict.fromkeys(LinkFrame.__struct_fields__, 0) | {"traffic": "full", "held": False}
    link |= {"delivered_bytes": 12, "latencies_s": [0.02], "blocks": msgspec.to_builtins(blocks)}
    frame = wide.frame("closed_loop", 0.5, link=msgspec.convert(link, LinkFrame))
    directory = export(open_record(wide.write(tmp_path, [wide.frame("cb", 0.0), frame])))

    def cells(table, *columns):
        return [" ".join(row[column] for column in columns) for row in rows(directory, table)]

    assert cells("resource_blocks", "block", "offset_hz", "measured_sinr_db", "noise")[3:5] == [
        "0 180000.0 30.0 1e-09",
        "1 360000.0 25.0 2e-09",
    ]
    assert cells("blocks", "block", "mcs", "checksum", "delivered", "delivered_bytes") == [
        "0 4 7 1 12",
        "1 3 7  ",
        "2 2 7  ",
    ]
    assert {"east available 1", "east occupied 2"} < {
        *cells("stations", "station", "role", "block")
    }
    assert cells("weights", "station", "stream", "block")[-2:] == ["west south 2", "west east 2"]
    assert cells("ratios", "occupied", "block")[:3] == ["south 1", "east 2", "south 2"]
    assert cells("summary", "scheme") == ["cb", "closed_loop"]
    figures = loadmat(directory / "run.mat", simplify_cells=True)["resource_block_summary"]
    assert figures["block"].tolist() == [0, 1, 2] * 2
    assert figures["median_suppression_db"][3:] == pytest.approx([math.nan, 15, 20], nan_ok=True)
