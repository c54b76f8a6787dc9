"""Traces, oscillator classes and gusts in whole runs."""

from contextlib import ExitStack

import numpy as np
import pytest

import skynull
from configs.loader import load_config
from controller.fleet.air_scene import air_scene
from controller.run.ground_truth import GroundTruth
from dsp.flight import Line
from dsp.gusts import Gusty
from sim_backend import wire
from sim_backend.physics.draws import Draws
from sim_backend.service import Service
from sim_backend.wire import Kind, Message

SHORT = {"run.schemes": ["closed_loop"], "run.acquisition_frames": 3, "run.frames": 2}
"""Seven frames of 20 ms."""


def ramp(length_s, hz=0.0):
    trace = {"time_s": [0, length_s], "phase_deg": [0, 360 * hz * length_s]}
    return {"nodes.bs03.phase_trace": trace}


@pytest.mark.parametrize(
    ("keys", "needed_s"),
    [
        ({}, 7 * 0.02),
        ({"frame.gap_s": 0.022, "frame.idle_s": 0.015}, 7 * 0.05 - 0.015),
        ({"radio.time_source": "none"}, 7 * 0.024 - 0.004),
        ({"run.duration_s": 1}, (3 + 2 * 24) * 0.02),
        ({"run.duration_s": 10, "run.sample_every_s": 4}, 8 + 7 * 0.02),
        ({"timeline": [{"time_s": 5, "rounds": 2}]}, 5 + 7 * 0.02),
    ],
)
def test_a_trace_must_cover_the_configured_run(keys, needed_s):
    skynull.Testbed("bench", SHORT | keys | ramp(needed_s))
    with pytest.raises(skynull.InputError, match=f"bs03.phase_trace.*at least {needed_s:g} s"):
        skynull.Testbed("bench", SHORT | keys | ramp(needed_s - 0.001))


def test_a_trace_must_cover_a_flight_that_is_sampled():
    route = [{"time_s": 0, "x_m": 0, "y_m": 0}, {"time_s": 60, "x_m": 600, "y_m": 0}]
    with pytest.raises(skynull.InputError, match="ends after 59 s"):
        skynull.Testbed("paper", {"uav.waypoints": route, "run.sample_every_s": 20} | ramp(59))


def test_a_script_learns_where_the_trace_ends_and_the_record_holds_it(skynull_testbed, tmp_path):
    (tmp_path / "t.csv").write_text("time_s,phase_deg\n5,0\n5.2,720\n")
    testbed = skynull_testbed("bench", SHORT | {"nodes.bs03.phase_trace": tmp_path / "t.csv"})
    with pytest.raises(skynull.InputError, match=r"t.csv ends after 0.2 s.*at least 0.22 s"):
        testbed.run(4)
    frames = list(testbed.run(3))
    truths = [complex(*frame.truth.occupied["bs03"]) for frame in frames]
    assert np.diff(np.unwrap(np.angle(truths))) == pytest.approx([2 * np.pi / 5] * 5, abs=0.02)
    with pytest.raises(skynull.RunError, match=r"ends after 0\.2 s"):
        list(testbed.run())
    record = skynull.open_record(testbed.run_dir)
    assert record.manifest.config.nodes["bs03"].phase_trace.phase_deg == (0, 720)
    assert len(list(record.frames())) == 10


@pytest.mark.parametrize(("awaits_begin", "fails"), [(False, True), (True, False)])
def test_an_air_without_a_controller_refuses_windows_past_the_trace(awaits_begin, fails):
    service = Service(air_scene(load_config("bench", ramp(1.0)), awaits_begin=awaits_begin), 0.0)
    settings = wire.SETTINGS.pack(2e9, 1.92e6, 40, 30, -20, 0)
    service.handle("radio", Message(Kind.TUNE, 0, wire.VERSION, settings + b"uav"), 0.0)
    reply = service.handle("radio", Message(Kind.RECEIVE, 1_920_000, 100), 0.0)
    assert (reply is not None and b"ends after 1 s" in reply.payload) == fails


@pytest.mark.usefixtures("soapy")
def test_the_virtual_device_has_the_same_oscillators(skynull_testbed):
    # Setting the clocks on the PPS takes longer than this trace lasts.
    keys = SHORT | ramp(0.15, hz=5) | {"sim.oscillator": "gpsdo-tcxo"}
    plain, soapy = (
        np.diff(np.unwrap([np.angle(complex(*f.truth.occupied["bs03"])) for f in testbed.run()]))
        for testbed in (skynull_testbed(name, keys) for name in ("bench", "bench-soapy"))
    )
    assert soapy == pytest.approx(plain, abs=1e-3)
    assert 0.01 < np.abs(plain - 2 * np.pi * 5 * 0.02).max() < 0.3


def test_the_record_has_the_position_in_wind_that_the_air_used(skynull_testbed):
    sites = [{"name": "a", "x_m": 0, "y_m": 0, "height_m": 25}]
    keys = {"network.sites": sites, "network.occupied": [], "uav.gust_mps": 2, "run.seed": 4}
    testbed = skynull_testbed("paper", SHORT | keys | {"channel.model": "free-space"})
    frames = list(testbed.run(1))
    testbed.move(300, 0, 80)
    frames += testbed.run(1)
    for frame, place_m in zip(frames[::2], ((150, 420, 200), (300, 0, 80)), strict=True):
        path = Gusty(Line(place_m, 0, 0), 2, Draws((4, 0, "gusts")).generator())
        expected_m = path.position(np.array(frame.time_s + 0.017))
        assert frame.position_m == pytest.approx(expected_m, abs=1e-3)
    distances_m = np.linalg.norm(np.array([f.position_m for f in frames]) - (0, 0, 25), axis=1)
    truths = np.array([complex(*frame.truth.available["a"]) for frame in frames])
    rest = truths * np.exp(2j * np.pi * distances_m * (2e9 + 367.5e3) / 299_792_458)
    assert np.abs(np.angle(rest / rest[0], deg=True)).max() < 1


def test_a_planned_position_on_hardware_has_no_gusts():
    world = GroundTruth(load_config("field"), None, ExitStack())
    world.prepare(0, 0)
    assert world.position_m(1_920_000) == pytest.approx((170, 420, 200))


def test_a_link_sweep_says_what_its_formulas_leave_out(cli, tmp_path):
    (tmp_path / "t.csv").write_text("time_s,phase_deg\n0,0\n1,5\n")
    done = cli(
        *("sweep", "field", "--drops", 5, "--set", "nodes.uav.phase_trace=t.csv"),
        *("--vary", "nodes.uav.phase_trace_hz=915M,2.4G", "--out", "out"),
    )
    assert done.returncode == 0, done.stderr
    assert "perfect oscillators" in done.stderr
    assert "gusts and the scatter's spread" in done.stderr
    assert "915000000" in (tmp_path / "out/sweep.csv").read_text()
