"""What a sweep gives beyond its means: each drop, the CDFs and the paired differences."""

import csv
import json
import shutil
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import skynull
from configs.errors import InputError
from controller.studies import plot
from controller.studies.link.level import LinkLevel
from controller.studies.pairs import differences, paired
from controller.studies.sweep import sweep

SCHEMES = ["cb", "closed_loop", "centralized"]
OVERRIDES = {"run.schemes": SCHEMES, "run.drop": 7, "network.grid_tiers": 2}
OVERRIDES["network.occupied_count"] = 4
STUDY = {"overrides": OVERRIDES, "vary": {"network.power_dbm": [10, 30]}, "drops": 1200}
RELEASED = Path(__file__).parents[2] / "compatibility" / "format-1-ecc6ff1"
STORED = {"vary": {"network.power_dbm": [10, 30]}, "drops": 20, "ground_users": True}


def read(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def column(lines, name, scheme):
    return np.array([float(line[name] or "nan") for line in lines if line["scheme"] == scheme])


def edit_journal(folder, change, keep=None):
    """Apply `change` to the first batch's line, and leave only `keep` lines."""
    path = folder / "journal.jsonl"
    first, second, *rest = path.read_text().splitlines(keepends=True)[:keep]
    change(entry := json.loads(second))
    path.write_text("".join([first, json.dumps(entry) + "\n", *rest]))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The rows and the directory of the study, done in one go in this process."""
    out = tmp_path_factory.mktemp("whole")
    return sweep(**STUDY, keep_drops=True, workers=1, out=out), out


@pytest.fixture
def undrawn(monkeypatch):
    """Gathers the figures, as rendering them takes longer than these sweeps do."""
    figures = {}
    monkeypatch.setattr(plot, "save", lambda figure, path: figures.update({path.name: figure}))
    return figures


def test_the_table_has_each_drop_as_a_sweep_of_that_drop_alone_gives_it(whole):
    lines = read(whole[1] / "drops.csv")
    assert [*lines[0]] == ["network.power_dbm", "drop", "scheme", "sinr_db", "rate_bps_hz"]
    assert [tuple(line.values())[:3] for line in lines] == [
        (power, str(drop), scheme)
        for power in ("10", "30")
        for drop in range(7, 1207)
        for scheme in SCHEMES
    ]
    for line in (lines[1], lines[3302], lines[-2]):
        keys = {"run.drop": int(line["drop"]), "network.power_dbm": int(line["network.power_dbm"])}
        (alone,) = sweep("paper", OVERRIDES | keys, drops=1)
        assert float(line["rate_bps_hz"]) == pytest.approx(alone.mean_rate_bps_hz[line["scheme"]])
    sinr_db, rates = (column(lines, name, "closed_loop") for name in ("sinr_db", "rate_bps_hz"))
    assert np.log2(1 + np.nan_to_num(10 ** (sinr_db / 10))) == pytest.approx(rates)


def test_a_drop_without_signal_has_no_sinr_and_counts_in_the_median(tmp_path, undrawn):
    crowded = {"overrides": {"run.schemes": ["cb"], "network.occupied_count": 10}, "drops": 30}
    (row,) = sweep(**crowded, keep_drops=True, out=tmp_path)
    silent = [line for line in read(tmp_path / "drops.csv") if not line["sinr_db"]]
    assert len(silent) > 15
    assert {line["rate_bps_hz"] for line in silent} == {"0.0"}
    assert row.median_rate_bps_hz == {"cb": 0}
    assert sweep(**crowded, keep_drops=True, out=tmp_path) == [row]


def test_percentiles_and_differences_are_those_of_the_table(whole):
    row, lines = whole[0][1], read(whole[1] / "drops.csv")[3600:]
    rates = {scheme: column(lines, "rate_bps_hz", scheme) for scheme in SCHEMES}
    for scheme, own in rates.items():
        assert row.median_rate_bps_hz[scheme] == pytest.approx(np.sort(own)[599:601].mean())
        assert np.sort(own)[59] <= row.p5_rate_bps_hz[scheme] <= np.sort(own)[60]
        assert {*row.differences[scheme]} == {*SCHEMES} - {scheme}
        for other, found in row.differences[scheme].items():
            expected = stats.ttest_rel(own, rates[other]).confidence_interval()
            assert found.interval_bps_hz == pytest.approx(tuple(expected))
            assert found.mean_bps_hz == pytest.approx(own.mean() - rates[other].mean())
            assert found.fraction_below == np.mean(own < rates[other] - 1e-6)


def test_rounding_puts_no_scheme_below_its_equal_and_one_drop_has_no_interval():
    found = differences(paired({"a": np.array([0.1 + 0.2]), "b": np.array([0.3])}))["b"]["a"]
    assert (found.fraction_below, found.interval_bps_hz) == (0, None)


@pytest.mark.parametrize("other", ["cb", "centralized"])
def test_the_interval_covers_the_true_gain_in_95_percent_of_sweeps_as_a_bootstrap_does(other):
    level = LinkLevel(skynull.load_config("paper", {"run.schemes": ["closed_loop", other]}))
    world, random = level.figures(range(3000))["rate_bps_hz"], np.random.default_rng(0)
    gains, ours, theirs = world["closed_loop"] - world[other], [], []
    for drops in random.integers(3000, size=(1000, 100)):
        found = differences(paired({name: rates[drops] for name, rates in world.items()}))
        ours.append(found["closed_loop"][other].interval_bps_hz)
        theirs.append(np.percentile(random.choice(gains[drops], (300, 100)).mean(1), (2.5, 97.5)))
    covered = [np.mean([lo <= gains.mean() <= hi for lo, hi in each]) for each in (ours, theirs)]
    assert covered[0] == pytest.approx(0.95, abs=0.021)  # three standard errors
    assert covered[0] == pytest.approx(covered[1], abs=0.021)
    assert np.diff(ours).mean() == pytest.approx(np.diff(theirs).mean(), rel=0.05)


@pytest.mark.parametrize("drops", [7, 1500])
def test_each_curve_is_the_fraction_of_drops_at_or_below_a_rate(tmp_path, undrawn, drops):
    sweep(**STUDY | {"drops": drops}, keep_drops=True, out=tmp_path)
    lines = read(tmp_path / "drops.csv")[3 * drops :]
    curves = undrawn["cdf.png"].axes[1].lines[::2]
    for scheme, curve in zip(SCHEMES, curves, strict=True):
        rates, (x, y) = column(lines, "rate_bps_hz", scheme), curve.get_data()
        assert (x[0], y[0], x[-1], y[-1]) == (rates.min(), 0, rates.max(), 1)
        assert curve.get_drawstyle() == "steps-post"
        at = np.linspace(x[0], x[-1], 50)
        drawn = y[np.searchsorted(x, at, "right") - 1]
        assert drawn == pytest.approx(stats.ecdf(rates).cdf.evaluate(at), abs=0.0015)


def test_a_pdf_embeds_a_truetype_font_and_no_picture_or_date(whole):
    for name in ("cdf.pdf", "sweep.pdf"):
        data = (whole[1] / name).read_bytes()
        assert all(word in data for word in (b"/FontFile2", b"/ToUnicode"))
        assert not any(word in data for word in (b"/Type3", b"/Subtype /Image", b"/CreationDate"))


@pytest.mark.long
def test_another_process_and_its_workers_write_the_same_bytes(whole, cli, tmp_path):
    settings = (f"--set={key}={json.dumps(value)}" for key, value in OVERRIDES.items())
    more = "--vary network.power_dbm=10,30 --drops 1200 --keep-drops --workers 2 --out out"
    assert cli("sweep", *settings, *more.split()).returncode == 0
    assert subprocess.run(["diff", "-rq", whole[1], tmp_path / "out"]).returncode == 0


@pytest.mark.parametrize(
    ("kept_before", "lines", "batches_computed"), [(True, 4, 1), (False, 3, 4), (False, 5, 4)]
)
def test_a_sweep_begun_with_or_without_the_flag_ends_with_every_drop(
    whole, tmp_path, monkeypatch, undrawn, kept_before, lines, batches_computed
):
    sweep(**STUDY, keep_drops=kept_before, workers=1, out=tmp_path)
    (tmp_path / "drops.csv").unlink(missing_ok=not kept_before)
    edit_journal(tmp_path, lambda entry: None, keep=lines)
    before = (tmp_path / "journal.jsonl").read_bytes()
    computed, figures = [], LinkLevel.figures
    monkeypatch.setattr(LinkLevel, "figures", lambda *call: computed.append(call) or figures(*call))
    assert sweep(**STUDY, keep_drops=True, workers=1, out=tmp_path) == whole[0]
    assert len(computed) == batches_computed
    assert (tmp_path / "drops.csv").read_bytes() == (whole[1] / "drops.csv").read_bytes()
    assert (tmp_path / "journal.jsonl").read_bytes().startswith(before)


@pytest.mark.parametrize(
    "damage",
    [lambda entry: entry["values"]["sinr_db"]["cb"].pop(), lambda entry: entry["pairs"].pop()],
)
def test_a_line_that_lacks_a_drop_or_a_pair_is_damaged(whole, tmp_path, damage):
    shutil.copy(whole[1] / "journal.jsonl", tmp_path)
    edit_journal(tmp_path, damage)
    with pytest.raises(InputError, match="line 2 is damaged"):
        sweep(**STUDY, keep_drops=True, out=tmp_path)


def test_a_released_sweep_gains_its_drops_and_differences_only_with_the_flag(tmp_path, undrawn):
    out = shutil.copytree(RELEASED / "sweep", tmp_path / "sweep")
    study = {"config": RELEASED / "sweep.toml", **STORED}
    assert [row.differences for row in sweep(**study, out=out)] == [{}, {}]
    assert sweep(**study, keep_drops=True, out=out) == sweep(**study, keep_drops=True)
    assert len(read(out / "drops.csv")) == 80
    for stored in (RELEASED / "sweep").iterdir():
        assert (out / stored.name).read_bytes() == stored.read_bytes()


def test_drops_that_do_not_give_the_journals_mean_are_refused(tmp_path):
    def shift(entry):
        entry["tallies"]["rate_bps_hz"]["cb"][1] += 0.001

    out = shutil.copytree(RELEASED / "sweep", tmp_path / "sweep")
    edit_journal(out, shift)
    with pytest.raises(InputError, match="cannot be recovered"):
        sweep(RELEASED / "sweep.toml", **STORED, keep_drops=True, out=out)
    assert not (out / "drops.csv").exists()


@pytest.mark.long
def test_memory_grows_with_the_drops_only_if_they_are_kept():
    def peak(drops, keep):
        tracemalloc.start()
        try:
            sweep("bench", {"run.schemes": SCHEMES}, drops=drops, keep_drops=keep, workers=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1, False)  # the imports
    assert peak(100_000, False) < peak(5_000, False) + 200_000
    assert peak(100_000, True) > peak(5_000, True) + 4_000_000


@pytest.mark.long
def test_the_flag_gives_a_finished_sweep_of_samples_the_figures_of_its_runs(
    tmp_path, monkeypatch, undrawn
):
    short = {"run.frames": 2, "run.schemes": ["cb", "closed_loop"]}
    study = {"config": "bench", "overrides": short, "drops": 2, "level": "samples", "out": tmp_path}
    sweep(**study, workers=2)
    with skynull.Testbed("bench", short | {"run.drop": 1}, record=False) as testbed:
        expected = skynull.summarize(testbed.run()).schemes["closed_loop"]
    monkeypatch.delattr("controller.studies.task.measure_drop")
    sweep(**study, keep_drops=True, workers=1)
    last = read(tmp_path / "drops.csv")[-1]
    assert (last["drop"], float(last["sinr_db"]), float(last["rate_bps_hz"])) == (
        "1",
        pytest.approx(expected.measured_sinr_db),
        pytest.approx(expected.measured_rate_bps_hz),
    )

    edit_journal(tmp_path, lambda entry: (entry.pop("values"), entry.pop("pairs")))  # as released
    assert sweep(**study, workers=1)[0].differences == {}
    with pytest.raises(InputError, match="cannot be recovered"):
        sweep(**study, keep_drops=True, workers=1)
