"""Each flaw of a simulated radio, measured from samples against its formula."""

import numpy as np
import pytest

from sim_backend.physics.draws import Draws
from sim_backend.physics.noise import PhaseNoise
from sim_backend.physics.transceiver import RadioState
from tests.sim_backend.tones import (
    ACCURACY,
    AMPLITUDE,
    CARRIER_HZ,
    IF_HZ,
    RATE_HZ,
    bench,
    delay_s,
    error_db,
    field,
    hear,
    level_db,
    response,
    slope_hz,
    tone,
)

LINK_DB = 10 - 58 + 40
"""From bs01 to the UAV: full scale in dBm, less the loss, less the receiver's full scale."""


def line(samples, frequency_hz, start=2000):
    return np.mean(samples / tone(start, len(samples), frequency_hz)) * AMPLITUDE


def test_flawless_radios_pass_a_tone_at_the_level_of_the_link_budget():
    gains = response(bench(), "bs01", "uav")
    assert error_db(gains, np.full(len(gains), 10 ** (LINK_DB / 20))) < -65


@pytest.mark.parametrize("noise_dbm_per_hz", [-164.0, -140.0])
@pytest.mark.parametrize("rx_gain_db", [10.0, 30.0])
def test_the_snr_measured_is_the_snr_set(noise_dbm_per_hz, rx_gain_db):
    medium = bench(channel__noise_dbm_per_hz=noise_dbm_per_hz, radio__rx_gain_db=rx_gain_db)
    gains = response(medium, "bs01", "uav", count=100_000)
    signal_dbm = 10 + 20 * np.log10(AMPLITUDE) - 58
    noise_dbm = noise_dbm_per_hz + 10 * np.log10(RATE_HZ)
    measured_db = level_db(gains.mean()) - level_db(gains - gains.mean())
    assert measured_db == pytest.approx(signal_dbm - noise_dbm, abs=0.05)


def test_noise_is_white_gaussian_and_each_radios_own():
    medium = bench(channel__noise_dbm_per_hz=-140.0, sim__chain_gain_db=10.0)
    one, other = (medium.receive(medium.radios[n], 0, 2**17) for n in ("bs01", "uav"))
    for noise in (one, other):
        assert level_db(noise) == pytest.approx(-140 + 10 * np.log10(RATE_HZ) + 40, abs=0.05)
    unit = one / np.std(one)
    assert np.mean(np.abs(unit) ** 4) == pytest.approx(2, abs=0.05)
    for partner in (np.roll(unit, 1), unit.conj(), other / np.std(other)):
        assert abs(np.vdot(unit, partner)) / len(unit) < 0.015


def test_chain_gains_stay_within_their_bound_and_differ_between_directions():
    def errors_db(seed):
        medium = bench(sim__chain_gain_db=2.0, run__seed=seed)
        ways = (("bs01", "uav"), ("uav", "bs01"))
        return [level_db(response(medium, *way, count=64)) - LINK_DB for way in ways]

    errors = np.array([errors_db(seed) for seed in range(60)])
    assert np.abs(errors).max() <= 4
    assert errors.std() == pytest.approx(np.sqrt(2 * 4**2 / 12), rel=0.2)
    assert abs(np.corrcoef(errors.T)[0, 1]) < 0.4


def test_latencies_add_and_clock_offsets_subtract():
    medium = bench(sim__latency_s=10e-6, sim__clock_offset_s=5e-6)
    path_s = delay_s(bench(), "bs01", "uav")
    assert 1e-9 < path_s < 11e-9
    for a, b in (("bs01", "uav"), ("uav", "bs01")):
        tx, rx = medium.radios[a].tx, medium.radios[b].rx
        ahead_s = rx.oscillator.offset_s - tx.oscillator.offset_s
        expected_s = path_s + tx.chain.latency_s + rx.chain.latency_s + ahead_s
        assert delay_s(medium, a, b) == pytest.approx(expected_s, abs=3e-9)


@pytest.mark.parametrize("ppm", [2.0, 20.0])
@pytest.mark.parametrize(("frequency_hz", "limit_db"), ACCURACY)
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_an_oscillator_moves_carrier_and_sample_clock_together(ppm, frequency_hz, limit_db, seed):
    medium = bench(sim__oscillator_ppm=ppm, run__seed=seed)
    fast, slow = (1 + medium.radios[name].oscillator.error for name in ("bs01", "uav"))
    offset_hz = (CARRIER_HZ + frequency_hz) * (fast / slow - 1)
    gains = response(medium, "bs01", "uav", 4_000_000, 15_360, frequency_hz)
    expected = 10 ** (LINK_DB / 20) * np.exp(2j * np.pi * offset_hz * np.arange(15_360) / RATE_HZ)
    assert error_db(gains, expected) < limit_db


def test_free_running_clocks_slide_a_burst_by_their_difference():
    medium = bench(sim__oscillator_ppm=2.0)
    tx, rx = (1 + medium.radios[name].oscillator.error for name in ("bs01", "uav"))
    start = 600 * int(RATE_HZ)
    medium.transmit(medium.radios["bs01"], start, tone(0, 101))
    power = np.abs(medium.receive(medium.radios["uav"], start - 5000, 10_000)) ** 2
    centre = np.average(np.arange(10_000) - 5050, weights=power)
    assert abs(centre) > 10
    assert centre == pytest.approx(start * (rx / tx - 1), abs=0.2)


def test_jitter_has_its_deviation_at_each_end():
    gains = response(bench(sim__phase_jitter_deg=3.0), "bs01", "uav", count=2_000_000)
    assert np.degrees(np.angle(gains / gains.mean())).std() == pytest.approx(
        3 * np.sqrt(2), rel=0.08
    )


def test_the_walk_has_its_deviation_and_cancels_on_the_way_back():
    medium = bench(sim__phase_walk_deg=5.0)
    starts = range(2000, 300 * 38_400, 38_400)
    there, back = (
        np.array([response(medium, *way, start, 1, margin=20)[0] for start in starts])
        for way in (("bs01", "uav"), ("uav", "bs01"))
    )
    steps_deg = np.degrees(np.angle(there[1:] / there[:-1]))
    assert steps_deg.std() == pytest.approx(5 * np.sqrt(2), rel=0.15)
    assert np.degrees(np.angle(there * back / (there[0] * back[0]))).std() < 0.01


def test_a_walk_is_continuous_and_spreads_with_the_root_of_time():
    walks = [PhaseNoise(Draws((0,)), 0.0, Draws((seed,)), 1.0) for seed in range(150)]
    hour = np.array([w.at(np.array([3600.0]))[0] - w.at(np.array([0.0]))[0] for w in walks])
    assert hour.std() == pytest.approx(np.sqrt(3600 / 0.02), rel=0.2)
    steps = np.diff(walks[0].at(np.arange(1045, 1050, 1e-3)))
    assert np.abs(steps).max() < 5 * np.sqrt(1e-3 / 0.02)


@pytest.mark.parametrize(
    ("chain", "sent_deg", "heard_deg"), [("tx", 70, 0), ("rx", 0, 70), ("oscillator", 70, -70)]
)
def test_a_phase_jump_turns_the_chain_that_it_names(chain, sent_deg, heard_deg):
    jump = {"node": "bs01", "time_s": 0.002, "degrees": 70.0, "chain": chain}
    medium = bench(sim__phase_jumps=[jump])
    for way, expected in {"bs01 uav": sent_deg, "uav bs01": heard_deg, "bs02 uav": 0}.items():
        gains = response(medium, *way.split())
        assert np.degrees(np.angle(gains[-1] / gains[0])) == pytest.approx(expected, abs=0.01)


def test_a_retune_changes_the_phases_and_nothing_else():
    medium = bench(sim__chain_gain_db=2.0, sim__latency_s=10e-6)
    radio, settings = medium.radios["bs01"], RadioState(CARRIER_HZ, RATE_HZ, 40.0, 30.0)
    before, before_s = response(medium, "bs01", "uav").mean(), delay_s(medium, "bs01", "uav")
    turns = []
    for _ in range(30):
        radio.tune(settings)
        turns.append(response(medium, "bs01", "uav", count=64).mean() / before)
    assert np.abs(turns) == pytest.approx(1, abs=1e-4)
    assert abs(np.mean(turns)) < 0.5
    assert delay_s(medium, "bs01", "uav") == pytest.approx(before_s, abs=1e-10)


def test_settings_given_one_by_one_draw_the_same_phases_as_all_at_once():
    stepwise = bench()
    for gain_db in (0.0, 20.0, 40.0):
        stepwise.radios["bs01"].tune(RadioState(CARRIER_HZ, RATE_HZ, gain_db, 30.0))
    assert np.array_equal(hear(stepwise, "bs01", "uav"), hear(bench(), "bs01", "uav"))


@pytest.mark.parametrize("bits", [6, 12])
def test_a_converter_adds_a_twelfth_of_its_step_squared_to_i_and_q(bits):
    fine, coarse = (
        bench(channel__noise_dbm_per_hz=-120.0, sim__converter_bits=b) for b in (24, bits)
    )
    exact, rounded = (medium.receive(medium.radios["uav"], 0, 50_000) for medium in (fine, coarse))
    step = 2 / 2**bits
    assert level_db(rounded - exact) == pytest.approx(10 * np.log10(step**2 / 6), abs=0.1)


def test_a_receiver_clips_at_full_scale():
    parts = hear(bench(radio__rx_gain_db=60.0, sim__converter_bits=12), "bs01", "uav").view("f4")
    assert (parts.min(), parts.max()) == (-1, 2047 / 2048)


def offset_link(**keys):
    """A link whose receiver is tuned 15 kHz low, which parts the two radios' spurs."""
    medium = bench(**keys)
    medium.radios["uav"].tune(RadioState(CARRIER_HZ - 15e3, RATE_HZ, 40.0, 30.0))
    return medium


@pytest.mark.parametrize(
    ("key", "tx_hz", "rx_hz"),
    [("sim__dc_dbc", 15e3, 0.0), ("sim__image_db", 15e3 - IF_HZ, -15e3 - IF_HZ)],
)
def test_each_end_adds_its_spur_at_the_level_set(key, tx_hz, rx_hz):
    flawed, clean = (hear(offset_link(**keys), "bs01", "uav") for keys in ({key: -30.0}, {}))
    wanted = line(clean, IF_HZ + 15e3)
    for spur_hz in (tx_hz, rx_hz):
        assert level_db(line(flawed, spur_hz) / wanted) == pytest.approx(-30, abs=0.05)
        assert level_db(line(clean, spur_hz) / wanted) < -75


def test_the_amplifier_loses_one_decibel_at_its_compression_point():
    medium = bench(sim__compression_dbfs=20 * np.log10(AMPLITUDE))
    assert level_db(response(medium, "bs01", "uav")) == pytest.approx(LINK_DB - 1, abs=0.01)


def test_compression_gives_two_tones_the_third_order_product_of_its_series():
    medium = bench(sim__compression_dbfs=10.0)
    medium.transmit(medium.radios["bs01"], 0, tone(0, 8000, 300e3) + tone(0, 8000, 330e3))
    samples = medium.receive(medium.radios["uav"], 2000, 4096)
    expected = (10**0.1 - 1) / 10 * AMPLITUDE**2 / 2
    assert abs(line(samples, 360e3) / line(samples, 330e3)) == pytest.approx(expected, rel=0.03)


def test_radios_on_nearby_carriers_see_the_offset():
    assert slope_hz(response(offset_link(), "bs01", "uav")) == pytest.approx(15e3, abs=0.01)


@pytest.mark.parametrize(("carrier_hz", "rate_hz"), [(2.01e9, RATE_HZ), (CARRIER_HZ, 2e6)])
def test_radios_on_another_carrier_or_rate_hear_nothing(carrier_hz, rate_hz):
    medium = bench()
    medium.radios["uav"].tune(RadioState(carrier_hz, rate_hz, 40.0, 30.0))
    assert level_db(hear(medium, "bs01", "uav")) < -110


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["bs01", "uav"])
def test_a_radio_hears_itself_20_db_down_whatever_its_gains(name):
    rough = field(channel__model="uma", channel__ground_reflection=0.5, radio__tx_gain_db=80.0)
    for medium in (bench(sim__chain_gain_db=10.0, sim__oscillator_ppm=2.0), rough):
        assert error_db(response(medium, name, name), np.full(4096, 0.1)) < -60
