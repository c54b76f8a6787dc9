"""Each of the doctor's checks, against a simulator or virtual device that breaks that thing."""

import json
import re

import numpy as np
import pytest

from configs.loader import load_config, parse_value
from controller.doctor.bursts import HeardLinks
from controller.doctor.depth import overall
from controller.doctor.diagnosis import diagnose, examine
from controller.doctor.findings import CHECKS, Finding, Null
from controller.doctor.flight import with_flight
from controller.doctor.survey import survey
from controller.doctor.trial import Trial
from dsp.signal.channel import Channel
from dsp.signal.waveform import Burst, Waveform, pattern, qpsk
from tests.experiments.forms import LONG, SEVEN_CELLS
from tests.experiments.runs import FAR_APART, figures
from tests.hosts.labs import ALONE, PATIENCE_S, Lab, options

ON_AIR = {"clocks", "loopback", "settling", "levels", "distortion", "phase", "antenna", "null"}
QUICK = {"run.acquisition_frames": 5}
TOWARDS_THE_INTERFERER = {
    "network.sites": [
        {"name": "ours", "x_m": 0, "y_m": 0},
        {"name": "other", "x_m": 2e3, "y_m": 0},
    ],
    "network.occupied": ["other"],
    "network.reuse_tiers": 0,
    "network.antenna": "isotropic",
    "radio.rx_gain_db": 10,
    "uav.waypoints": [
        {"time_s": 0, "x_m": 0, "y_m": 100},
        {"time_s": 100, "x_m": 1700, "y_m": 100},
    ],
}


def on_air(overrides, preset="bench", frames=10):
    """Return the findings and depths of the checks that transmit."""
    return examine(Trial(load_config(preset, QUICK | overrides), arm=False).gather(frames))


def troubles(findings):
    """Return what is amiss, by check and node. Each such finding must come with a remedy."""
    amiss = [finding for finding in findings if finding.verdict in ("warning", "failed")]
    assert all(finding.remedy for finding in amiss)
    return {(f.check, node): f for f in amiss for node in f.nodes or [None]}


def checks(findings, verdict):
    return {finding.check for finding in findings if finding.verdict == verdict}


def advised(found):
    """Return the settings that every finding on settling advises."""
    (remedy,) = {finding.remedy for (check, _), finding in found.items() if check == "settling"}
    advice = {key: parse_value(value) for key, value in re.findall(r"(\S+) = ([\de-]+)", remedy)}
    assert advice.keys() == {"radio.pad_s", "frame.guard_symbols"}
    return advice


def run_null_db(overrides, frames):
    return figures("bench", QUICK | overrides, frames)["closed_loop"].suppression_db


def virtual(**arguments):
    return {f"nodes.{name}.device": f"driver=skynull,{text}" for name, text in arguments.items()}


@pytest.mark.usefixtures("soapy")
def test_a_sound_bench_passes_every_check(cli):
    done = cli("doctor", "bench-soapy", "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["ok"], found["simulated"]) == (0, True, True)
    assert {(f["check"], f["verdict"]) for f in found["findings"]} == {(c, "ok") for c in CHECKS}
    assert found["null"]["predicted_db"] == pytest.approx(found["null"]["measured_db"], abs=3)


def test_a_missing_library_fails_with_its_install_line(cli, tmp_path, monkeypatch):
    (tmp_path / "SoapySDR.py").write_text("raise ImportError('no libSoapySDR.so')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    done = cli("doctor", "bench-soapy", *options(ALONE))
    words = " ".join(done.stdout.split())
    assert done.returncode == 1
    assert "failed library uav, bs01: SoapySDR's binding does not load" in words
    assert "remedy: try `sudo apt install" in words
    assert "skipped null needs what failed above" in words


@pytest.mark.usefixtures("soapy")
def test_every_nodes_fault_is_found_in_one_go():
    overrides = virtual(uav="pose=untimed", bs01="pps=missing", bs02="ignore=sources")
    overrides["nodes.bs03.device"] = "driver=nosuchdriver"
    diagnosis = diagnose(load_config("bench-soapy", overrides))
    found = troubles(diagnosis.findings)
    assert not diagnosis.ok
    assert len(found) == 4
    assert "has no hardware time" in found["devices", "uav"].found
    assert "check the PPS cable" in found["locks", "bs01"].remedy
    assert "clock_source 'external'" in found["locks", "bs02"].found
    assert "no driver 'nosuchdriver'" in found["drivers", "bs03"].found
    assert checks(diagnosis.findings, "skipped") == ON_AIR


@pytest.mark.long
@pytest.mark.usefixtures("soapy")
def test_a_pps_that_is_not_the_shared_one_fails_the_clocks():
    overrides = ALONE | virtual(bs01="pps=astray") | {"sim.clock": "wall"}
    found = troubles(diagnose(load_config("bench-soapy", overrides)).findings)
    assert found.keys() == {("clocks", None)}
    error_s = float(found["clocks", None].found.partition("bs01 by ")[2].split()[0])
    assert error_s % 1 == pytest.approx(0.7, abs=0.15)


@pytest.mark.usefixtures("soapy")
def test_lost_bursts_and_two_ports_are_laid_at_their_nodes_doors():
    overrides = ALONE | virtual(bs01="underflow=20+") | {"nodes.uav.rx_antenna": "RX2"}
    overrides["nodes.uav.tx_antenna"] = "TX/RX"
    found = troubles(on_air(overrides, "bench-soapy")[0])
    assert found.keys() == {("loopback", "bs01"), ("antenna", "uav")}
    assert found["loopback", "bs01"].verdict == "failed"
    assert "ran out of samples" in found["loopback", "bs01"].found
    assert found["antenna", "uav"].found == "sends on TX/RX and listens on RX2"


@pytest.mark.usefixtures("soapy")
def test_each_transmitters_settling_is_measured_and_the_advice_mends_it():
    slow = virtual(uav="settle_s=600e-6", bs01="settle_s=200e-6", bs02="transient=600")
    found = troubles(on_air(slow, "bench-soapy")[0])
    assert found.keys() == {("settling", name) for name in ("uav", "bs01", "bs02")}
    for name, true_us in {"uav": 600, "bs01": 200, "bs02": 600 / 1.92}.items():
        measured_us = float(re.search(r"about (\d+) µs", found["settling", name].found)[1])
        assert measured_us == pytest.approx(true_us, abs=84)  # a symbol

    findings, depths = on_air(slow | advised(found), "bench-soapy")
    assert not troubles(findings)
    assert "settling" in checks(findings, "ok") - checks(findings, "skipped")
    assert depths.measured_db > 40


@pytest.mark.long
@pytest.mark.usefixtures("soapy")
@pytest.mark.parametrize("preset", ["bench-soapy", "free-running"])
@pytest.mark.parametrize("settle_us", range(70, 800, 90))
def test_the_advised_pad_does_for_any_settling_time(preset, settle_us):
    keys = {"radio.device": f"driver=skynull,settle_s={settle_us}e-6", "run.seed": settle_us}
    advice = advised(troubles(on_air(keys, preset, 30)[0]))
    print(f"{preset}, {settle_us} µs: {advice}")
    assert advice["radio.pad_s"] == pytest.approx(settle_us * 1e-6, abs=94e-6)
    findings, _ = on_air(keys | advice, preset, 30)
    assert not {check for check, _ in troubles(findings)} & {"settling", "loopback"}


@pytest.mark.usefixtures("soapy")
def test_a_radios_own_warnings_are_shown():
    keys = ALONE | virtual(bs01="gpsdo=searching") | {"nodes.bs01.clock_source": "gpsdo"}
    findings, _ = survey(load_config("bench-soapy", keys), ["bs01"], arm=False)
    assert "no satellite fix" in troubles(findings)["locks", "bs01"].found


def test_a_converter_that_limits_the_null_is_named_and_is_no_distortion():
    findings, depths = on_air({"radio.rx_gain_db": -10})
    assert {check for check, _ in troubles(findings)} == {"levels"}
    assert any("converter's rounding limits the null" in finding.found for finding in findings)
    assert depths.predicted_db == pytest.approx(depths.measured_db, abs=1.5)


def test_an_amplifier_still_shows_through_a_converter_that_rounds():
    findings, _ = on_air({"radio.rx_gain_db": 15, "sim.compression_dbfs": -10})
    assert checks(findings, "warning") == {"distortion", "null"}


def test_a_null_far_deeper_than_predicted_is_not_ok():
    assert overall(Null({"levels": 0.0}, predicted_db=0.0, measured_db=23.0)).verdict == "warning"


def test_a_null_that_the_levels_forbid_is_not_laid_to_the_calibration():
    found = overall(Null({"levels": 8.0, "phase": 49.0}, predicted_db=8.0, measured_db=2.0))
    assert (found.verdict, found.remedy) == ("failed", "see first to levels")


def test_a_radio_that_misses_its_sample_fails_the_loopback(monkeypatch):
    def add_sloppily(self, frame, windows):
        start, samples = windows["bs01"][0]
        add(self, frame, {"bs01": [Burst(start, np.roll(samples, frame.index % 8))]})

    add = HeardLinks.add
    monkeypatch.setattr(HeardLinks, "add", add_sloppily)
    findings, _ = on_air(ALONE)
    assert "do not leave on their sample" in troubles(findings)["loopback", "bs01"].remedy


def test_clocks_that_are_far_apart_are_not_taken_for_a_weak_link():
    found = troubles(on_air({"sim.clock_offset_s": 1e-3})[0])
    assert found.keys() == {("clocks", name) for name in ("bs01", "bs02", "bs03")}
    assert {finding.verdict for finding in found.values()} == {"failed"}


@pytest.mark.parametrize(
    ("overrides", "verdict", "words"),
    [
        ({"sim.oscillator_ppm": 10}, "warning", "so 15% of its block misses the UAV's"),
        (FAR_APART, "failed", "no offset over 60 kHz can be acquired"),
    ],
)
def test_oscillators_far_apart_are_neither_fine_nor_taken_for_a_weak_link(
    overrides, verdict, words
):
    found = troubles(on_air(ALONE | overrides, "free-running")[0])
    assert found.keys() == {("clocks", "bs01")}
    assert found["clocks", "bs01"].verdict == verdict
    assert words in found["clocks", "bs01"].found


def test_a_reference_that_is_not_shared_and_a_long_latency_earn_warnings():
    found = troubles(on_air({"sim.oscillator_ppm": 2, "sim.latency_s": 50e-6})[0])
    assert "same 10 MHz" in found["clocks", "bs01"].remedy
    assert "guard_symbols" in found["loopback", "bs01"].remedy
    assert {finding.verdict for finding in found.values()} == {"warning"}


@pytest.mark.parametrize(
    ("overrides", "node", "words"),
    [
        (ALONE | {"nodes.bs01.rx_gain_db": 60}, "bs01", "the receiver clipped"),
        (ALONE | {"nodes.bs01.rx_gain_db": 60, "network.blocks": 2}, "bs01", "3 dB over one"),
        (ALONE | {"uav.beacon_power_dbm": -80}, "bs01", "does not hear the beacon"),
        ({"channel.masts_hear_each_other": False}, "bs02", "calibration turn is not heard"),
        ({"network.power_dbm": -42}, "uav", "the interference is 8 dB over the noise"),
    ],
)
def test_a_link_that_clips_or_is_too_weak_fails_the_levels(overrides, node, words):
    findings, _ = on_air(overrides)
    assert checks(findings, "failed") == {"levels"}
    assert words in troubles(findings)["levels", node].found


@pytest.mark.long
def test_faint_calibration_turns_are_not_laid_to_the_antenna():
    findings, depths = on_air({"bench.default_loss_db": 114}, frames=30)
    assert depths.measured_db < 30
    assert depths.predicted_db == pytest.approx(depths.measured_db, abs=3)
    assert "antenna" not in checks(findings, "warning") | checks(findings, "failed")


@pytest.mark.long
def test_a_null_that_only_the_power_limits_is_no_failure():
    findings, depths = on_air({"bench.path_loss_db.bs03": 45.0, "radio.rx_gain_db": 15})
    assert depths.measured_db < 12
    assert troubles(findings).keys() == {("levels", "uav")}
    assert not checks(findings, "failed")


def test_distortion_is_that_of_the_amplifier_and_predicts_the_null():
    overrides = {"sim.compression_dbfs": -10}
    findings, depths = on_air(overrides)
    assert checks(findings, "warning") == {"distortion", "null"}
    assert depths.predicted_db == pytest.approx(run_null_db(overrides, 10), abs=2)

    # Rapp's curve on the same waveform at −15 dBFS, with no radio, noise or repetition.
    waveform, sent = Waveform(1.92e6, 367.5e3), qpsk(pattern("any", 400))
    burst = waveform.synthesize(0, [(sent, Channel(amplitude=10 ** (-15 / 20)))])
    burst.samples[:] /= np.sqrt(1 + (10**0.1 - 1) / 0.1 * np.abs(burst.samples) ** 2)
    ratios = waveform.demodulate(burst, np.array([0]), 400, np.zeros(1), np.zeros(1))[0] / sent
    expected_db = 10 * np.log10(np.var(ratios / ratios.mean()))
    found_db = float(troubles(findings)["distortion", "bs01"].found.split()[0])
    assert found_db == pytest.approx(expected_db, abs=2.5)


@pytest.mark.long
def test_a_walking_phase_is_measured_and_predicts_the_null():
    overrides = {"sim.phase_walk_deg": 8}
    findings, depths = on_air(overrides, frames=30)
    assert checks(findings, "warning") == {"phase", "null"}
    assert depths.predicted_db == pytest.approx(run_null_db(overrides, 30), abs=3)
    # One interferer against the mean of two BSs, over 15 of the walk's 20 ms.
    found_deg = float(troubles(findings)["phase", None].found.split()[2].strip("°"))
    assert found_deg == pytest.approx(8 * np.sqrt(1.5 * 15 / 20), rel=0.3)


@pytest.mark.parametrize(
    "seeds", [[1], pytest.param(LONG[:10], marks=pytest.mark.long)], ids=["quick", "long"]
)
@pytest.mark.parametrize(
    ("preset", "overrides"),
    [
        ("bench", {"sim.phase_walk_deg": 3}),
        ("bench", {"sim.oscillator_ppm": 10}),
        ("flight", SEVEN_CELLS | {"channel.rician_k_db": 15}),
        ("field", SEVEN_CELLS),
    ],
    ids=["walk", "10 ppm", "scatter", "field"],
)
def test_the_predicted_null_is_the_runs_and_the_antenna_is_not_blamed(preset, overrides, seeds):
    apart_db = []
    for seed in seeds:
        keys = overrides | {"run.seed": seed, "run.acquisition_frames": 10}
        findings, depths = on_air(keys, preset, 30)
        assert "antenna" not in checks(findings, "warning") | checks(findings, "failed")
        apart_db.append(depths.predicted_db - depths.measured_db)
    print(f"{preset}, {overrides}: {min(apart_db):+.1f} to {max(apart_db):+.1f} dB")
    assert np.abs(apart_db).max() <= 3


def test_late_messages_are_not_taken_for_a_turn_that_is_not_heard():
    findings, _ = on_air({"backhaul.delay_s": 0.005}, frames=2)
    assert "raise frame.gap_s" in troubles(findings)["levels", "bs02"].remedy


def test_a_flight_is_judged_along_its_length_and_not_on_the_pad(monkeypatch):
    monkeypatch.setattr("controller.doctor.flight._FEWEST_STEPS", 2)
    config = load_config("paper", QUICK | TOWARDS_THE_INTERFERER)
    failed = [Finding(check, "failed", (), "bad") for check in ("levels", "distortion")]
    place, radio, found = with_flight(failed, config, simulated=True)
    assert (place.verdict, place.found) == ("warning", "at the flight's start: bad")
    assert radio.verdict == "failed"
    assert (found.verdict, found.remedy.split(";")[0][-16:]) == ("warning", "the interference")
    assert "reached 0 dB in 4 of 6 frames" in found.found
    assert "from 100." in found.found


@pytest.mark.long
def test_a_fault_that_lasts_through_the_flight_stays_a_failure():
    keys = {"sim.phase_walk_deg": 30, "uav.speed_mps": 2, "run.duration_s": 5, "run.seed": 2}
    diagnosis = diagnose(
        load_config("paper", keys | {"require.scheme": "mine", "require.sinr_db": 9})
    )
    assert not diagnosis.ok
    assert "phase" in checks(diagnosis.findings, "failed")
    assert "closed_loop reached 0 dB" in diagnosis.findings[-1].found


@pytest.mark.long
def test_a_pad_beside_a_mast_fails_nothing_and_its_null_is_predicted():
    sites = [{"name": "ours", "x_m": 20, "y_m": 0}, {"name": "other", "x_m": 700, "y_m": 0}]
    keys = TOWARDS_THE_INTERFERER | {"network.sites": sites, "channel.rician_k_db": 10}
    # The scatter takes a frame or two of this flight to between 4 and 11 dB, by the seed.
    keys |= {"channel.model": "rma", "require.sinr_db": 3}
    route = [
        {"time_s": 0, "x_m": 0, "y_m": 0, "altitude_m": 2},
        {"time_s": 20, "x_m": 200, "y_m": 0, "altitude_m": 100},
    ]
    diagnosis = diagnose(load_config("paper", keys | {"uav.waypoints": route}))
    assert "phase" in checks(diagnosis.findings, "skipped")
    assert diagnosis.null.predicted_db == pytest.approx(diagnosis.null.measured_db, abs=3)
    assert diagnosis.ok


def test_on_real_radios_the_doctor_says_that_it_saw_no_flight():
    (found,) = with_flight([], load_config("paper", TOWARDS_THE_INTERFERER), simulated=False)
    assert (found.verdict, found.remedy) == ("skipped", "rehearse those on simulated radios")
    assert not with_flight([], load_config("flight"), simulated=False)


def test_separate_antennas_fail_although_the_pilots_promise_a_deep_null():
    findings, depths = on_air({"sim.antenna_separation_m": 0.05})
    assert checks(findings, "failed") == {"antenna", "null"}
    assert depths.predicted_db > 40


def test_unarmed_it_sends_nothing_and_tunes_only_a_radio_known_to_stay_silent(tmp_path):
    with Lab(tmp_path, ("uav", "bs01")) as lab:
        lab.start_hardware("uav", "--arm")
        lab.start_hardware("bs01", driver="uhd,type=b200")
        config = lab.config(ALONE | {"run.timeout_s": PATIENCE_S})
        unarmed = diagnose(config)
        assert lab.events("uav") == ["open", "close"]
        assert lab.events("bs01") == ["open", "tune 0", "close"]
        half_armed = troubles(diagnose(config, arm=True).findings)
        too_loud = troubles(diagnose(load_config(config, {"nodes.uav.tx_gain_db": 50})).findings)
        lab.daemons["bs01"].kill()
        lab.daemons["bs01"].wait()
        absent = troubles(diagnose(load_config(config, {"run.timeout_s": 1})).findings)
        assert "transmit" not in lab.events("uav") + lab.events("bs01")

    assert (unarmed.ok, unarmed.simulated) == (True, False)
    skipped = {(f.check, f.nodes, f.remedy) for f in unarmed.findings if f.verdict == "skipped"}
    assert skipped == {("locks", ("uav",), "add --arm")} | {(c, (), "add --arm") for c in ON_AIR}
    assert half_armed["safety", "bs01"].remedy == "restart it with --arm"
    assert "max_tx_gain_db is 45" in too_loud["safety", "uav"].found
    assert "nothing answers at" in absent["nodes", "bs01"].found


@pytest.mark.long
def test_the_ground_users_levels_are_checked():
    keys = {
        "network.ground_loss_db": 0.5,
        "network.occupied": ["bs02", "bs03"],
        "ground.users.bs02.path_loss_db.bs02": 200.0,
        "ground.users.bs03.path_loss_db.bs03": 50.0,
    }
    findings, _ = examine(Trial(load_config("bench", keys), arm=False).gather(3))
    found = {(*f.nodes, f.verdict, f.remedy.split()[0]) for f in findings if "user" in str(f.nodes)}
    assert found == {
        ("bs02-user", "failed", "raise"),
        ("bs02-user", "failed", "if"),
        ("bs03-user", "warning", "attenuate"),
    }


def on_blocks(*occupied):
    blocks = {"network.blocks": len(occupied), "network.occupied_by_block": occupied}
    return on_air(blocks | {"radio.rx_gain_db": 20})


def test_a_block_without_an_interferer_does_not_count_as_a_shallow_null():
    findings, depths = on_blocks([], ["bs01"], ["bs03"])
    assert checks(findings, "ok") == ON_AIR
    assert not troubles(findings)
    assert depths.measured_db > 40
    assert re.match("on block [12], the worst of the 2 with something", findings[-1].found)


def test_a_block_beside_an_uncancelled_one_is_named_and_its_antennas_are_not_blamed():
    findings, _ = on_blocks(["bs03"], ["bs01"], ["bs01", "bs02", "bs03"])
    ((where, finding),) = troubles(findings).items()
    assert where == ("null", None)
    assert finding.found.startswith("on block 1, ")
    assert finding.remedy.startswith("block 2 is left with")
