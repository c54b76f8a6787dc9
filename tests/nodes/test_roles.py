"""The role machines against `solve`, and through every kind of backhaul schedule."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from configs.schema import SCHEMES, BackhaulConfig
from controller.model.solve import solve
from dsp.signal.layout import uav_symbols
from dsp.signal.waveform import pattern, qpsk
from nodes.roles.protocols import gap_hops, round_hops
from nodes.roles.steps import FIRST_ROUND_HOP
from nodes.wire.backhaul import (
    Capability,
    Gain,
    Heard,
    Magnitude,
    Portion,
    Ratios,
    RuleWeights,
    Subgraph,
    Undelivered,
)
from tests.dsp.signal.bursts import WAVEFORM
from tests.nodes.network import LEVEL, Network, random_network

SCALE = 300.0
CHANCES = st.sampled_from([0.0, 0.1, 0.5])
FAULTS = st.builds(BackhaulConfig, CHANCES, CHANCES, CHANCES, jitter_s=st.sampled_from([0.0, 5e-4]))
LOPSIDED = {"strong": 0.1, "weak": 0.002j, "j": -0.05}, {"j": ("strong", "weak")}


def weights(result):
    return {stream: complex(*pair) for stream, pair in result.weights.items()}


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from(SCHEMES), st.integers(1, 4))
def test_the_nodes_weights_are_those_of_solve_on_what_they_measured(seed, scheme, rounds):
    network = random_network(seed)
    played = network.play(scheme, rounds, SCALE)
    gains = {
        n: r.sounding.downlink.gain if r.sounding.downlink else 0j
        for n, r in played.results.items()
    }
    assert gains == pytest.approx(network.gains, abs=1e-6)
    snapshot = {
        "power_w": 1.0,
        "noise_w": SCALE**-2,
        "rounds": rounds,
        "available": {name: gains[name] for name in network.roles.available},
        "occupied": {name: gains[name] for name in network.roles.occupied},
        "shares": network.roles.shares,
    }
    for name, expected in solve(snapshot, schemes=[scheme])[scheme].weights.items():
        found = weights(played.results[name])
        for stream in {*found, *expected}:
            # Powers, since at a BS's limit v_u is the root of a difference near zero.
            ours, theirs = found.get(stream, 0), expected.get(stream, 0)
            assert ours * abs(ours) == pytest.approx(theirs * abs(theirs), abs=1e-4)


def test_x_j_reaches_only_the_neighbours_whose_portion_is_not_zero():
    gains, shares = LOPSIDED
    played = Network({**gains, "stranger": 0.1}, shares).play("closed_loop", 3)
    assert played.results["j"].ratios[0] == (0.5, 0.5)
    assert played.results["j"].ratios[-1] == (1.0, 0.0)
    told = [to for _, to, _, payload in played.sent if getattr(payload, "original", None)]
    assert told == ["strong"]
    assert {to for _, to, _, _ in played.sent} == {"strong", "weak", "j"}


@pytest.mark.parametrize("rounds", [1, 2, 4])
def test_gossip_keeps_to_the_closed_loops_links_and_takes_one_hop_more_for_x_j(rounds):
    def routes(scheme):
        return {sent[:3] for sent in random_network(5).play(scheme, rounds).sent}

    assert {route[:2] for route in routes("gossip")} == {r[:2] for r in routes("closed_loop")}
    assert len({hop for _, _, hop in routes("closed_loop")}) == 2 * rounds - 1
    assert len({hop for _, _, hop in routes("gossip")}) == 2 * rounds - (rounds == 1)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_whatever_the_scheme_and_its_rounds_the_gap_holds_three_hops_at_most(scheme):
    played = Network(*LOPSIDED, calibration="over-the-air").play(scheme, 6, SCALE)
    order = played.spec.order
    hops = {hop for _, _, hop, _ in played.sent}
    assert len({hop for hop in hops if hop < FIRST_ROUND_HOP}) == gap_hops(order) <= 3
    assert len({hop for hop in hops if hop >= FIRST_ROUND_HOP}) == round_hops(order)


@pytest.mark.parametrize("scheme", ["closed_loop", "gossip", "sharing_bound", "centralized"])
def test_an_allocation_from_the_last_frames_magnitudes_cancels_this_frames_channels(scheme):
    network = Network(*LOPSIDED)
    network.gains = {"strong": 0.09j, "weak": 0.002, "j": 0.04 + 0.04j}
    results = network.play(scheme, 3, 1e5).results
    left = results["j"].sounding.downlink.gain + sum(
        results[name].sounding.downlink.gain * weights(results[name]).get("j", 0)
        for name in network.roles.available
    )

    assert abs(results["j"].sounding.downlink.gain) > 1.1 * 0.05
    assert abs(left) < 1e-6


@pytest.mark.parametrize(
    ("scheme", "lost", "decider"),
    [
        ("closed_loop", Capability, "j"),
        ("centralized", Ratios, "j"),
        ("gossip", Subgraph, "strong"),
        ("no_cb", Magnitude, "strong"),
    ],
)
def test_a_missing_allocation_is_replaced_by_the_last_and_its_age_is_given(scheme, lost, decider):
    def lose(_sender, payload):
        return Undelivered("lost") if isinstance(payload, lost) else payload

    network = Network(*LOPSIDED)
    assert network.play(scheme, 3, SCALE, lose).results[decider].allocation_age is None
    whole = network.play(scheme, 3, SCALE).results
    network.play("cb", 3, SCALE)
    later = network.play(scheme, 3, SCALE, lose).results
    assert (whole[decider].allocation_age, later[decider].allocation_age) == (1, 3)
    assert weights(later["strong"]) == pytest.approx(weights(whole["strong"]), abs=1e-6)
    # An allocation for other settings is no stand-in.
    assert network.play(scheme, 2, SCALE, lose).results[decider].allocation_age is None


def test_the_controller_takes_a_lost_magnitude_from_the_last_report():
    def lose(sender, payload):
        return Undelivered("lost") if sender == "strong" else payload

    whole, lossy = (Network(*LOPSIDED).play("centralized", 1, SCALE, t) for t in (None, lose))
    assert lossy.results["j"].allocation_age == 1
    assert weights(lossy.results["weak"]) == pytest.approx(weights(whole.results["weak"]), abs=1e-5)


@pytest.mark.parametrize("lost", [None, Gain, RuleWeights])
def test_a_users_rule_is_called_in_the_gap_and_nobody_waits_for_what_is_lost(lost):
    def rule(snapshot):
        seen.append(snapshot)
        return {"strong": {"j": 0.5j}}

    def lose(sender, payload):
        ours = sender == "j" or getattr(payload, "receivers", None)
        return Undelivered("lost") if type(payload) is lost and ours else payload

    seen, network = [], Network(*LOPSIDED)
    network.gains["j"] = 0.05j
    strong = network.play("own", 1, tamper=lose, rule=rule).results["strong"]
    assert np.angle(complex(*seen[0].occupied["j"])) == pytest.approx(np.pi / 2, abs=1e-3)
    assert weights(strong) == ({} if lost is RuleWeights else {"j": 0.5j})


def test_the_closed_loop_falls_back_to_its_last_complete_round():
    answers = []

    def lose_the_second_answer(sender, payload):
        answers.append(sender) if isinstance(payload, Capability) else None
        return Subgraph() if sender == "weak" and answers.count("weak") == 2 else payload

    gains = {"strong": 0.04, "weak": 0.002j, "j": -0.05}
    whole = Network(gains, LOPSIDED[1]).play("closed_loop", 4).results["j"].ratios
    broken = Network(gains, LOPSIDED[1]).play("closed_loop", 4, tamper=lose_the_second_answer)
    assert len(whole) == 4
    assert broken.results["j"].ratios == whole[:2]
    assert "j" in broken.results["strong"].weights


@settings(max_examples=45)
@given(st.integers(0, 10**6), st.sampled_from(SCHEMES), st.integers(1, 3), FAULTS)
def test_no_schedule_makes_a_bs_send_a_stale_x_j_or_exceed_its_power(seed, scheme, rounds, faults):
    network = random_network(seed, faults)
    for frame in (2, 3, 4):
        played = network.play(scheme, rounds, SCALE)
        fresh = {j: qpsk(pattern(f"secret {j} {frame}", 48)) for j in network.roles.occupied}
        fresh["uav"] = uav_symbols(frame, 48)
        for name, burst in played.bursts.items():
            sent = weights(played.results[name]) if name in network.roles.available else {name: 1}
            assert sum(abs(weight) ** 2 for weight in sent.values()) <= 1 + 1e-9
            first, zero = np.array([played.spec.layout.downlink.first]), np.zeros(1)
            points = WAVEFORM.demodulate(burst, first, 48, zero, zero)[0] / LEVEL
            expected = sum(weight * fresh[stream] for stream, weight in sent.items())
            assert np.abs(points - expected).max() < 1e-3


def test_late_and_repeated_messages_do_arrive_and_are_dropped():
    network = Network(*LOPSIDED, BackhaulConfig(repeat=0.5, reorder=0.3))
    played = [network.play("closed_loop", 3) for _ in range(10)]
    assert sum(frame.stale for frame in played) > 20
    assert {"j" in frame.results["strong"].weights for frame in played} == {True, False}


def test_the_samples_sent_keep_to_the_power_limit_on_average():
    network = Network({"a": 0.05, "i": 0.03j, "j": -0.02}, {"i": ("a",), "j": ("a",)})
    bursts = [network.play("open_loop", 1).bursts["a"].samples for _ in range(50)]
    powers = [np.sum(np.abs(burst) ** 2) / (48 * 160) / LEVEL**2 for burst in bursts]
    assert np.mean(powers) == pytest.approx(1, abs=0.012)
    # Over 576 symbols, the streams' chance correlation moves one burst's power by 3.3%.
    assert np.std(powers) < 0.05


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"phase_variance": 1.5}, "phase too uncertain"),
        ({"delay_s": 5.0}, "its symbols did not arrive"),
        ({"frequency_hz": 5e5}, "its symbols did not arrive"),
    ],
)
def test_a_stream_that_would_do_harm_is_left_out(change, reason):
    def spoil(_sender, portion):
        channel = portion.original.channel._replace(**change)
        return Portion(portion.values, replace(portion.original, channel=channel))

    result = Network(*LOPSIDED).play("open_loop", 1, tamper=spoil).results["strong"]
    assert result.left_out == {"j": reason}
    assert set(result.weights) == {"uav"}


@pytest.mark.parametrize("variance", [0.01, 1.5, 60.0])
def test_an_unsure_copy_is_shrunk_and_its_power_serves_the_uav(variance):
    def doubt(_sender, portion):
        channel = portion.original.channel._replace(phase_variance=variance)
        return Portion(portion.values, replace(portion.original, channel=channel, revisions=()))

    nominal = Network(*LOPSIDED).play("open_loop", 1).results
    shrunk = Network(*LOPSIDED).play("open_loop", 1, tamper=doubt, shrink=True).results
    for name in ("strong", "weak"):
        found = weights(shrunk[name])
        factor = np.exp(-(variance + shrunk[name].sounding.downlink.phase_variance) / 2)
        assert found["j"] == pytest.approx(factor * weights(nominal[name])["j"], rel=1e-3)
        assert abs(found["uav"]) ** 2 + abs(found["j"]) ** 2 == pytest.approx(1)
        assert np.angle(found["uav"] * LOPSIDED[0][name]) == pytest.approx(0, abs=1e-4)
        assert not shrunk[name].left_out


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_message_of_the_wrong_kind_counts_as_none(scheme):
    played = Network(*LOPSIDED).play(scheme, 2, tamper=lambda *_: Heard(0.0, ()))
    assert set(played.results["strong"].weights) == (set() if scheme == "no_cb" else {"uav"})
