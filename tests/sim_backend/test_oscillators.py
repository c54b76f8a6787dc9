"""Oscillator classes against the measurements that they stand for, and the playback of traces."""

import numpy as np
import pytest

from configs.loader import load_config
from sim_backend.physics.draws import Draws
from sim_backend.physics.oscillator import Oscillator
from tests.sim_backend.tones import (
    CARRIER_HZ,
    IF_HZ,
    RATE_HZ,
    bench,
    delay_s,
    error_db,
    response,
    slope_hz,
)

MEASURED_DEG = {
    "gpsdo-tcxo": {0.01: 1.1, 0.02: 1.9, 0.1: 8.5, 1.0: 60.0},
    "gpsdo-ocxo": {1.0: 12.5},
    "free-running": {0.01: 10.0, 0.02: 18.0},
}
"""A pair's second differences at 2 GHz. docs/simulator.md gives the sources."""


def oscillators(kind, count=2):
    config = load_config("bench", {"sim.oscillator": kind, "sim.clock_offset_s": 0})
    return [Oscillator(config, "uav", Draws((seed,))) for seed in range(count)]


def pair_deg(kind, time_s):
    one, other = oscillators(kind)
    return 360 * 2e9 * (one.ahead_s(time_s) - other.ahead_s(time_s))


def second_difference(phase, lag):
    return np.sqrt(np.mean((phase[2 * lag :] - 2 * phase[lag:-lag] + phase[: -2 * lag]) ** 2))


def prediction_error(phase, taps=30):
    """Return what the best linear predictor leaves of the next value."""
    windows = np.lib.stride_tricks.sliding_window_view(np.diff(phase, 2), taps + 1)
    return np.sqrt(np.linalg.lstsq(windows[:, :-1], windows[:, -1])[1][0] / len(windows))


def trace(time_s, phase_deg):
    return {"time_s": list(time_s), "phase_deg": list(phase_deg)}


@pytest.mark.parametrize("kind", MEASURED_DEG)
def test_a_pair_has_the_measured_second_differences(kind):
    phase = pair_deg(kind, np.arange(400_000) * 1e-3)
    found = {lag_s: second_difference(phase, round(lag_s * 1e3)) for lag_s in MEASURED_DEG[kind]}
    assert found == pytest.approx(MEASURED_DEG[kind], rel=0.1)


@pytest.mark.parametrize(("kind", "allan"), [("gpsdo-ocxo", 1.2e-11), ("gpsdo-tcxo", 0.85e-10)])
def test_a_gpsdo_has_a_flat_allan_deviation_and_stays_random_down_to_a_millisecond(kind, allan):
    phase = pair_deg(kind, np.arange(20_000) * 1e-3)
    for lag in (1, 3, 10, 30, 100):
        found = second_difference(phase, lag) / (360 * 2e9 * np.sqrt(2) * lag * 1e-3)
        assert found == pytest.approx(allan, rel=0.3)
    # Flicker noise of frequency leaves a predictor nearly all of the second difference.
    assert 0.85 < prediction_error(phase) / second_difference(phase, 1) < 1


def test_the_class_is_as_hard_to_predict_as_the_real_pair(samples):
    table = np.loadtxt(samples.parent / "measured/gpsdo-pair.csv", delimiter=",", skiprows=1)
    real, simulated = table[:, 1] * 2 / 2.4003, pair_deg("gpsdo-tcxo", table[:, 0])
    ratios = [prediction_error(simulated[::n]) / prediction_error(real[::n]) for n in (1, 2, 5)]
    assert ratios[:2] == pytest.approx([1, 1], abs=0.1)
    # At 50 ms a predictor gains from the real pair's peak near 5 Hz, which octaves smooth out.
    assert 1 < ratios[2] < 1.3


def test_a_tcxo_pair_wanders_by_under_a_hertz_from_minute_to_minute():
    one, other = oscillators("gpsdo-tcxo")
    errors_s = [one.ahead_s(60.0 * minute) - other.ahead_s(60.0 * minute) for minute in range(101)]
    means_hz = (2.4e9 * np.diff(errors_s) / 60).reshape(10, 10)
    assert np.ptp(means_hz, axis=1).mean() == pytest.approx(0.8, rel=0.35)


@pytest.mark.parametrize(("kind", "most_s"), [("gpsdo-ocxo", 30e-9), ("gpsdo-tcxo", 250e-9)])
def test_gps_bounds_the_time_error_for_ever(kind, most_s):
    (oscillator,) = oscillators(kind, 1)
    errors_s = [oscillator.ahead_s(time_s) for time_s in np.geomspace(1e4, 1e8, 50).tolist()]
    assert most_s / 10 < np.abs(errors_s).max() < most_s


def test_free_running_radios_are_up_to_two_ppm_off_and_drift():
    radios = oscillators("free-running", 60)
    now, later = (
        1e6 * np.array([radio.ahead_s(time_s + 1) - radio.ahead_s(time_s) for radio in radios])
        for time_s in (0.0, 600.0)
    )
    assert 1.8 < np.abs(now).max() < 2.15
    assert now.std() == pytest.approx(2 / np.sqrt(3), rel=0.15)
    assert 0.01 < (later - now).std() < 0.05


def test_noise_does_not_depend_on_the_order_or_the_grouping_of_the_asking():
    time_s = np.array([-0.5, 0.0, 1.0235, 1.024, 1.0245, 7.7])
    together = oscillators("gpsdo-tcxo", 1)[0].ahead_s(time_s)
    (again,) = oscillators("gpsdo-tcxo", 1)
    again.ahead_s(3600.0)
    assert [again.ahead_s(at_s) for at_s in time_s[::-1].tolist()] == together[::-1].tolist()


def test_a_class_adds_to_the_released_keys_and_a_node_may_have_its_own():
    keys = {"sim__oscillator": "free-running", "nodes__bs02__oscillator": "shared"}
    released, classed, both = (
        {name: radio.oscillator.ahead_s(5.0) for name, radio in bench(**given).radios.items()}
        for given in ({"sim__oscillator_ppm": 3.0}, keys, {"sim__oscillator_ppm": 3.0, **keys})
    )
    assert classed["bs02"] == 0 != classed["bs01"]
    assert both == pytest.approx({name: released[name] + classed[name] for name in both}, abs=1e-15)


@pytest.mark.parametrize("carrier_hz", [0.9e9, 5.8e9])
def test_samples_turn_with_the_time_error_and_tx_gains_what_rx_loses(carrier_hz):
    keys = {"radio__carrier_hz": carrier_hz}
    noisy, still = bench(nodes__bs01__oscillator="gpsdo-tcxo", **keys), bench(**keys)
    start, count = 3_000_000, 40_000
    error_s = noisy.radios["bs01"].oscillator.ahead_s((start + np.arange(count)) / RATE_HZ)
    expected = np.exp(2j * np.pi * (carrier_hz + IF_HZ) * error_s)
    assert np.ptp(error_s) * carrier_hz * 360 > 0.3
    for way, turn in ((("bs01", "uav"), expected), (("uav", "bs01"), expected.conj())):
        found = response(noisy, *way, start, count) / response(still, *way, start, count)
        assert np.abs(found - turn).max() < 2e-3


def test_a_trace_is_played_from_the_start_of_the_run_at_the_ratio_of_the_carriers():
    keys = {"nodes__bs01__phase_trace": trace([0, 1, 1.5], [30, 90, -90])}
    traced, still = bench(**keys, nodes__bs01__phase_trace_hz=4e9), bench()
    traced.begin(round(7 * RATE_HZ))
    for time_s, expected_deg in ((0.0, 15), (0.5, 30), (1.0, 45), (1.25, 0), (1.4, -27)):
        start = round((7 + time_s) * RATE_HZ)
        found, plain = (response(m, "bs01", "uav", start, 1)[0] for m in (traced, still))
        assert np.angle(found / plain, deg=True) == pytest.approx(expected_deg, abs=0.05)


def test_a_trace_moves_the_sample_clock_with_the_carrier():
    ppm = 15
    medium = bench(
        nodes__bs01__phase_trace=trace([0, 100], [0, 360 * 100 * CARRIER_HZ * ppm / 1e6])
    )
    start = round(90 * RATE_HZ)
    offset_hz = (CARRIER_HZ + IF_HZ) * ppm / 1e6
    gains = response(medium, "bs01", "uav", start, margin=4000)
    assert slope_hz(gains) == pytest.approx(offset_hz, abs=0.05)
    ideal = np.abs(gains).mean() * np.exp(2j * np.pi * offset_hz / RATE_HZ * np.arange(len(gains)))
    assert error_db(gains, ideal) < -65
    early_s = delay_s(medium, "bs01", "uav", 2000) - delay_s(medium, "bs01", "uav", 1_922_000)
    assert early_s == pytest.approx(ppm / 1e6, rel=1e-3)
