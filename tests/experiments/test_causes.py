"""A run names the fault that the simulator was given, from what its nodes report."""

import logging

import pytest

import skynull
from controller.record.causes import advice
from tests.experiments.runs import figures

FAINT_HELPERS = ("bench.path_loss_db.bs01", "bench.path_loss_db.bs02")
FAULTS = {
    "phase": [{"sim.phase_walk_deg": walk} for walk in (3, 0.5, 1, 2.2, 10, 30)],
    "distortion": [{"sim.compression_dbfs": level} for level in (-5, 0, -10, -15, -20)],
    "noise": [
        *({"network.power_dbm": power} for power in (-30, -15, -45)),
        *({"channel.noise_dbm_per_hz": noise} for noise in (-150, -135, -120)),
    ],
    "power": [
        *(dict.fromkeys(FAINT_HELPERS, loss) for loss in (75, 70, 85)),
        *({"bench.path_loss_db.bs03": loss, "radio.rx_gain_db": 10} for loss in (46, 38)),
    ],
    "clipping": [
        *({"nodes.uav.rx_gain_db": gain} for gain in (40, 60)),
        *({"radio.level_dbfs": level} for level in (-4, 0)),
        {"nodes.bs02.rx_gain_db": 50},
    ],
    "backhaul": [
        *({"backhaul.delay_s": delay} for delay in (0.005, 0.0025, 0.05)),
        {"backhaul.jitter_s": 0.004},
        {"backhaul.delay_s": 0.002, "backhaul.jitter_s": 0.001},
    ],
}
"""Each cause at several strengths. The quick form takes the first."""
QUICK = {"run.acquisition_frames": 5}


def warnings_of(overrides, caplog, schemes=("closed_loop",)):
    with caplog.at_level(logging.WARNING, "skynull"):
        found = figures("bench", QUICK | overrides, 3, schemes)
    return found, " ".join(caplog.messages)


@pytest.mark.parametrize("cause", [cause for cause in FAULTS if cause != "backhaul"])
def test_the_cause_is_named_on_a_bench(cause):
    found = figures("bench", QUICK | FAULTS[cause][0], frames=4)
    assert (found["closed_loop"].limited_by, found["cb"].limited_by) == (cause, None)


@pytest.mark.long
@pytest.mark.parametrize("cause", FAULTS)
def test_the_cause_is_named_in_19_cases_of_20(cause):
    cases = [keys | {"run.seed": seed} for keys in FAULTS[cause] for seed in range(1, 6)]
    named = [figures("bench", keys, frames=10)["closed_loop"].limited_by for keys in cases]
    wrong = [(keys, name) for keys, name in zip(cases, named, strict=True) if name != cause]
    print(f"{cause}: {len(cases) - len(wrong)} of {len(cases)}; wrong: {wrong}")
    assert len(wrong) <= 0.05 * len(cases)


def test_a_slow_backhaul_is_not_taken_for_a_weak_turn(caplog):
    found, warnings = warnings_of(FAULTS["backhaul"][0], caplog)
    assert found["closed_loop"].limited_by == "backhaul"
    assert "raise frame.gap_s" in warnings
    assert "turn_power_dbm" not in warnings


def test_masts_that_do_not_hear_each_other_lack_a_lock(caplog):
    found, warnings = warnings_of({"channel.masts_hear_each_other": False}, caplog)
    assert found["closed_loop"].limited_by == "lock"
    assert "turn_power_dbm" in warnings


def test_a_level_too_low_for_the_converter_is_named_with_the_opposite_advice(caplog):
    found, warnings = warnings_of({"radio.level_dbfs": -60}, caplog)
    assert found["closed_loop"].limited_by == "distortion"
    assert "closed_loop: the measured SINR is under the predicted one by" in warnings
    assert "raise radio.level_dbfs" in warnings


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"radio.if_hz": 120_000}, "first set radio.if_hz = 127500"),
        ({"radio.level_dbfs": -31}, "try 6 dB each way"),
    ],
)
def test_a_lower_level_is_not_the_only_advice_where_it_could_add_distortion(keys, words):
    assert words in advice("distortion", skynull.load_config("bench", keys))


def test_what_no_report_explains_is_unknown_and_earns_a_warning(caplog):
    found, warnings = warnings_of({"sim.antenna_separation_m": 0.05}, caplog)
    assert found["closed_loop"].limited_by == "unknown"
    assert "under the predicted one" in warnings
    assert "the same antenna" in warnings


def test_the_uav_measures_the_distortion_when_the_masts_cannot():
    keys = {"sync.calibration": "uav-feedback", "channel.masts_hear_each_other": False}
    found = figures("bench", QUICK | keys | {"sim.compression_dbfs": -10})
    assert found["closed_loop"].limited_by == "distortion"


def test_a_rule_that_sends_the_uav_nothing_has_a_null_and_fails(skynull_testbed):
    def silent(snapshot):
        weights = skynull.solve(snapshot, schemes=["centralized"])["centralized"].weights
        return {n: {s: w for s, w in each.items() if s != "uav"} for n, each in weights.items()}

    keys = {"require.scheme": "silent", "require.suppression_db": 25}
    testbed = skynull_testbed("bench", QUICK | keys)
    testbed.add_scheme("silent", silent)
    list(testbed.run(3, ["silent"]))
    summary = testbed.summary()
    assert summary.schemes["silent"].median_suppression_db > 25
    assert not summary.verdict.met
    assert "its median SINR (under -14 dB) is not above that of cb" in summary.verdict.reason
