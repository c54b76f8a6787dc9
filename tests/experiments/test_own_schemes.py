"""A user's own protocol in the daemons, and a user's own schemes in the record."""

import json

import psutil
import pytest

import skynull
from controller.report.page import write_report
from tests.experiments.forms import QUICK, SEVEN_CELLS, both_forms
from tests.experiments.runs import children, figures, gone, play
from tests.own import ALGORITHM_1, blamed, like, write

MINE = {"own.mine": {"protocol": ALGORITHM_1, "hops": 4}}


def own_frames(frames, scheme="mine"):
    return [frame for frame in frames if frame.scheme == scheme]


@both_forms
def test_the_example_measures_98_percent_of_the_closed_loops_ideal(seeds):
    network = SEVEN_CELLS if seeds == QUICK else {}
    schemes = "mine", "closed_loop"
    runs = [figures("paper", MINE | network | {"run.seed": seed}, 10, schemes) for seed in seeds]
    measured = sum(run["mine"].measured_rate_bps_hz for run in runs)
    ideal = sum(run["closed_loop"].ideal_rate_bps_hz for run in runs)
    print(f"the example measures {measured / ideal:.3f} of the closed loop's ideal")
    assert measured >= 0.98 * ideal
    for run in runs:
        assert run["mine"].ideal_sinr_db == pytest.approx(
            run["closed_loop"].ideal_sinr_db, abs=1e-3
        )
        assert (run["mine"].lost_frames, run["mine"].outside_shares) == (0, False)


def test_its_messages_are_counted_and_meet_the_backhauls_faults(tmp_path, skynull_testbed):
    code = """
        def mine(me):
            heard = yield dict.fromkeys(me.peers, [0.5] * {}) if me.role == "available" else None
            return dict.fromkeys(heard, 0.5) if me.role == "occupied" else None
    """
    testbed = skynull_testbed("bench", {"backhaul.loss": 0.2})
    for name, length in {"short": 1, "long": 11}.items():
        testbed.add_protocol(name, write(tmp_path, code.format(length), f"{name}.py"))
    frames = list(testbed.run(12, ["short", "long"]))
    whole = {}
    for frame in (frame for frame in frames if frame.scheme != "cb"):
        occupied = frame.stations["bs03"]
        assert (frame.status, frame.traffic.hops) == ("measured", 2)
        unheard = [*occupied.ratios[0].values()].count(0)
        assert unheard <= occupied.missed_messages
        whole.setdefault(frame.scheme, {})[unheard] = frame.traffic.scheme_bytes
    assert {1} <= whole["short"].keys() | whole["long"].keys()
    # Two messages, each with ten more doubles of nine bytes.
    assert whole["long"][0] - whole["short"][0] == 2 * 10 * 9


def test_it_runs_in_each_daemons_child_on_measurements_and_never_sees_the_truth(tmp_path):
    code = f"""
        import json, os
        seen = []

        def mine(me):
            seen.append(me.magnitude)
            with open({str(tmp_path / "log")!r}, "a") as log:
                print(json.dumps([me.name, os.getppid(), seen]), file=log)
    """
    with skynull.Testbed(
        "bench", {"own.mine.protocol": write(tmp_path, code)}, record=False
    ) as run:
        truth = own_frames(run.run(3, ["mine"]))[0].truth.problem().occupied.item()
        daemon, processes = children()["bs03"].pid, psutil.Process().children(recursive=True)
        processes = [each for each in processes if "nodes.own.child" in each.cmdline()]
    calls = map(json.loads, (tmp_path / "log").read_text().splitlines())
    seen = {parent: sizes for name, parent, sizes in calls if name == "bs03"}
    assert seen[psutil.Process().pid] == pytest.approx([truth] * 3, rel=1e-12)
    assert seen[daemon] == pytest.approx([truth] * 3, rel=0.3)
    assert not any(size == pytest.approx(truth, rel=1e-9) for size in seen[daemon])
    assert len(processes) == 4
    assert gone(processes)


FAULTS = {
    "raises": "1 / 0",
    "hangs": "while True: pass",
    "crashes": "ctypes.string_at(0)",
    "chatters": "for _ in range(3): yield dict.fromkeys(me.peers, 1)",
    "talks to the UAV": "yield {'uav': 1.0}",
    "returns nonsense": "return dict.fromkeys(me.peers, float('inf'))",
}


def test_a_fault_costs_its_frame_and_no_daemon(tmp_path, skynull_testbed, caplog):
    code = """
        import ctypes, os, pathlib
        fuse = pathlib.Path(__file__ + ".lit")

        def mine(me):
            if me.name == "bs01" and fuse.exists():
                fuse.unlink()
                {}  # here
            heard = yield dict.fromkeys(me.peers, 1)
            return None if len(heard) == len(me.peers) else "a fault that follows from another"
    """
    testbed = skynull_testbed("bench", {"run.timeout_s": 2.0})
    daemons = children()
    for number, (name, line) in enumerate(FAULTS.items()):
        reference = write(tmp_path, code.format(line), f"{number}.py")
        testbed.add_protocol(name, reference, hops=2)
        (tmp_path / f"{number}.py.lit").touch()
        before, failed, after, again = testbed.run(2, [name])
        assert [f.status for f in (before, after, again)] == ["measured"] * 3, name
        ((node, kind, cause),) = [(f.node, f.kind, f.cause) for f in failed.faults]
        assert (failed.status, node, kind) == ("lost", "bs01", "protocol")
        assert cause.startswith(f"{blamed(reference)}: ")
        assert cause in caplog.text
        assert testbed.summary().schemes[name].limited_by == "scheme"
    assert children() == daemons


def test_no_ratio_takes_a_bs_over_its_power(tmp_path):
    greedy = write(tmp_path, "def mine(me): return dict.fromkeys(me.peers, 1e6)")
    (frame,) = own_frames(play("bench", {"own.mine.protocol": greedy}, 1, ["mine"]))
    for name in frame.estimates.available:
        weights = frame.stations[name].weights
        assert weights["bs03"]
        assert sum(x * x + y * y for x, y in weights.values()) <= frame.estimates.power_w * 1.000001


def test_ratios_are_blamed_unless_no_better_ones_would_cancel(tmp_path):
    code = "def mine(me): return dict.fromkeys(me.peers, {}) if me.role == 'occupied' else None"
    ratios = {"twice": 1.0, "short": 0.4, "right": 0.5}
    own = {f"own.{n}.protocol": write(tmp_path, code.format(r), n) for n, r in ratios.items()}

    def causes(overrides):
        run = figures("bench", own | overrides, 2, ratios)
        return [run[name].limited_by for name in ratios]

    assert [cause == "scheme" for cause in causes({})] == [True, True, False]
    weak = {"bench.path_loss_db": {"bs01": 78.0, "bs02": 78.0, "bs03": 60.0}}
    assert causes(weak) == ["power"] * 3


def test_a_timeline_plays_both_kinds_and_no_reader_of_the_record_runs_them(tmp_path, cli):
    tell_tale = f"open({str(tmp_path / 'ran')!r}, 'w').close()\ndef mine(me): pass"
    (tmp_path / "lab.toml").write_text(f"""
        run = {{frames = 2, schemes = ["<b>"], captures = true}}
        bench.stations = ["bs01", "bs02", "bs03"]
        network = {{power_dbm = 0, occupied = ["bs03"]}}
        uav.beacon_power_dbm = 0
        radio.rx_gain_db = 25
        own."<b>".protocol = "{write(tmp_path, tell_tale)}"
        own.ruled.rule = "{like(tmp_path, "centralized")}"
        timeline = [{{time_s = 1, schemes = ["ruled"]}}]
    """)
    done = cli("run", "lab.toml", "--json")
    (tmp_path / "result.json").write_text(done.stdout)
    schemes = json.loads(done.stdout)["schemes"]
    assert [schemes[name]["suppression_db"] > 20 for name in ("<b>", "ruled")] == [True, True]
    (tmp_path / "ran").unlink()

    for command in ("report runs", "export runs", "replay runs", "solve result.json"):
        assert cli(*command.split()).returncode == 0, command
    record = skynull.open_record(tmp_path / "runs")
    assert "&lt;b&gt;" in record.summary()._repr_html_()
    assert record.manifest.config.own["<b>"].sha256
    assert not (tmp_path / "ran").exists()


def test_a_rule_outside_the_shares_is_marked_wherever_a_run_compares_it(tmp_path, cli):
    own = [
        f"--set=own.{n}.rule={like(tmp_path, s)}" for n, s in [("out", "centralized"), ("in", "cb")]
    ]
    network = "--set=network.grid_tiers=2", '--set=network.occupied=["bs08"]'
    few = "--set=protocol.cooperation_size=2", "--set=run.frames=1", "--scheme=out", "--scheme=in"
    printed = cli("run", *own, *network, *few).stdout
    assert {"out*", "in", "*:"} <= {line.split()[0] for line in printed.splitlines() if line}
    record = skynull.open_record(tmp_path / "runs")
    marks = {name: each.outside_shares for name, each in record.summary().schemes.items()}
    assert marks == {"cb": None, "out": True, "in": False}
    assert "out*" in str(record.summary())
    assert "out uses symbols outside `shares`" in " ".join(record.manifest.warnings)
    page = write_report(record).read_text("utf-8")
    assert "out*" in page
    assert "not shared with them" in page


def test_a_rule_from_a_file_fails_with_its_line(tmp_path, skynull_testbed):
    reference = write(tmp_path, "def mine(snapshot):\n    return snapshot.nothing  # here")
    testbed = skynull_testbed("bench", {"own.mine.rule": reference})
    with pytest.raises(skynull.RunError, match=f"{blamed(reference)}: AttributeError"):
        list(testbed.run(1, ["mine"]))
    assert [frame.status for frame in testbed.run(1, ["cb"])] == ["measured"]


def test_each_version_of_a_failing_rule_is_warned_of_by_name(skynull_testbed, caplog):
    testbed = skynull_testbed("bench")
    for rule in (lambda _: 1 / 0, lambda _: {}["absent"]):
        testbed.add_scheme("mine", rule)
        with pytest.raises((ZeroDivisionError, KeyError)):
            list(testbed.run(1, ["mine"]))
    assert caplog.text.count("frames of mine were lost") == 2


def test_a_scheme_that_is_replaced_begins_afresh_whatever_its_kind(tmp_path, skynull_testbed):
    def played():
        frames = own_frames(testbed.run(2, ["mine"]))
        for summary in (testbed.summary(), skynull.open_record(testbed.run_dir).summary()):
            assert summary.schemes["mine"].frames == 2
        assert frames[0].receiver.constellation
        assert summary.verdict.met == (summary.schemes["mine"].suppression_db > 20)
        return frames[0].revision, summary.verdict.met

    testbed = skynull_testbed("bench", {"require": {"scheme": "mine", "sinr_db": 30}})
    testbed.add_protocol("mine", write(tmp_path, "def mine(me): pass"))
    assert played() == (0, True)
    testbed.add_protocol("mine", write(tmp_path, "def mine(me): return {}"))
    assert played() == (1, False)
    testbed.add_scheme("mine", lambda snapshot: skynull.solve(snapshot)["centralized"].weights)
    assert played() == (2, True)
    with pytest.raises(skynull.InputError, match="SyntaxError"):
        testbed.add_protocol("mine", write(tmp_path, "def mine(me)"))
    with pytest.raises(skynull.InputError, match="add_protocol"):
        testbed.add_scheme("mine", lambda me: (yield {}))
    with pytest.raises(skynull.InputError, match="must be a function"):
        testbed.add_scheme("mine", "mine.py:mine")
    with pytest.raises(skynull.InputError, match="FILE:FUNCTION"):
        testbed.add_protocol("mine", lambda me: None)
    with pytest.raises(skynull.InputError, match="not taken"):
        testbed.add_scheme("cb", dict)
    assert {frame.revision for frame in own_frames(testbed.run(1))} == {2}
    assert testbed.summary().schemes["cb"].frames == 7
    testbed.close()
    assert skynull.open_record(testbed.run_dir).summary().verdict.met


def test_a_sweep_of_samples_plays_it_and_shows_the_frames_that_it_loses(tmp_path, cli):
    code = """
        calls = []

        def mine(me):
            calls.append(me)
            assert len(calls) != 2
    """
    own = f"--set=own.mine.protocol={write(tmp_path, code)}", "--scheme=mine", "--set=run.frames=4"
    sweep = "sweep", "bench", *own, "--level=samples", "--drops=1", "--out=study"
    assert "25.0%" in cli(*sweep).stdout
    (row,) = json.loads(cli(*sweep, "--json").stdout)["rows"]
    means = {figure: schemes["mine"]["mean"] for figure, schemes in row["figures"].items()}
    assert means["suppression_db"] > 30
    assert (means["lost_fraction"], means["outside_shares"]) == (0.25, 0)
