"""Runs with own powers, foreign BSs, sectors and a file's rays."""

import csv
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import skynull
from controller.doctor.diagnosis import diagnose
from controller.record.export import export
from controller.report.page import render_page
from controller.run.replay import replay
from tests import rays
from tests.experiments.forms import FRACTION_DRIFT
from tests.experiments.runs import children, figures, of_ideal, play
from tests.experiments.test_field_targets import FRAMES, surprises

NEIGHBOUR = {
    "bench.stations": ["bs01", "bs02", "bs03", "x"],
    "network.foreign": ["x"],
    "nodes.x.power_dbm": -20.0,
}
UNEQUAL = {"nodes.bs01.power_dbm": -6.0, "nodes.bs02.power_dbm": 4.0, "nodes.bs03.power_dbm": -3.0}
BUDGET = {"network.ground_loss_db": 1.0, "ground.radios": True, "bench.user_loss_db": 108.0}
SCALED = {"radio.full_scale_dbm": 20.0}
FEEDBACK = {"sync.calibration": "uav-feedback"}
long = pytest.mark.long


@pytest.mark.parametrize(
    "keys",
    [
        pytest.param(UNEQUAL, id="unequal powers"),
        pytest.param({"nodes.bs02.power_dbm": 0.1}, id="a tenth of a dB", marks=long),
        pytest.param(UNEQUAL | FEEDBACK, id="feedback", marks=long),
        pytest.param(UNEQUAL | {"sim.oscillator_ppm": 0.5}, id="0.5 ppm", marks=long),
        pytest.param(UNEQUAL | {"radio.device": "driver=skynull"}, id="SoapySDR", marks=long),
    ],
)
def test_beside_a_foreign_bs_the_schemes_reach_their_optimum(keys):
    found = figures("bench", NEIGHBOUR | keys, 5, ["closed_loop", "centralized"])
    for name, each in found.items():
        print(f"{name}: {each.measured_sinr_db:.1f} dB of {each.ideal_sinr_db:.1f} dB")
        assert each.measured_sinr_db == pytest.approx(each.ideal_sinr_db, abs=1.5)
    assert found["closed_loop"].limited_by == "foreign"


def test_under_a_budget_own_powers_keep_to_it():
    """A sounding errs by the chains' gains, and so then would the allowances against the ideal."""
    keys = NEIGHBOUR | UNEQUAL | BUDGET | {"sim.chain_gain_db": 0.0}
    found = figures("bench", keys, 10)["closed_loop"]
    assert found.measured_sinr_db == pytest.approx(found.ideal_sinr_db, abs=1.5)
    assert 0.2 < found.measured_ground_loss_db < 1.0


def test_own_powers_reach_the_uav_and_stay_as_p_changes(skynull_testbed):
    keys = {"nodes.bs03.power_dbm": -10.0, "sim.chain_gain_db": 0.0}
    testbed = skynull_testbed("bench", keys)
    for power_dbm in (0.0, -6.0):
        testbed.set(power_dbm=power_dbm)
        measured = skynull.summarize(testbed.run(2, ["cb"])).schemes["cb"].measured_sinr_db
        expected = power_dbm + 20 * np.log10(10 ** (-58 / 20) + 10 ** (-59 / 20)) + 70
        assert measured == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(
    ("keys", "power_dbm"),
    [
        pytest.param({"nodes.bs01.power_dbm": 0.0}, -6.0, id="the reference keeps its power"),
        pytest.param({"nodes.bs03.power_dbm": -8.0}, -6.0, id="the interferer does", marks=long),
        pytest.param(SCALED | {"nodes.bs02.full_scale_dbm": 23.0}, 0.0, id="unlike radios"),
        pytest.param(SCALED | UNEQUAL, 0.0, id="like radios", marks=long),
        pytest.param(SCALED | UNEQUAL | {"sync.turn_power_dbm": 2.0}, 0.0, id="turns", marks=long),
        pytest.param(SCALED | UNEQUAL | FEEDBACK, 0.0, id="feedback", marks=long),
    ],
)
def test_the_null_holds_where_the_bss_samples_differ_in_level(keys, power_dbm, skynull_testbed):
    testbed = skynull_testbed("bench", keys)
    testbed.set(power_dbm=power_dbm)
    for name, each in skynull.summarize(
        testbed.run(3, ["closed_loop", "centralized"])
    ).schemes.items():
        assert each.predicted_sinr_db == pytest.approx(each.ideal_sinr_db, abs=1)
        assert name == "cb" or each.suppression_db > 35


@long
def test_with_no_bs_to_serve_the_uav_a_foreign_one_is_not_the_cause():
    keys = NEIGHBOUR | {"network.occupied": ["bs01", "bs02", "bs03"], "nodes.x.power_dbm": 10.0}
    assert figures("bench", keys | {"radio.rx_gain_db": 15})["closed_loop"].limited_by == "power"


def test_a_foreign_bs_that_never_pauses_is_heard_in_the_beacon(tmp_path):
    keys = NEIGHBOUR | {"network.foreign_timing": "always"}
    with skynull.Testbed("bench", keys, out=tmp_path) as testbed:
        station = list(testbed.run(2, ["closed_loop"]))[-1].stations["bs01"]
    assert station.beacon_snr_db == pytest.approx(22, abs=4.5)
    assert station.clear_beacon_snr_db > 45
    (warning,) = (
        text for text in skynull.open_record(tmp_path).manifest.warnings if '"always"' in text
    )
    assert re.search(r"median SINR of [12]\d dB, and stood \d\d dB over the noise", warning)


@long
def test_frames_without_a_lost_foreign_bs_do_not_count(skynull_testbed):
    testbed = skynull_testbed("bench", NEIGHBOUR)
    before = skynull.summarize(testbed.run(2, ["closed_loop"])).schemes["closed_loop"]
    children()["x"].kill()
    *_, frame = testbed.run(2, ["closed_loop"])
    assert frame.absent_interferers == ("x",)
    after = testbed.summary().schemes["closed_loop"]
    assert after.median_sinr_db == pytest.approx(before.median_sinr_db, abs=1)


def test_the_doctor_tries_a_foreign_radio_and_predicts_its_null():
    diagnosis = diagnose(skynull.load_config("bench", NEIGHBOUR))
    assert diagnosis.ok
    assert "x" in diagnosis.findings[0].nodes
    assert diagnosis.null.allowed_db["foreign"] == pytest.approx(20, abs=4)
    assert diagnosis.null.measured_db == pytest.approx(diagnosis.null.predicted_db, abs=1.5)


def test_the_record_and_the_report_show_the_masts(tmp_path):
    sites = [
        {"name": "north", "x_m": 0, "y_m": 0, "azimuth_deg": 0, "power_dbm": 20},
        {"name": "east", "x_m": 0, "y_m": 0, "azimuth_deg": 90},
        {"name": "busy", "x_m": 600, "y_m": 0, "azimuth_deg": 300, "power_dbm": 10},
        {"name": "other", "x_m": 0, "y_m": 2000, "power_dbm": 26},
    ]
    keys = {"network.sites": sites, "network.antenna": "sector", "network.foreign": ["other"]}
    keys |= {"network.occupied": ["busy"], "network.reuse_tiers": 0, "radio.rx_gain_db": 10}
    with skynull.Testbed("paper", keys, out=tmp_path) as testbed:
        *_, frame = testbed.run(2, ["closed_loop"])
    assert frame.measured.sinr_db == pytest.approx(frame.ideal.sinr_db, abs=1.5)
    assert frame.truth.powers_w == pytest.approx({"north": 0.1, "busy": 0.01, "other": 10**-0.4})
    assert skynull.solve(frame.truth)["closed_loop"].sinr_db == pytest.approx(frame.ideal.sinr_db)

    record = skynull.open_record(tmp_path)
    page = " ".join(re.sub(r"<[^>]*>", " ", render_page(record)).split())
    for text in ("2 available, 1 occupied, 1 foreign", "own powers 10 to 20 dBm", "◆ foreign"):
        assert text in page
    assert "east own P 90 north own 20 dBm 0 other foreign 26 dBm –" in page
    *_, row = csv.DictReader((export(record) / "sites.csv").read_text("utf-8-sig").splitlines())
    assert (row["station"], row["power_dbm"], row["foreign"]) == ("other", "26.0", "true")


def test_copies_follow_the_echoes_of_a_street(tmp_path):
    """With one weight a BS, bs03's late echo alone would hold the SINR near 25 dB."""
    keys = rays.on_a_bench(rays.write(tmp_path / "rays.csv")) | {"run.captures": True}
    with skynull.Testbed("bench", keys, out=tmp_path / "run") as testbed:
        frames = list(testbed.run(20))
    found = skynull.summarize(frames).schemes
    assert found["closed_loop"].p5_sinr_db > 33
    assert found["cb"].measured_rate_bps_hz == pytest.approx(
        found["cb"].ideal_rate_bps_hz, rel=0.05
    )
    assert [name for name, bs in sorted(frames[-1].stations.items()) if bs.multipath] == [
        "bs02",
        "bs03",
    ]
    assert max(bs.power for frame in frames for bs in frame.stations.values()) < 1.1
    assert np.mean(np.concatenate([*map(surprises, frames)]) > 3) < 0.02
    replayed = replay(skynull.open_record(tmp_path / "run"))
    assert replayed.matches
    assert max(each.downlink_deg for each in replayed.stations.values()) < 0.01


def test_a_simulated_radio_is_given_a_gain_that_clears_the_rays(tmp_path):
    near = {name: [(2e-4, 60.0, 0.0)] for name in rays.STREET}
    keys = rays.on_a_bench(rays.write(tmp_path / "rays.csv", near))
    assert {frame.status for frame in play("bench", keys, 2)} == {"measured"}
    assert {f.status for f in play("bench", keys | {"nodes.uav.rx_gain_db": 25}, 1)} == {"lost"}


@long
def test_a_sweep_of_the_daemons_plays_the_rays(tmp_path):
    keys = rays.on_a_bench(rays.write(tmp_path / "rays.csv")) | NEIGHBOUR | {"run.frames": 3}
    (row,) = skynull.sweep("bench", keys, drops=2, level="samples", workers=1)
    assert row.mean_rate_bps_hz["closed_loop"] > 10


def test_the_example_writes_sionnas_rays_and_cancels_on_them(tmp_path):
    example = Path(__file__).parents[2] / "examples/sionna_rays.py"
    done = subprocess.run([sys.executable, example], cwd=tmp_path, capture_output=True, check=True)
    plain, nulled = map(float, re.findall(rb"([\d.]+) bps/Hz", done.stdout))
    assert nulled > 3 * plain
    direct, echo, *_ = csv.DictReader((tmp_path / "rays.csv").read_text().splitlines())
    assert float(direct["delay_s"]) * rays.LIGHT_MPS == pytest.approx(
        np.hypot(400, np.hypot(100, 30))
    )
    assert (direct["path"], echo["path"], float(direct["im"])) == ("0", "1", 0)


@long
@pytest.mark.parametrize(
    ("frame", "seed", "reached", "most_beyond"),
    [
        ("20 ms", 1, 0.667, 0.02),
        ("20 ms", 2, 0.660, 0.02),
        ("20 ms", 3, 0.639, 0.02),
        # With so few beacons, a ray that appears is a surprise more often.
        ("50 ms", 1, 0.537, 0.04),
    ],
)
def test_over_munichs_roofs(samples, frame, seed, reached, most_beyond):
    keys = FRAMES[frame] | {"run.seed": seed}
    frames = play(samples / "channels/munich.toml", keys, None)
    found, errors = skynull.summarize(frames).schemes, np.concatenate([*map(surprises, frames)])
    for name, each in found.items():
        print(f"{name}: {each.measured_rate_bps_hz:.2f} of {each.ideal_rate_bps_hz:.2f} bps/Hz")
    print(f"{np.mean(errors > 3):.1%} beyond three deviations")
    assert of_ideal([found], "closed_loop") >= 0.45
    assert of_ideal([found], "closed_loop") == pytest.approx(reached, abs=2 * FRACTION_DRIFT)
    assert found["closed_loop"].measured_rate_bps_hz > found["cb"].measured_rate_bps_hz
    assert np.mean(errors > 3) < most_beyond
    assert np.median(errors) > 0.15
