"""A user's own schemes by the formulas: in `solve`, and in sweeps."""

import csv
import json
import shutil

import numpy as np
import pytest

import skynull
from controller.field.localize import localize
from controller.studies.link.level import LinkLevel
from tests.controller.studies.clusters import local_cluster
from tests.own import ALGORITHM_1, blamed, like, write

SNAPSHOT = {
    "power_w": 1.0,
    "noise_w": 1e-12,
    "available": {"a": [3e-5, 1e-5], "b": [0.0, -2e-5], "c": [-4e-5, 4e-5]},
    "occupied": {"j": [2e-5, 2e-5], "k": [-1e-5, 2e-5]},
    "shares": {"j": ["a", "b"], "k": ["b"]},
    "foreign": {"f": [1e-6, 0.0]},
    "powers_w": {"a": 4.0, "j": 0.5},
    "ground": {"loss_db": 1.0, "users": {"j": {"floor_w": 1e-12, "gains": {"a": 1e-13}}}},
}


def read(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def drop_by_drop(preset, overrides, schemes, drops, **options):
    config = localize(skynull.load_config(preset, overrides | {"run.schemes": schemes})).config
    return LinkLevel(config, **options).figures(range(drops))


@pytest.mark.parametrize(
    ("preset", "rounds", "drops"),
    [
        *[("paper", rounds, 60) for rounds in (1, 2, 3, 6)],
        ("crowded", 3, 20),
        pytest.param("paper", 3, 2000, marks=pytest.mark.long),
    ],
)
def test_the_example_is_the_closed_loop_in_every_drop(preset, rounds, drops):
    own = {"own.mine": {"protocol": ALGORITHM_1, "hops": 2 * rounds - 2}, "protocol.rounds": rounds}
    figures = drop_by_drop(preset, own, ["mine", "closed_loop"], drops)
    assert figures["sinr_db"]["mine"] == pytest.approx(figures["sinr_db"]["closed_loop"], abs=1e-3)
    assert not figures["outside_shares"]["mine"].any()


def test_none_is_the_open_loop_and_both_ends_ratios_multiply(tmp_path):
    halves = """
        def mine(me):
            return dict.fromkeys(me.peers, 0.5 if me.role == "available" else 2 / len(me.peers))
    """
    own = {
        "own.none.protocol": write(tmp_path, "def mine(me): yield", "none.py"),
        "own.halves.protocol": write(tmp_path, halves),
    }
    rates = drop_by_drop("paper", own, ["none", "halves", "open_loop"], 20)["rate_bps_hz"]
    assert rates["none"] == pytest.approx(rates["open_loop"])
    assert rates["halves"] == pytest.approx(rates["open_loop"])


def test_a_rule_gets_the_figures_of_the_scheme_that_it_copies_unless_it_ignores_phases(tmp_path):
    careless = "def mine(s): return {n: {'uav': s.power_w**0.5} for n in s.available}"
    own = {"own.same.rule": like(tmp_path, "centralized")}
    own["own.careless.rule"] = write(tmp_path, careless)
    schemes = ["same", "centralized", "careless", "cb"]
    figures = drop_by_drop("crowded", own, schemes, 20, ground_users=True)
    for name in ("rate_bps_hz", "ground_loss_db"):
        assert figures[name]["same"] == pytest.approx(figures[name]["centralized"])
    assert np.mean(figures["sinr_db"]["cb"] - figures["sinr_db"]["careless"]) > 3


def test_solve_gives_own_schemes_the_weights_of_those_that_they_copy(tmp_path):
    own = {"own.closed_loop2": {"protocol": ALGORITHM_1, "hops": 4}}
    own |= {f"own.{name}2.rule": like(tmp_path, name) for name in ("centralized", "sharing_bound")}
    found = skynull.solve(SNAPSHOT, config=skynull.load_config("paper", own))
    for name, outside in {
        "closed_loop": False,
        "centralized": True,
        "sharing_bound": False,
    }.items():
        mine, built_in = found[f"{name}2"], found[name]
        assert mine.sinr_db == pytest.approx(built_in.sinr_db)
        assert mine.weights == {n: pytest.approx(each) for n, each in built_in.weights.items()}
        assert (mine.outside_shares, built_in.outside_shares) == (outside, None)


def test_a_rule_outside_the_shares_is_marked_by_solve_and_in_a_sweeps_tables(tmp_path, cli):
    own = [
        f"--set=own.{n}.rule={like(tmp_path, s)}" for n, s in [("out", "centralized"), ("in", "cb")]
    ]
    (tmp_path / "channels.json").write_text(json.dumps(SNAPSHOT))
    sweep = "sweep", "--drops=5", "--keep-drops", "--out=study", "--workers=1"
    for done in (cli("solve", "channels.json", *own), cli(*sweep, *own)):
        names = [line.split()[0] for line in done.stdout.splitlines() if line]
        assert {"out*", "in", "*:"} <= {*names}, done.stderr
        assert "out" not in names
    means = {
        row["scheme"]: row["mean_outside_shares"] for row in read(tmp_path / "study/sweep.csv")
    }
    assert (float(means["out"]) > 0, float(means["in"]), means["cb"]) == (True, 0, "")
    marks = {row["scheme"]: row["outside_shares"] for row in read(tmp_path / "study/drops.csv")}
    assert (marks["out"], marks["in"], marks["centralized"]) == ("true", "false", "")


def test_a_long_name_cuts_no_figure(cli):
    name = "proportional_to_strength_with_two_more_rounds"
    printed = cli("sweep", f"--set=own.{name}.protocol={ALGORITHM_1}", "--drops=3", "--keep-drops")
    assert printed.stdout.count(name[:15]) == 2
    assert "…" not in printed.stdout


def test_a_drop_does_not_depend_on_those_before_it(tmp_path):
    code = """
        import random
        calls = []

        def mine(me):
            calls.append(me)
            return {name: random.random() / len(calls) for name in me.peers}
    """
    config = localize(skynull.load_config("paper", {"own.mine.protocol": write(tmp_path, code)}))
    together, alone = (LinkLevel(config.config).figures(d) for d in (range(4), range(3, 4)))
    assert together["rate_bps_hz"]["mine"][3] == alone["rate_bps_hz"]["mine"][0]


def test_a_failure_stops_a_sweep_with_its_drop_and_the_first_fault_alone(tmp_path):
    code = """
        def mine(me):
            if me.role == "occupied":
                raise ValueError("the first")  # here
            heard = yield {}
            return {name: heard[name] for name in me.peers}
    """
    own = {"own.mine.protocol": (reference := write(tmp_path, code)), "run.drop": 7}
    with pytest.raises(skynull.RunError) as failure:
        skynull.sweep("paper", own, drops=2)
    assert str(failure.value) == (
        f"mine fails at run.drop=7: {blamed(reference)}: ValueError: the first"
    )


@pytest.mark.parametrize("edited", ["mine.py", "beside.py", "kit/__init__.py", "kit/deep.py"])
def test_a_sweep_is_not_resumed_with_other_code(tmp_path, edited):
    (tmp_path / "kit").mkdir()
    files = {
        "beside.py": "import kit",
        "kit/__init__.py": "from . import deep",
        "kit/deep.py": "def later(): import beside",
    }
    for name, code in files.items():
        write(tmp_path, code, name)
    reference = write(tmp_path, "import beside, math\ndef mine(me): pass")
    own = {"own.mine.protocol": reference, "run.schemes": ["mine"]}
    first = skynull.sweep("paper", own, drops=2, out=tmp_path / "study")
    write(tmp_path, "x = 1", "unused.py")
    assert skynull.sweep("paper", own, drops=2, out=tmp_path / "study") == first

    write(tmp_path, f"{(tmp_path / edited).read_text()}\nx = 1", edited)
    with pytest.raises(skynull.InputError, match=r"other settings \(own\.mine\.sha256\)"):
        skynull.sweep("paper", own, drops=2, out=tmp_path / "study")


def test_a_dask_worker_runs_its_own_copy_of_the_file_and_no_other(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    from controller.studies.spec import make_spec
    from controller.studies.sweep import Resources, run_spec

    (here := tmp_path / "here").mkdir()
    reference = f"{shutil.copy(ALGORITHM_1.partition(':')[0], here / 'mine.py')}:divide"
    own = {"own.mine": {"protocol": reference, "hops": 4}, "run.schemes": ["mine", "closed_loop"]}
    spec = make_spec("paper", own, {}, 10, "link", False)
    (here / "mine.py").rename(tmp_path / "mine.py")
    with local_cluster(protocol="tcp", n_workers=1, processes=False) as cluster:
        resources = Resources(scheduler=cluster.scheduler_address)
        with pytest.raises(skynull.InputError, match="cannot read"):
            run_spec(spec, resources)
        monkeypatch.chdir(tmp_path)
        rates = run_spec(spec, resources)[0].mean_rate_bps_hz
        assert rates["mine"] == pytest.approx(rates["closed_loop"])
        write(tmp_path, "def divide(me): pass")
        with pytest.raises(skynull.InputError, match="SHA-256 differs"):
            run_spec(spec, resources)
