"""Nodes, the air and the controller fail, as real processes."""

import json
import resource
import signal
import subprocess
import sys
import time

import pytest
from msgspec.structs import replace

import skynull
from configs.schema import SafetyConfig
from controller.fleet.processes import Processes
from tests.experiments.runs import children, figures, gone, play

FIVE = {
    "bench.stations": ["bs01", "bs02", "bs03", "bs04"],
    "run.timeout_s": 1.5,
    "run.schemes": ["closed_loop"],
}


def until(condition, what, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"never saw {what}"
        time.sleep(0.01)
    return value


def null_db(frames):
    return skynull.summarize(frames).schemes["closed_loop"].suppression_db


def until_back(testbed):
    until(lambda: not list(testbed.run(1))[-1].missing, "the node's return")


@pytest.mark.parametrize(("victim", "ppm"), [("bs01", 0.0), ("bs01", 2.0), ("bs02", 0.01)])
def test_the_rest_carry_on_without_a_killed_node_and_it_rejoins(skynull_testbed, victim, ppm):
    testbed = skynull_testbed("bench", FIVE | {"sim.oscillator_ppm": ppm})
    before = list(testbed.run(2))
    assert before[-1].reference == "bs01"
    children()[victim].kill()

    spoiled, *after = list(testbed.run(2))
    assert spoiled.status == "lost"
    assert (spoiled.faults[0].node, spoiled.faults[0].kind) == (victim, "lost")
    assert after[0].index - spoiled.index <= 3
    assert (after[0].status, after[0].missing) == ("measured", (victim,))
    assert after[0].reference not in (None, victim)
    ratios = after[0].stations["bs03"].ratios[-1]
    assert victim not in ratios
    assert sum(ratios.values()) == pytest.approx(1)
    assert null_db(after) > 30

    until_back(testbed)
    rejoined = list(testbed.run(3))
    assert "bs03" in rejoined[-1].stations[victim].weights
    assert null_db(rejoined) > 35


@pytest.mark.long
def test_a_node_rejoins_after_its_clock_has_drifted_past_what_acquisition_searches(skynull_testbed):
    testbed = skynull_testbed("bench", FIVE | {"sim.oscillator_ppm": 2.0})
    list(testbed.run(1))
    testbed.wait_until(3000.0)
    drift_s = list(testbed.run(1))[-1].stations["bs02"].beacon.delay_s
    assert abs(drift_s) > 4e-3
    children()["bs02"].kill()
    until_back(testbed)
    rejoined = list(testbed.run(3))
    assert "bs03" in rejoined[-1].stations["bs02"].weights
    assert null_db(rejoined) > 30


@pytest.mark.long
def test_a_frozen_node_is_left_behind_and_rejoins_when_it_thaws(skynull_testbed):
    testbed = skynull_testbed("bench", FIVE)
    list(testbed.run(1))
    frozen = children()["bs02"]
    frozen.suspend()
    spoiled, *after = list(testbed.run(2))
    assert spoiled.faults[0].node == "bs02"
    assert "no answer" in spoiled.faults[0].cause
    assert [(frame.status, frame.missing) for frame in after] == [("measured", ("bs02",))] * 3
    frozen.resume()
    until_back(testbed)
    assert null_db(testbed.run(3)) > 35


@pytest.mark.parametrize(
    ("victim", "settings", "named"),
    [
        ("uav", {}, "uav: "),
        ("air", {}, "the air"),
        ("bs02", {"run.on_node_loss": "stop"}, "bs02: "),
    ],
)
@pytest.mark.parametrize("harm", ["kill", pytest.param("suspend", marks=pytest.mark.long)])
def test_some_losses_end_the_run_and_are_named(tmp_path, victim, settings, named, harm):
    def run():
        with testbed:
            list(testbed.run(1))
            getattr(children()[victim], harm)()
            list(testbed.run(1))

    overrides = {**FIVE, "run.timeout_s": 1.0, **settings}
    testbed = skynull.Testbed("bench", overrides, out=tmp_path)
    with pytest.raises(skynull.RunError, match=named):
        run()
    assert not children()
    record = skynull.open_record(tmp_path)
    assert record.manifest.outcome == "failed"
    assert named in record.manifest.error
    *_, whole, last = record.frames()
    assert (whole.status, last.status, last.index) == ("measured", "lost", whole.index + 1)
    assert record.summary().schemes["cb"].lost_frames == 1
    assert record.manifest.lost_nodes == (() if victim == "air" else (victim,))
    assert last.faults[0].kind == "lost"
    assert victim == "air" or last.faults[0].node == victim


@pytest.mark.long
def test_a_node_that_comes_back_broken_is_left_out_and_the_run_goes_on(
    skynull_testbed, monkeypatch, caplog
):
    def start_narrowed(self, node, *, arm):
        start(self, replace(node, safety=SafetyConfig(max_tx_gain_db=1.0)), arm=arm)

    testbed, start = skynull_testbed("bench", FIVE), Processes.start_node
    list(testbed.run(1))
    monkeypatch.setattr(Processes, "start_node", start_narrowed)
    children()["bs02"].kill()
    until(lambda: list(testbed.run(1)) and "bs02 cannot rejoin" in caplog.text, "the refusal")
    assert "safety.bands_hz" in caplog.text
    assert {(frame.status, frame.missing) for frame in testbed.run(1)} == {("measured", ("bs02",))}


def test_a_failure_that_a_script_catches_still_ends_the_run(tmp_path):
    with skynull.Testbed("bench", FIVE, out=tmp_path) as testbed:
        children()["uav"].kill()
        with pytest.raises(skynull.RunError, match="uav: "):
            list(testbed.run(1))
        with pytest.raises(skynull.RunError, match="this run has failed"):
            list(testbed.run(1))
    assert skynull.open_record(tmp_path).manifest.outcome == "failed"


@pytest.mark.usefixtures("soapy")
def test_a_radio_that_spoils_every_frame_is_left_out(skynull_testbed):
    testbed = skynull_testbed("bench-soapy", {"nodes.bs02.device": "driver=skynull,underflow=21+"})
    frames = list(testbed.run(11, ["closed_loop"]))
    assert [frame.status for frame in frames] == ["lost"] * 20 + ["measured"] * 2
    assert frames[-1].missing == ("bs02",)


@pytest.mark.usefixtures("soapy")
def test_if_that_ends_the_run_the_frame_that_decided_it_is_in_the_record(skynull_testbed):
    overrides = {"nodes.bs02.device": "driver=skynull,underflow=3+", "run.on_node_loss": "stop"}
    testbed = skynull_testbed("bench-soapy", overrides | {"run.acquisition_frames": 2})
    with pytest.raises(skynull.RunError, match="bs02: it spoiled 20 frames in a row"):
        list(testbed.run(30, ["cb"]))
    assert skynull.open_record(testbed.run_dir).summary().schemes["cb"].lost_frames == 20


def test_a_daemon_that_cannot_open_its_radio_ends_the_run_with_its_name(cli):
    done = cli("run", "bench", "--set", "nodes.bs02.device=driver=rtlsdr")
    assert done.returncode == 1
    assert "error: bs02: " in done.stderr
    assert "Traceback" not in done.stderr


@pytest.fixture
def controller(tmp_path, ctrl_c):
    """A long `skynull run` that has measured some frames, and its children."""
    command = [sys.executable, "-P", "-m", "skynull", "run", "bench", "--set", "run.frames=100000"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("BSs locked" in line for line in process.stderr)
            yield process, list(children(process.pid).values())
        finally:
            process.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_ends_every_process_and_keeps_the_record(controller, tmp_path, number):
    process, started = controller
    process.send_signal(number)
    assert process.wait(30) == 130
    assert len(started) == 5
    assert gone(started)
    record = skynull.open_record(tmp_path / "runs")
    assert record.manifest.outcome == "interrupted"
    assert record.summary().schemes


def test_a_killed_controller_takes_its_processes_with_it_and_its_record_opens(
    controller, tmp_path, cli
):
    process, started = controller
    process.kill()
    until(lambda: gone(started), "the children end")
    record = skynull.open_record(tmp_path / "runs")
    whole = len(list(record.frames()))
    with (record.directory / "frames.jsonl").open("ab") as file:
        file.write(b'{"index": 99, "time_s": 1.')
    assert record.manifest.outcome == "running"
    assert len(list(record.frames())) == whole > 10
    assert cli("report", record.directory).returncode == 0
    assert cli("export", record.directory).returncode == 0


def test_a_full_disk_ends_the_run_and_leaves_whole_frames(tmp_path):
    def shrink_the_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    command = [sys.executable, "-B", "-P", "-m", "skynull", "run", "bench"]
    done = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, preexec_fn=shrink_the_disk
    )
    assert done.returncode == 1
    assert "error: cannot write to" in done.stderr
    record = skynull.open_record(tmp_path / "runs")
    lines = (record.directory / "frames.jsonl").read_text().splitlines()
    assert [json.loads(line)["index"] for line in lines] == list(range(len(lines)))
    assert len(lines) > 5
    assert record.manifest.outcome == "failed"


def test_a_faulty_backhaul_costs_depth_but_no_frame_and_is_repeatable():
    faults = {"loss": 0.05, "repeat": 0.2, "reorder": 0.05, "delay_s": 2e-4, "jitter_s": 2e-4}
    first, second = (play("bench", {"backhaul": faults}, frames=12) for _ in range(2))
    assert {frame.status for frame in first} == {"measured"}
    for count in ("lost", "late", "dropped"):
        assert sum(getattr(frame.traffic, count) for frame in first) > 0
    rates = [frame.measured.rate_bps_hz for frame in first if frame.scheme == "closed_loop"]
    assert min(rates) < 8 < 15 < max(rates)
    assert [frame.measured for frame in first] == [frame.measured for frame in second]


def jumped(preset, node, chain):
    """Return the frames before a jump of 180° in frame 50, and those from five frames after."""
    jump = {"node": node, "time_s": 50.5 * 0.02, "chain": chain}
    frames = play(preset, {"sim.phase_jumps": [jump]}, frames=35)
    assert any(station.lock == "reacquired" for station in frames[51 - 10].stations.values())
    return [f for f in frames if f.index < 50], [f for f in frames if f.index >= 55]


@pytest.mark.parametrize(("node", "chain"), [("bs01", "tx"), ("bs03", "rx")])
def test_a_phase_jump_is_made_good_within_5_frames(node, chain):
    earlier, later = jumped("bench", node, chain)
    assert null_db(later) > null_db(earlier) - 3


@pytest.mark.long
def test_free_running_radios_do_as_well_after_a_jump_as_without_one():
    # Their null varies by 3 dB anyway, so the same frames of a calm run are the measure.
    calm = [frame for frame in play("free-running", frames=35) if frame.index >= 55]
    assert null_db(jumped("free-running", "bs02", "oscillator")[1]) > null_db(calm) - 1


def test_a_clipped_frame_is_marked_and_never_averaged_in():
    frames = play("bench", {"nodes.uav.rx_gain_db": 50.0}, frames=1)
    assert [(f.node, f.kind) for f in frames[0].faults] == [("uav", "clipped")]
    result = skynull.summarize(frames).schemes["cb"]
    assert (result.measured_sinr_db, result.measured_rate_bps_hz, result.lost_frames) == (
        None,
        0,
        1,
    )


@pytest.mark.usefixtures("soapy")
@pytest.mark.parametrize(("fault", "kind"), [("overflow=23", "overflow"), ("late_tx=24", "late")])
def test_a_radio_fault_spoils_one_frame_under_its_nodes_name(fault, kind):
    frames = play("bench-soapy", {"nodes.bs02.device": f"driver=skynull,{fault}"})
    (lost,) = [frame for frame in frames if frame.status == "lost"]
    assert (lost.faults[0].node, lost.faults[0].kind) == ("bs02", kind)
    assert null_db(frames) > 30


@pytest.mark.long
def test_without_pps_the_beacon_supplies_the_time():
    coarse = {"radio.time_source": "none", "sim.clock_offset_s": 1.5e-3, "sim.oscillator_ppm": 2.5}
    assert figures("free-running", coarse, frames=5)["closed_loop"].suppression_db > 20
