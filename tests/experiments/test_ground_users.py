"""Ground users with radios, under either rule, as real processes."""

import csv
import json

import numpy as np
import pytest

import skynull
from controller.model import allowances
from controller.record.export import export
from controller.report.page import render_page
from controller.run.replay import replay
from tests.experiments.forms import SEVEN_CELLS
from tests.experiments.runs import children, of_ideal, play
from tests.hosts.labs import until

BUDGET = {"network.ground_loss_db": 0.5}
TWO_USERS = SEVEN_CELLS | {"network.occupied": ["bs03", "bs06"]}
"""The q-tier rule leaves no BS here."""
NOISE_DBM = -164 + 10 * np.log10(180e3)


def loss_db(frames):
    return np.mean([user.loss_db for frame in frames for user in frame.users.values()])


def allowed_fraction(frame):
    """Return Σ h_n a_n over its optimum on the true channels."""
    sizes = {name: np.hypot(*pair) for name, pair in frame.truth.available.items()}
    reached = sum(size * frame.stations[name].allowance for name, size in sizes.items())
    return reached / sum(sizes[name] * a for name, a in allowances.best(frame.truth).items())


@pytest.mark.parametrize(
    ("keys", "seeds", "reached"),
    [
        pytest.param(TWO_USERS, [1], (10.85, 9.5, 0.37), id="quick"),
        pytest.param({}, range(1, 11), (13.8, 10.8, 0.38), id="long", marks=pytest.mark.long),
    ],
)
def test_a_crowded_network_serves_the_uav_within_the_budget(keys, seeds, reached):
    schemes = ["closed_loop", "centralized"] if keys else skynull.SCHEMES
    played = [play("crowded", keys | {"run.seed": seed}, 10, schemes) for seed in seeds]
    runs = [skynull.summarize(frames).schemes for frames in played]
    best, closed = (
        np.mean([run[name].measured_rate_bps_hz for run in runs])
        for name in ("centralized", "closed_loop")
    )
    lost_db = {
        name: np.mean([run[name].measured_ground_loss_db for run in runs]) for name in runs[0]
    }
    worst_db = max(
        np.mean([frame.users[cell].loss_db for frame in frames if frame.scheme != "no_cb"])
        for frames in played
        for cell in frames[0].users
    )
    allowed = np.mean([allowed_fraction(frames[-1]) for frames in played])
    print(
        best, closed, {name: of_ideal(runs, name) for name in runs[0]}, lost_db, worst_db, allowed
    )
    assert best >= 8
    assert of_ideal(runs, "closed_loop") >= 0.85
    assert max(lost_db.values()) <= 1
    assert not any(bs.fallback for frames in played for f in frames for bs in f.stations.values())
    assert (best, closed) == pytest.approx(reached[:2], abs=0.2)
    assert lost_db["centralized"] == pytest.approx(reached[2], abs=0.03)


def test_the_soundings_give_the_true_gains_whatever_the_chains():
    frame = play("crowded", TWO_USERS | {"sim.chain_gain_db": 8.0}, 6)[-1]
    true, found = (
        np.array(
            [
                [u.gains[n] / u.floor_w for n in s.available]
                for _, u in sorted(s.ground.users.items())
            ]
        )
        for s in (frame.truth, frame.estimates)
    )
    # The true floor leaves out the user's own quantization, which is a few tenths of a dB.
    assert found == pytest.approx(true, rel=0.2, abs=0.02)
    assert allowed_fraction(frame) == pytest.approx(1, abs=0.1)


def test_under_the_papers_rule_the_loss_is_measured_too_with_no_slot_for_soundings():
    paths = {"ground.users.bs03.path_loss_db.bs01": 105.0, "bench.user_loss_db": 300.0}
    exact = {"sim.chain_gain_db": 0.0, "sim.converter_bits": 16}
    frames = play("bench", paths | exact, 10, ["cb"])
    expected_db = 10 * np.log10(1 + 10 ** ((-105 - NOISE_DBM) / 10))
    assert loss_db(frames) == pytest.approx(expected_db, abs=0.3)
    user = frames[0].users["bs03"]
    assert user.sinr_db + user.loss_db == pytest.approx(-60 - NOISE_DBM, abs=0.7)
    assert {bs.allowance for frame in frames for bs in frame.stations.values()} == {1}
    assert (frames[1].start - frames[0].start) / 1.92e6 == pytest.approx(0.024, abs=3e-4)


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [
        {"sim.oscillator_ppm": 0.01},
        {"sim.oscillator_ppm": 2.0, "sim.clock_offset_s": 2e-3, "radio.time_source": "none"},
        {"sim.oscillator": "gpsdo-tcxo", "sync.calibration": "uav-feedback"},
        {"backhaul.loss": 0.1, "backhaul.delay_s": 0.002, "backhaul.control_delay_s": 0.05},
    ],
    ids=["tiny offset", "no reference", "feedback", "poor backhaul"],
)
def test_the_budget_holds_with_the_other_faults_on(keys):
    frames = play("bench", BUDGET | keys | {"ground.users.bs03.path_loss_db.bs02": 100.0}, 12)
    assert loss_db(frames) == pytest.approx(0.5, abs=0.25)
    assert allowed_fraction(frames[-1]) == pytest.approx(1, abs=0.2)


@pytest.mark.long
@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"nodes.bs01.rx_gain_db": -10.0}, "bs03-user: with no fresh price or sounding"),
        ({"ground.users.bs03.path_loss_db.bs01": 30.0}, "bs01: the ground users' tones clip"),
        ({"bench.user_loss_db": 60.0}, "bs01, bs02: the budget leaves no BS enough power"),
        ({"ground.sounding_power_dbm": -50.0}, "bs03-user: noise hides its tone"),
    ],
    ids=["coarse converter", "clipping tone", "no isolation", "faint tone"],
)
def test_levels_that_do_not_suit_a_budget_are_named_and_harm_nobody(keys, said, caplog):
    frames = play("bench", BUDGET | keys, 3, ["cb"])
    assert said in caplog.text
    assert max(frame.stations["bs01"].power for frame in frames) < 0.01


@pytest.mark.long
def test_the_measured_loss_corrects_soundings_that_miss_the_tone(caplog):
    keys = {"sync.calibration": "none", "sim.oscillator_ppm": 1.0, "bench.user_loss_db": 110.0}
    assert loss_db(play("bench", BUDGET | keys, 20, ["cb"])) < 0.8
    assert "bs03-user: the soundings miss over 6 dB" in caplog.text


@pytest.mark.long
def test_a_far_bs_keeps_to_what_a_lost_user_last_allowed_even_after_a_pause(skynull_testbed):
    keys = {"run.seed": 35, "network.power_dbm": 40.0, "network.occupied": ["bs03"]}
    testbed = skynull_testbed("crowded", SEVEN_CELLS | keys | {"run.timeout_s": 1.0})
    before = next(testbed.run(1, ["cb"]))
    children()["bs03-user"].suspend()
    list(testbed.run(1))
    testbed.wait_until(testbed.time_s + 5)
    after = next(testbed.run(1))
    assert [name for name, bs in sorted(after.stations.items()) if not bs.power] == [
        "bs01",
        "bs02",
        "bs04",
    ]
    assert min(before.stations[name].allowance for name in ("bs05", "bs06", "bs07")) < 0.5
    for frame in skynull.open_record(testbed.run_dir).frames():
        user = frame.truth.ground.users["bs03"]
        added_w = 10 * sum(gain * frame.stations[name].power for name, gain in user.gains.items())
        assert added_w / user.floor_w < 0.2


@pytest.mark.parametrize("harm", ["kill", pytest.param("suspend", marks=pytest.mark.long)])
def test_a_lost_ground_radio_is_reported_and_silences_its_neighbours(skynull_testbed, harm):
    testbed = skynull_testbed("bench", BUDGET | {"run.timeout_s": 1.0, "run.schemes": ["cb"]})
    assert all(bs.power for bs in next(testbed.run(1)).stations.values())
    victim = children()["bs03-user"]
    getattr(victim, harm)()
    first, second = testbed.run(2)
    assert (first.status, second.status, second.missing) == ("measured", "measured", ())
    assert (second.users["bs03"].loss_db, second.users["bs03"].faults[0].kind) == (None, "lost")
    for name in ("bs01", "bs02"):
        assert (second.stations[name].power, second.stations[name].fallback) == (0, ("bs03",))
    assert second.measured.sinr_db is None
    manifest = skynull.open_record(testbed.run_dir).manifest
    assert manifest.lost_nodes == ("bs03-user",)
    assert "kept to the q-tier rule" in manifest.warnings[-1]

    if harm == "suspend":
        victim.resume()
    until(lambda: not next(testbed.run(1)).users["bs03"].faults)
    assert allowed_fraction(next(testbed.run(1))) == pytest.approx(1, abs=0.2)


def test_the_budget_holds_from_the_first_frame_after_a_change(skynull_testbed):
    keys = {"ground.users.bs01": {}, "network.power_dbm": -10.0, "sync.turn_power_dbm": 0.0}
    testbed = skynull_testbed("bench", BUDGET | keys | {"bench.user_loss_db": 105.0})
    for change in ({}, {"power_dbm": 0.0}, {"occupied": ["bs01"]}, {"occupied": ["bs01", "bs03"]}):
        testbed.set(**change)
        frame = next(testbed.run(1, ["cb"]))
        assert frame.users.keys() == frame.truth.occupied.keys()
        assert allowed_fraction(frame) == pytest.approx(0.95, abs=0.2)
    with pytest.raises(skynull.InputError, match="cannot occupy bs02"):
        testbed.set(occupied=["bs02"])


def test_a_rule_of_ones_own_gets_no_more_than_the_budget(skynull_testbed):
    testbed = skynull_testbed("bench", BUDGET | {"bench.user_loss_db": 100.0})
    testbed.add_scheme("own", lambda snapshot: skynull.solve(snapshot)["centralized"].weights)
    *_, built_in, own = testbed.run(1, ["centralized", "own"])
    assert own.ideal.sinr_db == pytest.approx(built_in.ideal.sinr_db, abs=0.01)
    for name in ("bs01", "bs02"):
        assert own.stations[name].power == pytest.approx(own.stations[name].allowance ** 2, rel=0.1)
        assert 0 < own.stations[name].power < 0.02


@pytest.mark.long
def test_a_user_who_clips_is_turned_down_and_one_who_is_deaf_is_named(skynull_testbed):
    paths = {
        "ground.users.bs03.path_loss_db.bs03": 25.0,
        "ground.users.bs02.path_loss_db.bs02": 200,
    }
    testbed = skynull_testbed("bench", paths | {"network.occupied": ["bs02", "bs03"]})
    frame = next(testbed.run(1))
    assert frame.users["bs03"].sinr_db > 55
    assert (frame.status, frame.users["bs02"].faults[0].kind) == ("measured", "unheard")
    notes = "\n".join(skynull.open_record(testbed.run_dir).manifest.notes)
    assert "its RX gain is 20 dB under the configured one" in notes
    assert "bs02-user: it does not hear its own BS" in notes


def test_the_table_record_export_report_and_replay_all_have_the_users(cli, tmp_path):
    keys = TWO_USERS | {"run.frames": 2, "run.captures": True}
    settings = [word for k, v in keys.items() for word in ("--set", f"{k}={json.dumps(v)}")]
    printed = cli("run", "crowded", "--scheme", "centralized", *settings).stdout
    record = skynull.open_record(tmp_path / "runs")
    summary = record.summary()
    shown = f"{summary.schemes['centralized'].measured_ground_loss_db:.2f}"
    assert f" {shown} " in next(line for line in printed.splitlines() if "centralized" in line)
    ideal_db = summary.schemes["centralized"].ideal_sinr_db
    assert skynull.solve(summary.snapshot)["centralized"].sinr_db == pytest.approx(ideal_db)

    last = [*record.frames()][-1]
    *_, row = csv.DictReader((export(record) / "users.csv").read_text().splitlines())
    assert (row["station"], float(row["loss_db"])) == ("bs06", last.users["bs06"].loss_db)
    assert float(row["x_m"]) == record.manifest.users_m["bs06"][0]
    page = render_page(record)
    assert f"<td>{shown}</td>" in page
    assert f"optimal {ideal_db:.1f}" in page
    assert "No frame records a fault" in page
    assert replay(record).users == pytest.approx({"bs03": 0, "bs06": 0}, abs=0.001)
    labels = {
        path.stem[3:]: {a["core:label"] for a in json.loads(path.read_text())["annotations"]}
        for path in (record.directory / "captures").glob("*.sigmf-meta")
    }
    assert labels["bs06-user"] == {"downlink", "unserved", "quiet"}
    assert labels["bs01"] == {"soundings", "beacon", "calibration"}
