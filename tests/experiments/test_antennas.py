"""Runs in which the UAV has several antennas, together with everything else."""

import json

import numpy as np
import pytest
from sigmf import sigmffile

import skynull
from controller.doctor.diagnosis import diagnose
from controller.record.causes import advice
from controller.record.export import export
from controller.run import combiners
from controller.run.replay import replay
from tests import rays
from tests.experiments.forms import SEVEN_CELLS
from tests.experiments.runs import WITH_FOREIGN, figures, play, wide_bench

TWO = {"uav.antennas": 2, "run.seed": 2}
BOTH_KINDS = WITH_FOREIGN | TWO
"""One interferer for the antennas to reject, and one for the BSs to cancel."""


@pytest.mark.parametrize(
    ("keys", "least_db"),
    [
        ({"uav.antennas": 4, "bench.path_loss_db": {}}, 52),
        ({"sync.calibration": "uav-feedback"}, 52),
        ({"sim.oscillator_ppm": 0.01}, 52),
        ({"sim.oscillator_ppm": 2.0, "uav.antennas": 3}, 50),
        ({"backhaul.control_delay_s": 0.1}, 52),
        (wide_bench(3) | {"radio.rx_gain_db": 18}, 42),
        (wide_bench(3) | {"radio.rx_gain_db": 18, "sync.calibration": "uav-feedback"}, 42),
    ],
)
def test_the_antennas_reject_one_interferer_while_the_bss_cancel_another(keys, least_db):
    found = figures("bench", BOTH_KINDS | keys)["closed_loop"]
    assert min(block.p5_sinr_db for block in found.blocks) > least_db
    assert found.lost_frames == 0


def test_unless_the_uavs_own_chains_are_allowed_for_the_null_is_lost(monkeypatch):
    monkeypatch.setattr(
        combiners._ChainFit, "ratios", lambda fit, _alive: np.ones(fit.powers.shape)
    )
    assert figures("bench", BOTH_KINDS)["closed_loop"].median_sinr_db < 25


def test_data_gets_through_on_every_block_beside_a_foreign_bs():
    keys = BOTH_KINDS | wide_bench(3) | {"radio.rx_gain_db": 18, "link.traffic": "full"}
    keys |= {"frame.downlink_s": 0.02}
    one, two = (figures("bench", keys | {"uav.antennas": n})["closed_loop"].link for n in (1, 2))
    assert two.goodput_bps > 3 * 0.45e6 > 3 * one.goodput_bps
    assert two.block_error_rate == 0


def test_blocks_that_are_alike_get_one_combiner_and_gain_by_a_second_antenna():
    keys = {"network.blocks": 6, "radio.rx_gain_db": 18}
    one, two = (figures("bench", keys | {"uav.antennas": n})["closed_loop"] for n in (1, 2))
    assert two.median_sinr_db > one.median_sinr_db


@pytest.mark.parametrize("occupied", [[["bs03"], ["bs01"]], [[], ["bs03"], ["bs02"]]])
def test_a_block_rejects_what_the_next_blocks_combiner_leaves_in_the_air(occupied):
    keys = {"network.blocks": len(occupied), "network.occupied_by_block": occupied}
    found = figures("bench", TWO | keys | {"radio.rx_gain_db": 20})["closed_loop"]
    assert min(block.median_sinr_db for block in found.blocks) > 48


def test_what_only_the_next_blocks_combiner_rejects_is_named_as_leakage(monkeypatch):
    monkeypatch.setattr(combiners, "left_in_air", lambda problem, *_: 0 * problem.occupied)
    keys = {"network.blocks": 2, "network.occupied_by_block": [["bs03"], ["bs01"]]}
    found = figures("bench", TWO | keys | {"radio.rx_gain_db": 21})["closed_loop"]
    assert found.median_sinr_db < found.ideal_sinr_db - 20
    assert [block.limited_by for block in found.blocks] == ["leakage"] * 2


def test_foreign_bss_that_cannot_all_be_rejected_are_in_the_first_prediction():
    keys = {"bench.stations": ["bs01", "bs02", "bs03", "f1", "f2"], "radio.rx_gain_db": 21}
    frames = play("bench", TWO | keys | {"network.foreign": ["f1", "f2"]}, frames=1)
    (first,) = (f for f in frames if f.scheme == "closed_loop" and f.status == "measured")
    assert first.predicted.sinr_db == pytest.approx(first.ideal.sinr_db, abs=6)


@pytest.mark.parametrize(
    ("antennas", "foreign", "advised"), [(1, 0, 2), (1, 2, 3), (2, 1, None), (2, 4, None)]
)
def test_more_antennas_are_advised_only_where_they_would_do(antennas, foreign, advised):
    names = [f"far{n}" for n in range(foreign)]
    keys = {"bench.stations": ["bs01", "bs02", "bs03", *names], "network.foreign": names}
    said = advice("foreign", skynull.load_config("bench", keys | {"uav.antennas": antennas}))
    assert said.partition("uav.antennas = ")[2] == str(advised or "")


def test_each_scheme_has_its_combiner_and_solve_gives_the_ideal_figures():
    frames = play("paper", TWO | SEVEN_CELLS, 1, ["no_cb", "gossip", "centralized"])
    for frame in frames:
        solution = skynull.solve(frame.truth)[frame.scheme]
        assert frame.ideal.sinr_db == pytest.approx(solution.sinr_db)
        planned, best = (np.array(r).view(complex) for r in (frame.combiner, solution.combiner))
        assert abs(np.vdot(planned, best)) > 0.99
        assert frame.measured.sinr_db == pytest.approx(frame.ideal.sinr_db, abs=3)


def test_a_users_rule_sees_the_channels_behind_the_combiner(skynull_testbed):
    def optimum(snapshot):
        return skynull.solve(snapshot, schemes=["centralized"])["centralized"].weights

    testbed = skynull_testbed("bench", BOTH_KINDS)
    testbed.add_scheme("mine", optimum)
    assert skynull.summarize(testbed.run(3, ["mine"])).schemes["mine"].p5_sinr_db > 50


@pytest.mark.parametrize(
    ("antenna", "time_s", "calibration"),
    [(0, 0.0, "over-the-air"), (0, 0.285, "uav-feedback"), (1, 0.285, "over-the-air")],
)
def test_a_dead_antenna_costs_its_gain_and_is_warned_of(antenna, time_s, calibration, caplog):
    dead = [{"antenna": antenna, "time_s": time_s}]
    keys = TWO | {"sim.dead_antennas": dead, "sync.calibration": calibration}
    frames = [frame for frame in play("bench", keys, 8) if frame.scheme == "closed_loop"]
    assert [frame.status for frame in frames] == ["measured"] * 8
    assert sum(frame.measured.sinr_db < 48 for frame in frames) <= bool(time_s)
    assert (frames[0].dead_antennas, frames[-1].dead_antennas) == (
        (antenna,) * (not time_s),
        (antenna,),
    )
    assert frames[-1].combiner[antenna] == (0, 0)
    assert caplog.text.count(f"uav: antenna {antenna} sends or hears 20 dB less") == 1


def test_the_doctor_finds_a_dead_antenna_and_judges_the_null_on_one():
    keys = TWO | {"sim.dead_antennas": [{"antenna": 1}]}
    diagnosis = diagnose(skynull.load_config("bench", keys))
    (failed,) = (finding for finding in diagnosis.findings if finding.verdict == "failed")
    assert failed.found.startswith("antenna 1 sends or hears")
    assert diagnosis.null.measured_db > 40


def test_the_doctor_blames_a_dead_first_antenna_and_not_the_gains():
    keys = TWO | {"sim.dead_antennas": [{"antenna": 0}]}
    findings = diagnose(skynull.load_config("bench", keys)).findings
    (failed,) = (finding for finding in findings if finding.verdict == "failed")
    assert failed.found.startswith("antenna 0 sends or hears")
    (levels,) = (finding for finding in findings if finding.check == "levels")
    assert (levels.verdict, levels.found) == ("skipped", "needs the UAV's antenna 0")


def test_the_doctor_says_that_it_heard_a_foreign_bs_on_one_antenna():
    findings = diagnose(skynull.load_config("bench", BOTH_KINDS)).findings
    (heard,) = (finding for finding in findings if "foreign transmitters" in finding.found)
    assert heard.found.startswith("on one antenna")
    assert "uav.antennas" not in heard.remedy


def test_a_radio_with_too_few_channels_is_refused_before_any_frame(soapy, tmp_path):
    with pytest.raises(
        skynull.SkynullError, match=r"uav.*this radio has 2; set uav\.antennas to 2"
    ):
        skynull.Testbed("bench-soapy", {"uav.antennas": 3}, out=tmp_path).start()
    assert not [*skynull.open_record(tmp_path).frames()]


def test_captures_hold_each_antenna_and_replay_to_the_same_figures(tmp_path):
    keys = BOTH_KINDS | {"run.captures": True, "link.traffic": "full", "network.blocks": 2}
    with skynull.Testbed("bench", keys | {"radio.rx_gain_db": 20}, out=tmp_path) as testbed:
        list(testbed.run(2, ["closed_loop"]))
    record = skynull.open_record(tmp_path)
    found = replay(record)
    assert found.matches
    assert found.link.decoded
    assert max(station.downlink_deg for station in found.stations.values()) < 1e-6

    (path,) = record.directory.glob("captures/*-uav.sigmf-meta")
    recording = sigmffile.fromfile(path)
    recording.validate()
    last = json.loads(path.read_text())["annotations"][-2]
    assert last["core:label"] == "downlink"
    samples = recording.read_samples(last["core:sample_start"], last["core:sample_count"])
    assert samples.shape == (last["core:sample_count"], 2)
    assert 0.1 < abs(np.corrcoef(samples.T)[0, 1]) < 0.99
    assert len((export(record) / "combiners.csv").read_text().splitlines()) == 1 + 14 * 2 * 2


def test_rays_from_several_sides_are_followed_on_each_antenna(tmp_path):
    keys = rays.on_a_bench(rays.write(tmp_path / "rays.csv", antennas=2)) | TWO
    assert figures("bench", keys, 10)["closed_loop"].median_sinr_db > 38


@pytest.mark.parametrize(("antennas", "words"), [(None, "no directions"), (2, "the rays of 2")])
def test_a_file_of_rays_with_too_few_antennas_is_refused(antennas, words, tmp_path):
    keys = rays.on_a_bench(rays.write(tmp_path / "rays.csv", antennas=antennas))
    with pytest.raises(skynull.InputError, match=f"uav.antennas is 3, and .* has {words}"):
        skynull.Testbed("bench", keys | {"uav.antennas": 3})
