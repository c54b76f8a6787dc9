"""The role machines against `solve`, and through every kind of backhaul schedule."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from configs.schema import Backhaul
from controller.model.solve import solve
from dsp.signal.layout import uav_symbols
from dsp.signal.waveform import pattern, qpsk
from nodes.wire.backhaul import Capability, Heard, Portion, Subgraph
from tests.dsp.signal.bursts import WAVEFORM
from tests.nodes.network import LEVEL, Network, random_network

NODE_SCHEMES = ["no_cb", "cb", "open_loop", "closed_loop", "gossip"]
SCALE = 300.0
CHANCES = st.sampled_from([0.0, 0.1, 0.5])
FAULTS = st.builds(Backhaul, CHANCES, CHANCES, CHANCES, jitter_s=st.sampled_from([0.0, 5e-4]))
LOPSIDED = {"strong": 0.1, "weak": 0.002j, "j": -0.05}, {"j": ("strong", "weak")}


def weights(result):
    return {stream: complex(*pair) for stream, pair in result.weights.items()}


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from(NODE_SCHEMES), st.integers(1, 4))
def test_the_nodes_weights_are_those_of_solve_on_what_they_measured(seed, scheme, rounds):
    network = random_network(seed)
    played = network.play(scheme, rounds, SCALE)
    gains = {n: r.downlink.gain if r.downlink else 0j for n, r in played.results.items()}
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
            assert found.get(stream, 0) == pytest.approx(expected.get(stream, 0), abs=1e-6)


def test_x_j_reaches_only_the_neighbours_whose_portion_is_not_zero():
    gains, shares = LOPSIDED
    played = Network({**gains, "stranger": 0.1}, shares).play("closed_loop", 3)
    assert played.results["j"].ratios[0] == (0.5, 0.5)
    assert played.results["j"].ratios[-1] == (1.0, 0.0)
    told = [to for _, to, _, payload in played.sent if getattr(payload, "original", None)]
    assert told == ["strong"]
    assert {to for _, to, _, _ in played.sent} == {"strong", "weak", "j"}


@pytest.mark.parametrize("rounds", [1, 2, 4])
def test_gossip_keeps_to_the_closed_loops_links_and_hops(rounds):
    def routes(scheme):
        return {sent[:3] for sent in random_network(5).play(scheme, rounds).sent}

    assert routes("gossip") == routes("closed_loop")
    assert len({hop for _, _, hop in routes("gossip")}) == 2 * rounds - 1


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


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from(NODE_SCHEMES), st.integers(1, 3), FAULTS)
def test_no_schedule_makes_a_bs_send_a_stale_x_j_or_exceed_its_power(seed, scheme, rounds, faults):
    network = random_network(seed, faults)
    for frame in (1, 2, 3):
        played = network.play(scheme, rounds, SCALE)
        fresh = {j: qpsk(pattern(f"secret {j} {frame}", 48)) for j in network.roles.occupied}
        fresh["uav"] = uav_symbols(frame, 48)
        for name, burst in played.bursts.items():
            sent = weights(played.results[name]) if name in network.roles.available else {name: 1}
            assert sum(abs(weight) ** 2 for weight in sent.values()) <= 1 + 1e-9
            first, zero = np.array([played.layout.downlink.first]), np.zeros(1)
            points = WAVEFORM.demodulate(burst, first, 48, zero, zero)[0] / LEVEL
            expected = sum(weight * fresh[stream] for stream, weight in sent.items())
            assert np.abs(points - expected).max() < 1e-3


def test_late_and_repeated_messages_do_arrive_and_are_dropped():
    network = Network(*LOPSIDED, Backhaul(repeat=0.5, reorder=0.3))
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
        return Portion(portion.value, replace(portion.original, channel=channel))

    result = Network(*LOPSIDED).play("open_loop", 1, tamper=spoil).results["strong"]
    assert result.left_out == {"j": reason}
    assert set(result.weights) == {"uav"}


@pytest.mark.parametrize("variance", [0.01, 1.5, 60.0])
def test_an_unsure_copy_is_shrunk_and_its_power_serves_the_uav(variance):
    def doubt(_sender, portion):
        channel = portion.original.channel._replace(phase_variance=variance)
        return Portion(portion.value, replace(portion.original, channel=channel))

    nominal = Network(*LOPSIDED).play("open_loop", 1).results
    shrunk = Network(*LOPSIDED).play("open_loop", 1, tamper=doubt, shrink=True).results
    for name in ("strong", "weak"):
        found = weights(shrunk[name])
        factor = np.exp(-(variance + shrunk[name].downlink.phase_variance) / 2)
        assert found["j"] == pytest.approx(factor * weights(nominal[name])["j"], rel=1e-3)
        assert abs(found["uav"]) ** 2 + abs(found["j"]) ** 2 == pytest.approx(1)
        assert np.angle(found["uav"] * LOPSIDED[0][name]) == pytest.approx(0, abs=1e-4)
        assert not shrunk[name].left_out


@pytest.mark.parametrize("scheme", NODE_SCHEMES)
def test_a_message_of_the_wrong_kind_counts_as_none(scheme):
    played = Network(*LOPSIDED).play(scheme, 2, tamper=lambda *_: Heard(0.0, ()))
    assert set(played.results["strong"].weights) == (set() if scheme == "no_cb" else {"uav"})
