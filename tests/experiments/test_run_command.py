"""`skynull run`, as a user and an outside script see it."""

import json
import os
import pty
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import skynull
from tests.experiments.runs import FAR_APART
from tests.hosts.labs import options

QUICK = ("bench", "--set", "run.frames=2")
FIELDS = {
    *("measured_sinr_db", "measured_rate_bps_hz", "predicted_sinr_db", "ideal_sinr_db"),
    *("ideal_rate_bps_hz", "suppression_db", "bit_error_rate", "backhaul_bytes"),
}


@pytest.mark.long
def test_runs_side_by_side_give_one_seeds_figures_and_keep_their_own_records(cli, tmp_path):
    (tmp_path / "configs.py").write_text("raise SystemExit('a user file shadowed ours')")
    with ThreadPoolExecutor() as pool:
        runs = pool.map(lambda seed: cli("run", *QUICK, "--json", "--seed", seed), [7, 7, 8])
        first, second, other = (json.loads(run.stdout) for run in runs)
    assert first["schemes"] == second["schemes"] != other["schemes"]
    assert first["snapshot"] == second["snapshot"]
    assert first["run_dir"] != second["run_dir"]

    assert (first["format"], first["seed"], first["radio"]) == (1, 7, "sim")
    assert first["verdict"] is None
    assert first["lost_nodes"] == first["warnings"] == []
    assert tuple(first["schemes"]) == skynull.SCHEMES
    assert all(set(figures) >= FIELDS for figures in first["schemes"].values())
    ideal_db = skynull.solve(first["snapshot"])["gossip"].sinr_db
    assert first["schemes"]["gossip"]["ideal_sinr_db"] == pytest.approx(ideal_db)
    stored = skynull.open_record(first["run_dir"])
    assert stored.manifest.outcome == "done"
    assert set(stored.manifest.radios) == {"uav", "bs01", "bs02", "bs03"}
    assert stored.summary().schemes["gossip"].suppression_db == pytest.approx(
        first["schemes"]["gossip"]["suppression_db"]
    )


def test_the_table_says_that_it_is_simulated_and_points_to_the_report(cli, tmp_path):
    done = cli("run", *QUICK, "--scheme", "gossip", "--out", "my runs/é")
    rows = [line.split()[0] for line in done.stdout.splitlines() if line.endswith("0/2")]
    assert rows == ["cb", "gossip"]
    assert done.stdout.startswith("Simulated radios")
    assert f"skynull report '{tmp_path}/my runs/é/" in done.stdout
    assert "3 of 3 BSs locked" in done.stderr
    assert "\x1b" not in done.stdout + done.stderr


def test_an_unmet_requirement_comes_first_with_its_outage_and_each_stretch_and_exits_3(cli):
    keys = {"require.sinr_db": 30, "run.acquisition_frames": 4}
    weak = ("--set", "timeline=[{time_s=1.0, power_dbm=-40.0}]", "--scheme=closed_loop")
    done = cli("run", *QUICK, *weak, *options(keys))
    verdict, _, _, outage, *rest = done.stdout.splitlines()
    assert done.returncode == 3
    assert verdict.startswith("Not met: closed_loop reached 30 dB in 2 of 4 frames")
    assert outage.split()[-1] == "noise"
    assert [line.split(": ")[1][:11] for line in rest if line.startswith("From ")] == [
        *("P = 0 dBm, ", "P = -40 dBm")
    ]
    assert "Simulated radios, seed 1, all 2 stretches" in rest
    named = {line.split()[4] for line in rest if line.startswith("closed_loop ")}
    assert named == {"noise", "phase"} <= {line.partition(": ")[0] for line in rest}


@pytest.mark.usefixtures("soapy")
def test_a_lost_interferer_is_named_under_the_table_and_in_the_json(cli):
    # Its radio stalls in the first frame of closed_loop, and again whenever it has come back.
    settings = {"nodes.bs03.device": "driver=skynull,stall_rx=7", "run.acquisition_frames": 2}
    arguments = (
        "run",
        "bench-soapy",
        "--scheme=closed_loop",
        *options(settings | {"run.frames": 3}),
    )
    with ThreadPoolExecutor() as pool:
        table, printed = pool.map(lambda more: cli(*arguments, *more), [(), ["--json"]])
    found = json.loads(printed.stdout)
    assert found["lost_nodes"] == ["bs03"]
    assert found["schemes"]["closed_loop"]["suppression_db"] is None
    assert found["schemes"]["closed_loop"]["counted_frames"] == 0
    assert (
        found["schemes"]["cb"]["median_sinr_db"] < 11 < found["schemes"]["cb"]["measured_sinr_db"]
    )
    assert found["warnings"][0].startswith("lost bs03: the RX stream stalled")
    assert any("the interference of bs03 is missing" in text for text in found["warnings"])
    assert f"\nLost nodes: bs03\nwarning: {found['warnings'][0]}\n" in table.stdout


@pytest.mark.long
def test_radios_too_far_apart_to_lock_exit_1_and_the_offset_is_named(cli):
    done = cli("run", *QUICK, "--json", *options(FAR_APART | {"run.acquisition_frames": 2}))
    found = json.loads(done.stdout)
    (warning,) = found["warnings"]
    assert done.returncode == 1
    assert "base station ever locked" in done.stderr
    assert warning.startswith("bs01, bs02, bs03: the beacon has a frequency offset")
    assert "gain" not in warning
    assert skynull.open_record(found["run_dir"]).manifest.outcome == "failed"


def test_a_terminal_gets_the_live_view_with_names_as_plain_text(tmp_path):
    name = "[red]\\u001b[2Jx"
    arguments = ["--set", f'bench={{stations=["{name}", "bs03"]}}', "--scheme", "cb"]
    ours, theirs = pty.openpty()
    command = [sys.executable, "-P", "-m", "skynull", "run", *QUICK, *arguments]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(command, cwd=tmp_path, stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError, match="Input/output"), os.fdopen(ours, "rb", 0) as screen:  # noqa: PT012
            while True:
                shown += screen.read(4096)
    assert b"Measured SINR, simulated" in shown
    assert rb"[red]\x1b[2Jx available" in shown
    assert b"\x1b[2J" not in shown


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--set", "network.power_dmb=3"], "did you mean 'network.power_dbm'"),
        (["--set", "require.sinr_db=3", "--scheme", "gossip"], "add --scheme closed_loop"),
        (["--set", "require={sinr_db=3, scheme='gosip'}"], "did you mean 'gossip'"),
        (["--scheme", "centralised"], "did you mean 'centralized'"),
        (["--set", "network.power_dbm=nan"], "finite"),
        (["--set", "protocol.cooperation_size=1"], "must exceed"),
        (["--set", "network.occupied_count=20"], "cannot place 20"),
        (["--set", "nodes.bs99.rx_gain_db=3"], "unknown node 'bs99'"),
        (["--set", "sim.phase_jumps=[{node='x', time_s=1}]"], "unknown node 'x'"),
        (["--set", "timeline=[{waypoint=3, rounds=2}]"], "the flight has 0 waypoints"),
        (["--set", "timeline=[{time_s=3, occupied=['z']}]"], "'z'"),
        (["--set", "run.duration_s=1", "--set", "timeline=[{time_s=3}]"], "after run.duration_s"),
        (["--set", "run.sample_every_s=5"], "needs an end"),
        (["--set", "network={grid_tiers=9, occupied_count=0}"], "limit of 128"),
        (["--set", "radio.full_scale_dbm=10"], "no room for peaks"),
        (["missing.toml"], "missing.toml"),
    ],
)
def test_bad_input_gets_status_2_and_its_cause_before_anything_starts(
    cli, tmp_path, arguments, cause
):
    done = cli("run", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(Path(tmp_path).iterdir())


def test_the_version(cli):
    assert cli("--version").stdout.startswith("skynull 0.")
