"""`skynull sweep` and `skynull paper`, as a user runs them."""

import csv
import json
import sys

import pytest

from controller.cli.main import main


def read(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


@pytest.fixture
def skynull(tmp_path, monkeypatch, capfd):
    """Run the command in this process, which spares each case the imports."""

    def run(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["skynull", *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capfd.readouterr()

    return run


def test_sweep_prints_json_and_writes_a_table_and_a_plot(cli, tmp_path):
    result = cli(
        *("sweep", "--vary", "network.power_dbm=-10,20", "--vary", "channel.model=uma,rma"),
        *("--drops", 40, "--scheme", "cb", "--scheme", "gossip", "--json"),
    )
    document = json.loads(result.stdout)
    row = document["rows"][1]
    assert row["vary"] == {"network.power_dbm": -10, "channel.model": "rma"}
    assert (row["drops"], list(row["standard_error"])) == (40, ["cb", "gossip"])
    assert result.stderr == "160/160 drops\n"
    directory = tmp_path / document["sweep_dir"]
    line = read(directory / "sweep.csv")[3]
    assert list(line.values())[:3] == ["-10", "rma", "gossip"]
    assert float(line["mean_rate_bps_hz"]) == row["mean_rate_bps_hz"]["gossip"]
    assert (directory / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_the_terminal_compares_with_cb_or_with_the_scheme_asked_for(skynull):
    command = ("sweep", "--drops", "50", "--keep-drops", "--out", "out")
    (row,) = json.loads(skynull(*command, "--json")[1])["rows"]
    for other, more in (("cb", ()), ("sharing_bound", ("--against", "sharing_bound"))):
        table = skynull(*command, *more)[1].partition(f"against {other}\n")[2]
        found = row["differences"]["closed_loop"][other]
        low, high = found["interval_bps_hz"]
        assert [
            "closed_loop",
            *(f"{row[f'{name}_rate_bps_hz']['closed_loop']:.2f}" for name in ("median", "p5")),
            *(f"{found['mean_bps_hz']:+.3f}", f"{low:+.3f}", "to", f"{high:+.3f}"),
            f"{found['fraction_below']:.1%}",
        ] in [line.split() for line in table.splitlines()]


def test_a_key_that_the_formulas_ignore_is_pointed_out(skynull):
    status, _, errors = skynull(
        *("sweep", "--set", "uav.orbit_radius_m=50", "--vary", "uav.speed_mps=5,10"),
        *("--vary", "uav.altitude_m=60,200", "--drops", "10"),
    )
    assert status == 0
    assert "uav.speed_mps had no effect at the link level" in errors
    assert "altitude" not in errors


def test_listed_sites_are_swept_and_their_names_stay_text(skynull, tmp_path):
    for name, step_m in (("=a$\\x$.csv", 400), ("b.csv", 900)):
        lines = (f"m{index},{47 + index * step_m / 111e3},8.5\n" for index in range(6))
        (tmp_path / name).write_text("name,lat,lon\n" + "".join(lines))
    status, printed, errors = skynull(
        *("sweep", "flight", "--vary", "network.sites==a$\\x$.csv,b.csv"),
        *("--ground-users", "--keep-drops", "--drops", "10", "--out", "out"),
    )
    assert status == 0, errors
    assert "ground loss" in printed
    assert "no effect" not in errors
    assert read(tmp_path / "out/sweep.csv")[0]["network.sites"] == "'=a$\\x$.csv"
    assert read(tmp_path / "out/drops.csv")[0]["network.sites"] == "'=a$\\x$.csv"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--vary network.power_dbm", "expected KEY=V1,V2"),
        ("--vary network.power=1,2", "did you mean 'network.power_dbm'"),
        ("--vary network.power_dbm=1,nan", "finite"),
        ("--vary network.power_dbm=1,,2", "network.power_dbm"),
        ("--vary network.power_dbm=1,1", "listed twice"),
        ("--vary uav.x_m=1 --vary uav.x_m=2", "given twice"),
        ("--vary network.occupied_count=7,14", "cannot place 14"),
        ("--vary protocol.cooperation_size=3,1", "must exceed"),
        ('--vary run.schemes=["cb"],["no_cb"]', "cannot be varied"),
        ("--scheme gosip", "did you mean 'gossip'"),
        ("--level sample", "did you mean 'samples'"),
        ("--scheme cb --against gossip", "one of this sweep's schemes (cb), found 'gossip'"),
        ("--keep-drops --drops 20000000", "140,000,000 lines"),
        ("--drops 0", "--drops must be"),
        ("--workers 0", "--workers must be"),
        ("--workers 2 --scheduler 127.0.0.1:0", "not both"),
        ("--scheduler 127.0.0.1:0", "expected tcp://HOST:PORT"),
        ("--level samples --set network.grid_tiers=8", "over the limit"),
        ("bench --level samples --set sim.clock=wall --workers 2", "one drop at a time"),
        ("--vary network.ground_loss_db=1,0", "ground_loss_db"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(skynull, tmp_path, arguments, cause):
    status, printed, errors = skynull("sweep", *arguments.split())
    assert (status, printed) == (2, "")
    assert cause in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_paper_writes_six_figures_with_their_tables_and_never_twice(skynull, tmp_path):
    status, printed, _ = skynull("paper", "--drops", "10", "--out", "out")
    assert status == 0
    figures = [tmp_path / line for line in printed.splitlines()]
    assert len(figures) == 6
    assert all(path.exists() and read(path.with_suffix(".csv")) for path in figures)
    assert all(path.with_suffix(".pdf").read_bytes().startswith(b"%PDF") for path in figures)

    # Lemma 2: the limits at high power.
    weak, strong = (read(tmp_path / f"out/example-{number}.csv")[-1] for number in (1, 2))
    assert float(weak["itc_share"]) == pytest.approx(10 / 12, rel=1e-3)
    assert 10 ** (float(weak["sinr_db"]) / 10) == pytest.approx(10 / (12 - 10), rel=1e-3)
    assert float(strong["itc_share"]) == pytest.approx(12 / 15, rel=1e-3)
    assert 10 ** (float(strong["sinr_db"]) / 10) == pytest.approx(1e4 * (15 - 12), rel=1e-3)

    status, _, errors = skynull("paper", "--drops", "10", "--out", "out")
    assert status == 2
    assert "never overwritten" in errors


def fail_to_render(*_):
    raise RuntimeError("no fonts")


def test_a_failed_plot_leaves_a_sweep_its_rows_and_is_drawn_next_time(
    skynull, tmp_path, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr("controller.output.plotting.render", fail_to_render)
        status, printed, errors = skynull("sweep", "--drops", "2")
    (directory,) = tmp_path.glob("runs/*")
    assert (status, printed.splitlines()[-1]) == (0, f"Table: runs/{directory.name}")
    assert f"warning: cannot draw runs/{directory.name}/sweep.png: no fonts" in errors
    assert len(read(directory / "sweep.csv")) == 7
    skynull("sweep", "--drops", "2")
    assert (directory / "sweep.png").exists()


def test_a_failed_figure_leaves_the_paper_all_its_tables(skynull, tmp_path, monkeypatch):
    monkeypatch.setattr("controller.output.plotting.render", fail_to_render)
    status, _, errors = skynull("paper", "--drops", "1", "--out", "out")
    assert status == 1
    assert "no fonts; their tables are in out" in errors
    assert [path.suffix for path in (tmp_path / "out").iterdir()] == [".csv"] * 6
