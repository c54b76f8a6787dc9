"""The Python API and timelines, on real processes."""

import cmath
import math

import numpy as np
import pytest

import skynull
from controller.fleet import node_client
from controller.fleet.node_setup import node_seed
from dsp.signal.waveform import pattern
from nodes.wire.backhaul import HopMessage
from tests.experiments.runs import children, figures, play

SMALL = {"network.grid_tiers": 1, "network.reuse_tiers": 0, "network.occupied": ["bs02", "bs05"]}


@pytest.fixture(scope="module")
def paper():
    """A frame of every scheme, and all the bytes that reached the controller."""
    heard, decode = [], node_client.decode
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(node_client, "decode", lambda data: heard.append(data) or decode(data))
        with skynull.Testbed("paper", {"sync.shrink": False}, record=False) as testbed:
            frames = {}
            for frame in testbed.run(1):
                frames[frame.scheme] = frame, [*heard]
                heard.clear()
    return frames, {name: node_seed(testbed.config, name) for name in frame.estimates.occupied}


@pytest.mark.parametrize("scheme", skynull.SCHEMES)
def test_the_daemons_weights_are_those_of_solve_on_the_channels_they_measured(paper, scheme):
    frame, _ = paper[0][scheme]
    solution = skynull.solve(frame.estimates)[scheme]
    # An allocation rests on the last frame's magnitudes, which noise sets apart from these.
    agreed_before = any(station.plan_age for station in frame.stations.values())
    for name, expected in solution.weights.items():
        sent = {stream: complex(*pair) for stream, pair in frame.stations[name].weights.items()}
        for stream in {*sent, *expected}:
            # Powers, since at a BS's limit v_u is the root of a difference near zero.
            ours, theirs = sent.get(stream, 0), expected.get(stream, 0)
            within = 0.01 if agreed_before else 1e-6
            assert ours * abs(ours) == pytest.approx(theirs * abs(theirs), abs=within)
        assert frame.stations[name].power < 1.2
    # That root can only add to the signal, which here gives the closed loop 0.5 dB.
    worst_db, best_db = (-0.05, 0.6) if agreed_before else (-1e-3, 1e-3)
    assert worst_db <= frame.predicted.sinr_db - solution.sinr_db <= best_db


@pytest.mark.parametrize("scheme", ["closed_loop", "centralized", "own"])
def test_the_built_in_schemes_copies_are_shrunk_and_a_users_are_not(skynull_testbed, scheme):
    testbed = skynull_testbed("bench", {"sim.phase_walk_deg": 15})
    like = "closed_loop" if scheme == "own" else scheme
    testbed.add_scheme("own", lambda snapshot: skynull.solve(snapshot)[like].weights)
    frame = list(testbed.run(1, [scheme]))[-1]
    for name in frame.estimates.available:
        errors_deg = [frame.stations[n].downlink.phase_error_deg for n in (name, "bs03")]
        least = math.exp(-np.sum(np.radians(errors_deg) ** 2) / 2)
        nominal = skynull.solve(frame.estimates)[like].weights[name]["bs03"]
        factor = complex(*frame.stations[name].weights["bs03"]) / nominal
        assert factor.imag == pytest.approx(0, abs=1e-6)
        assert factor.real == pytest.approx(1) if scheme == "own" else least <= factor.real < 0.99


@pytest.mark.long
def test_a_poor_oscillator_on_the_uav_alone_costs_no_shrinking():
    keys = {"nodes.uav.oscillator": "free-running", "frame.gap_s": 0.022, "frame.idle_s": 0.015}
    shrunk, plain = (figures("bench", keys | {"sync.shrink": on}, 10) for on in (True, False))
    assert shrunk["closed_loop"].suppression_db > max(plain["closed_loop"].suppression_db - 0.5, 25)


@pytest.mark.parametrize("scheme", skynull.SCHEMES)
def test_no_protocol_message_and_no_x_j_passes_through_the_controller(paper, scheme):
    (frame, heard), seeds = paper[0][scheme], paper[1]
    bodies = [node_client.decode(data).body for data in heard]
    kinds = {type(body.payload).__name__ for body in bodies if isinstance(body, HopMessage)}
    assert kinds == ({"Magnitude"} if scheme in ("sharing_bound", "centralized") else set())
    assert len(bodies) > len(frame.turns)
    for seed in seeds.values():
        assert not any(pattern(f"{seed} {frame.index}", 48)[:16] in data for data in heard)


def test_the_estimates_are_the_true_channels_but_for_one_common_factor(paper):
    frame, _ = paper[0]["cb"]
    found, true = (
        np.array([complex(*f) for f in (*s.available.values(), *s.occupied.values())])
        for s in (frame.estimates, frame.truth)
    )
    factor = np.vdot(true, found) / np.vdot(true, true)
    assert abs(factor) == pytest.approx(1, abs=0.1)
    assert np.linalg.norm(found - factor * true) < 0.02 * np.linalg.norm(true)


def test_a_script_changes_everything_without_restarting_a_daemon(skynull_testbed):
    testbed = skynull_testbed("paper", {**SMALL, "radio.rx_gain_db": 20.0})
    first = list(testbed.run(1, ["closed_loop"]))[-1]
    started = {name: child.pid for name, child in children().items()}

    testbed.set(rounds=2, cooperation_size=1, occupied=["bs03"], power_dbm=np.float64(20))
    changed = list(testbed.run(1))[-1]
    assert changed.estimates.shares == {"bs03": ("bs01", "bs02", "bs04")}
    assert len(changed.stations["bs03"].ratios) == 2
    assert changed.estimates.power_w == pytest.approx(0.1)
    assert changed.index == first.index + 2

    testbed.move(-300.0, 100.0, 120.0)
    testbed.set(power_dbm=45.0, cooperation_size=2, schemes=["centralized"])
    moved = list(testbed.run(1))[-1]
    assert (moved.scheme, moved.position_m) == ("centralized", (-300, 100, 120))
    assert moved.truth.available["bs01"] != changed.truth.available["bs01"]

    testbed.recalibrate()
    again = list(testbed.run(1))[-1]
    assert again.index == moved.index + 2 + testbed.config.run.acquisition_frames
    for frame in (first, changed, moved, again):
        assert frame.measured.rate_bps_hz > 0.75 * frame.ideal.rate_bps_hz
    assert {name: child.pid for name, child in children().items()} == started


def test_a_frame_is_not_set_against_a_baseline_from_before_a_move(skynull_testbed):
    testbed = skynull_testbed("paper", SMALL | {"run.acquisition_frames": 4})
    frames = testbed.run(1, ["no_cb"])
    assert next(frames).scheme == "cb"
    testbed.move(150.0, 420.0, 205.0)
    assert next(frames).scheme == "no_cb"
    assert testbed.summary().schemes["no_cb"].suppression_db is None
    list(testbed.run(1))
    assert testbed.summary().schemes["no_cb"].suppression_db == pytest.approx(0, abs=0.5)


def test_new_roles_bring_in_the_daemons_that_they_need(skynull_testbed):
    testbed = skynull_testbed("paper", {"network.grid_tiers": 1, "network.occupied": ["bs02"]})
    assert sorted(list(testbed.run(1, ["cb"]))[-1].turns) == ["bs02", "bs04", "bs05", "bs06"]
    testbed.set(occupied=["bs05"])
    frame = list(testbed.run(1, ["centralized"]))[-1]
    assert sorted(frame.turns) == ["bs02", "bs03", "bs05", "bs07"]
    assert frame.measured.rate_bps_hz > 0.85 * frame.ideal.rate_bps_hz


def test_a_users_own_rule_is_sent_and_measured_like_the_rest(skynull_testbed):
    def one_helper(snapshot):
        f_n, f_j = complex(*snapshot.available["bs01"]), complex(*snapshot.occupied["bs03"])
        root_w, f_m = math.sqrt(snapshot.power_w), complex(*snapshot.available["bs02"])
        uav = cmath.rect(root_w, -cmath.phase(f_m))
        return {"bs01": {"bs03": -root_w * f_j / f_n}, "bs02": {"uav": uav}}

    testbed = skynull_testbed("bench", {"bench.path_loss_db.bs03": 68.0})
    testbed.add_scheme("one helper", one_helper)
    result = skynull.summarize(testbed.run(2, ["one helper"])).schemes["one helper"]
    assert result.suppression_db > 30
    assert result.measured_sinr_db == pytest.approx(result.ideal_sinr_db, abs=6)

    seen = []

    def second_thoughts(snapshot):
        seen.append(snapshot)
        if len(seen) == 2 and not frames:
            raise ValueError("only the truth can come before the first frame has ended")
        return one_helper(snapshot)

    testbed.add_scheme("with a memory", second_thoughts)
    frames = []
    frames += (frame for frame in testbed.run(2, ["with a memory"]) if frame.scheme != "cb")
    assert seen == [frame.estimates for frame in frames]
    assert [(f.status, f.ideal is None) for f in frames] == [
        ("measured", True),
        ("measured", False),
    ]

    testbed.add_scheme("greedy", lambda snapshot: {"bs01": {"uav": 1.0}})
    with pytest.raises(skynull.InputError, match="over the limit"):
        list(testbed.run(1, ["greedy"]))
    assert {frame.status for frame in testbed.run(1, ["cb"])} == {"measured"}
    assert (
        skynull.summarize(testbed.run(2, ["one helper"])).schemes["one helper"].suppression_db > 30
    )


def test_a_bad_change_is_refused_and_changes_nothing(skynull_testbed):
    testbed = skynull_testbed("bench")
    for change, cause in [
        ({"schemes": ["closed_lop"], "rounds": 1}, "did you mean 'closed_loop'"),
        ({"power_dbm": math.nan}, "finite"),
        ({"rounds": 0}, "rounds"),
        ({"occupied": ["bs9"], "rounds": 1}, "bs9"),
    ]:
        with pytest.raises(skynull.InputError, match=cause):
            testbed.set(**change)
    with pytest.raises(skynull.InputError, match="can be moved"):
        testbed.move(0, 0, 100)
    with pytest.raises(skynull.InputError, match="frames"):
        testbed.run(0)
    assert {frame.rounds for frame in testbed.run(1)} == {3}


def test_the_gain_follows_the_power_up_and_down_within_each_nodes_limit(skynull_testbed):
    def null_db():
        frames = testbed.run(3, ["closed_loop"])
        return skynull.summarize(frames).schemes["closed_loop"].suppression_db

    limits = {"bands_hz": [[1e9, 3e9]], "max_tx_gain_db": 70.0}
    testbed = skynull_testbed("bench", {"safety": limits, "network.power_dbm": -10.0})
    before_db = null_db()
    with pytest.raises(skynull.InputError, match=r"gain of 75 dB.*bs01 is 70"):
        testbed.set(power_dbm=25.0, rounds=1)
    assert {(f.power_dbm, f.rounds, f.status) for f in testbed.run(1)} == {(-10, 3, "measured")}
    testbed.set(power_dbm=20.0)
    testbed.set(power_dbm=-10.0)
    assert null_db() == pytest.approx(before_db, abs=3)
    notes = skynull.open_record(testbed.run_dir).manifest.notes
    assert [note.split(" is ")[1][:5] for note in notes] == ["30 dB", "0 dB "]


def test_a_schemes_null_is_set_against_the_baseline_at_its_own_power(skynull_testbed):
    change = {"time_s": 0.1, "power_dbm": 0.0, "schemes": ["gossip"]}
    overrides = {"network.power_dbm": -20.0, "run.schemes": ["closed_loop"], "timeline": [change]}
    testbed = skynull_testbed("bench", {**overrides, "run.frames": 3})
    frames = list(testbed.run())
    assert [frame.power_dbm for frame in frames] == [-20] * 6 + [0] * 6
    for scheme, own in (("closed_loop", frames[:6]), ("gossip", frames[6:])):
        alone_db = skynull.summarize(own).schemes[scheme].suppression_db
        assert testbed.summary().schemes[scheme].suppression_db == pytest.approx(alone_db)


def test_sampling_keeps_to_its_times_and_reaches_the_last_change(skynull_testbed, caplog):
    overrides = {"run.sample_every_s": 0.1, "run.frames": 4, "run.schemes": ["closed_loop"]}
    testbed = skynull_testbed("bench", {**overrides, "timeline": [{"time_s": 1.05, "rounds": 1}]})
    *_, last = testbed.run()
    assert last.rounds == 1
    assert last.time_s < 1.4
    assert "stops were skipped" in caplog.text


@pytest.mark.long
@pytest.mark.parametrize("ppm", [0.2, 2.0])
def test_the_beacon_is_kept_across_a_long_pause_and_a_change_of_gain(skynull_testbed, ppm):
    testbed = skynull_testbed("free-running", {"sim.oscillator_ppm": ppm, "radio.rx_gain_db": 20.0})
    list(testbed.run(1, ["closed_loop"]))
    testbed.wait_until(3000.0)
    testbed.set(power_dbm=4.0)
    assert skynull.summarize(testbed.run(4)).schemes["closed_loop"].suppression_db > 20


def test_a_testbed_runs_only_inside_with():
    with pytest.raises(skynull.RunError, match="`with`"):
        skynull.Testbed("bench").run()


def test_a_timeline_makes_its_changes_by_time_and_by_waypoint(skynull_testbed):
    waypoints = [{"time_s": t, "x_m": 150.0 + 5 * t, "y_m": 420.0} for t in (0.0, 60.0, 90.0)]
    timeline = [
        {"waypoint": 2, "power_dbm": 40.0, "schemes": ["gossip"]},
        {"time_s": 30.0, "rounds": 5, "occupied": ["bs04"]},
    ]
    overrides = {"uav.waypoints": waypoints, "timeline": timeline, "run.frames": 1}
    testbed = skynull_testbed("paper", {**SMALL, **overrides, "run.schemes": ["cb"]})
    seen = [
        (round(f.time_s), f.scheme, f.power_dbm, f.rounds, *f.estimates.occupied)
        for f in testbed.run()
    ]
    assert seen == [
        (0, "cb", 30, 3, "bs02", "bs05"),
        (30, "cb", 30, 5, "bs04"),
        (60, "cb", 40, 5, "bs04"),
        (60, "gossip", 40, 5, "bs04"),
    ]


def test_the_flight_starts_with_the_run_even_if_the_first_frame_waits(skynull_testbed):
    testbed = skynull_testbed("flight", SMALL)
    testbed.wait_until(10.0)
    frame = next(testbed.run(1))
    assert frame.time_s == pytest.approx(10.2)
    assert frame.position_m == pytest.approx((150 + 20 * 10.217, 420, 200))


@pytest.mark.long
def test_free_running_radios_are_sampled_across_minutes_of_drift(skynull_testbed):
    overrides = {"run.sample_every_s": 300.0, "run.duration_s": 600.0, "run.frames": 3}
    testbed = skynull_testbed("free-running", overrides)
    frames = list(testbed.run(schemes=["closed_loop"]))
    assert [round(frame.time_s) for frame in frames[::6]] == [0, 300, 600]
    assert {frame.status for frame in frames} == {"measured"}
    assert skynull.summarize(frames[-6:]).schemes["closed_loop"].suppression_db > 20


def test_with_no_available_bs_there_is_no_sinr_and_a_rate_of_zero():
    everyone = {"network.occupied": ["bs01", "bs02", "bs03"]}
    for result in figures("bench", everyone, 1, skynull.SCHEMES).values():
        assert (result.measured_sinr_db, result.ideal_sinr_db, result.bit_error_rate) == (None,) * 3
        assert (result.measured_rate_bps_hz, result.lost_frames) == (0, 0)


def test_with_no_occupied_bs_the_snr_measured_is_the_snr_set():
    overrides = {"network.occupied": [], "network.power_dbm": -30.0, "sim.converter_bits": 16}
    for result in figures("bench", overrides, 3, skynull.SCHEMES).values():
        assert result.measured_sinr_db == pytest.approx(result.ideal_sinr_db, abs=0.5)


def test_an_uncalibrated_interferer_is_warned_of_and_nothing_is_predicted(caplog):
    frame = play("bench", {"channel.masts_hear_each_other": False}, frames=1)[-1]
    assert (frame.status, frame.predicted) == ("measured", None)
    assert frame.measured.sinr_db < 10
    assert "bs03: its calibration turn is not heard" in caplog.text


def test_a_bs_with_a_channel_of_zero_stays_silent_and_is_warned_of(caplog):
    frame = play("bench", {"bench.path_loss_db.bs02": 400.0}, frames=1)[-1]
    assert (frame.status, frame.stations["bs02"].weights) == ("measured", {})
    assert frame.measured.sinr_db == pytest.approx(frame.ideal.sinr_db, abs=10)
    assert "bs02: the beacon is not heard" in caplog.text


def test_an_interferer_that_cannot_hear_the_beacon_leaves_nothing_to_predict():
    deaf = {"nodes.bs03.rx_gain_db": -50.0, "run.acquisition_frames": 3}
    frame = play("bench", deaf, frames=1)[-1]
    assert (frame.status, frame.stations["bs03"].beacon, frame.predicted) == (
        "measured",
        None,
        None,
    )
    assert frame.measured.sinr_db < 10
