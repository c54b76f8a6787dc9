"""Propagation between simulated radios, measured from samples against the geometry."""

import numpy as np
import pytest

from sim_backend.physics.draws import Draws
from sim_backend.physics.scattering import Shadowing
from tests.sim_backend.tones import (
    ACCURACY,
    CARRIER_HZ,
    IF_HZ,
    LIGHT_MPS,
    MASTS_M,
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

START_M = np.array([150.0, 420.0, 200.0])
WAVELENGTH_M = LIGHT_MPS / CARRIER_HZ
ROUGH = {"channel__shadowing": True, "channel__rician_k_db": 6.0, "channel__ground_reflection": 0.4}


def free_space(distance_m, frequency_hz=IF_HZ):
    """Friis, between a full scale of 40 dBm and one of −40 dBm. 3GPP rounds c in the loss."""
    cycles = (CARRIER_HZ + frequency_hz) * distance_m / LIGHT_MPS
    return 1e4 * 3e8 / CARRIER_HZ / (4 * np.pi * distance_m) * np.exp(-2j * np.pi * cycles)


def along_the_flight(medium, step_s, count):
    """Return bs01's channel at instants too far apart to render all that lies between."""
    senders = np.full(count, medium.radios["bs01"].index)
    time_s = step_s * np.arange(count)
    return medium.links.rays(senders, medium.radios["uav"].index, time_s, CARRIER_HZ)[0].gain


@pytest.mark.parametrize("way", [("bs01", "uav"), ("uav", "bs01")])
@pytest.mark.parametrize(("frequency_hz", "limit_db"), ACCURACY)
def test_gain_and_phase_follow_a_fast_flight_within_a_window(way, frequency_hz, limit_db):
    start, count = 20_000_000, 38_400
    medium = field(uav__speed_mps=40.0, uav__heading_deg=0.0)
    uav_m = START_M + np.outer(np.arange(start, start + count) / RATE_HZ, (0, 40, 0))
    expected = free_space(np.linalg.norm(uav_m - MASTS_M["bs01"], axis=1), frequency_hz)
    assert error_db(response(medium, *way, start, count, frequency_hz), expected) < limit_db


@pytest.mark.parametrize("speed_mps", [0.0, 20.0])
def test_doppler_is_the_speed_toward_the_mast_in_wavelengths(speed_mps):
    toward = MASTS_M["bs02"] - START_M
    expected_hz = speed_mps * toward[0] / np.linalg.norm(toward) / WAVELENGTH_M
    gains = response(field(uav__speed_mps=speed_mps), "bs02", "uav")
    assert slope_hz(gains) == pytest.approx(expected_hz, abs=0.05)


def test_delay_is_distance_over_the_speed_of_light():
    medium = field()
    for name, place_m in (("uav", START_M), ("bs02", np.array(MASTS_M["bs02"]))):
        expected_s = np.linalg.norm(place_m - MASTS_M["bs01"]) / LIGHT_MPS
        assert delay_s(medium, "bs01", name) == pytest.approx(expected_s, abs=3e-9)


def test_a_short_burst_from_far_away_arrives_whole():
    medium = field(uav__x_m=300e3, radio__tx_gain_db=90.0)
    medium.transmit(medium.radios["uav"], 0, tone(0, 100) * np.hanning(100))
    medium.forget(1e-3)
    power = np.abs(medium.receive(medium.radios["bs01"], 1920, 200)) ** 2
    centre = 1920 + np.average(np.arange(200), weights=power)
    assert centre == pytest.approx(49.5 + 300e3 / LIGHT_MPS * RATE_HZ, abs=0.01)


def test_loss_and_antenna_gain_are_those_of_the_urban_model_and_the_array():
    isotropic, array = (
        level_db(response(field(channel__model="uma", network__antenna=kind), "bs01", "uav"))
        for kind in ("isotropic", "array")
    )
    distance_m = np.linalg.norm(START_M - MASTS_M["bs01"])
    assert isotropic == pytest.approx(
        80 - (28 + 22 * np.log10(distance_m) + 20 * np.log10(2)), abs=0.01
    )
    assert array < isotropic - 1


def round_trip(medium):
    """H(a→b) H(b→c) H(c→a) over the same three backwards, in which every chain cancels."""
    ways = [("uav", "bs01"), ("bs01", "bs02"), ("bs02", "uav")]
    return np.prod([response(medium, a, b) / response(medium, b, a) for a, b in ways], axis=0)


@pytest.mark.parametrize("make", [bench, field])
def test_propagation_is_reciprocal_and_chains_are_not(make):
    rough = {**ROUGH, "uav__speed_mps": 20.0} if make is field else {}
    medium = make(sim__chain_gain_db=2.0, **rough)
    assert np.abs(round_trip(medium) - 1).max() < 2e-3
    ratio = response(medium, "bs01", "uav") / response(medium, "uav", "bs01")
    assert abs(ratio.mean() - 1) > 0.1


@pytest.mark.parametrize("make", [bench, field])
def test_separate_antennas_break_reciprocity(make):
    trips = [round_trip(make(sim__antenna_separation_m=0.2, run__seed=s))[0] for s in range(12)]
    assert abs(np.mean(trips)) < 0.6


def test_masts_that_cannot_hear_each_other_still_hear_the_uav():
    medium = field(channel__masts_hear_each_other=False)
    assert level_db(hear(medium, "bs01", "bs02")) < -110
    assert np.array_equal(hear(medium, "uav", "bs02"), hear(field(), "uav", "bs02"))


def test_a_bench_has_its_own_loss_to_the_uav_and_the_default_elsewhere():
    medium = bench(bench__default_loss_db=70.0)
    assert level_db(response(medium, "uav", "bs02")) == pytest.approx(50 - 59, abs=0.01)
    assert level_db(response(medium, "bs01", "bs02")) == pytest.approx(50 - 70, abs=0.01)


@pytest.mark.parametrize("frequency_hz", [-500e3, 0.0, 500e3])
def test_the_ground_adds_a_delayed_ray_from_the_masts_image(frequency_hz):
    plain, both = (
        response(field(channel__ground_reflection=size), "bs01", "uav", frequency_hz=frequency_hz)
        for size in (0.0, 0.5)
    )
    direct_m, bounced_m = (np.linalg.norm(START_M - (0, 0, z)) for z in (25, -25))
    turn = np.exp(-2j * np.pi * (CARRIER_HZ + frequency_hz) * (bounced_m - direct_m) / LIGHT_MPS)
    assert (both / plain).mean() == pytest.approx(1 - 0.5 * turn, abs=1e-3)


def test_fading_has_its_k_factor_along_a_flight():
    faded, plain = (
        along_the_flight(field(uav__speed_mps=20.0, channel__rician_k_db=k), 0.013, 10_000)
        for k in (6.0, None)
    )
    fading = faded / plain
    assert level_db(fading) == pytest.approx(0, abs=0.3)
    assert level_db(fading.mean()) - level_db(fading - fading.mean()) == pytest.approx(6, abs=0.7)


def test_fading_spreads_no_wider_than_the_doppler_limit_and_rests_in_a_hover():
    moving = response(
        field(uav__speed_mps=20.0, channel__rician_k_db=-30.0), "bs01", "uav", count=384_000
    )
    power = np.abs(np.fft.fft(moving * np.blackman(len(moving)))) ** 2
    spread = np.abs(np.fft.fftfreq(len(moving), 1 / RATE_HZ)) * WAVELENGTH_M / 20
    assert power[spread > 1.15].sum() < 1e-5 * power.sum()
    assert power[spread < 0.5].sum() == pytest.approx(0.5 * power.sum(), rel=0.6)
    hovering = response(field(**ROUGH), "bs01", "uav", count=38_400)
    assert np.std(hovering) < 1e-4 * np.abs(hovering).mean()


def test_shadowing_has_the_deviation_of_the_model():
    keys = {"channel__model": "uma", "uav__speed_mps": 20.0}
    shadowed, plain = (
        along_the_flight(field(**keys, channel__shadowing=on), 2.0, 2000) for on in (True, False)
    )
    sigma_db = 4.64 * np.exp(-0.0066 * 200)
    assert np.std(20 * np.log10(np.abs(shadowed / plain))) == pytest.approx(sigma_db, rel=0.1)


@pytest.mark.parametrize("distance_m", [10.0, 37.0, 150.0])
def test_shadowing_decorrelates_exponentially(distance_m):
    masts = np.arange(2000)
    shadowing = Shadowing([Draws((int(mast),)) for mast in masts])
    here, there = (
        shadowing.at(masts, np.tile((x_m, 5.0, 100.0), (2000, 1)), np.full(2000, 37.0))
        for x_m in (0.0, distance_m)
    )
    assert np.corrcoef(here, there)[0, 1] == pytest.approx(np.exp(-distance_m / 37), abs=0.06)


@pytest.mark.parametrize("name", ["bs01", "bs02"])
def test_the_truth_is_what_the_samples_show(name):
    flaws = {"sim__oscillator_ppm": 2.0, "sim__phase_walk_deg": 1.0, "uav__speed_mps": 20.0}
    flaws |= {"sim__chain_gain_db": 2.0, "sim__latency_s": 10e-6, "sim__clock_offset_s": 1e-6}
    medium = field(**flaws, **ROUGH)
    measured = response(medium, name, "uav", start=5_000_077, count=1)[0]
    truth = medium.downlink([medium.radios[name]], 5_000_077, np.array([IF_HZ]))[0, 0]
    assert measured == pytest.approx(1e4 * truth, rel=5e-3)


def busy_air(order=("bs01", "bs02"), **keys):
    keys = {"sim__oscillator_ppm": 2.0, "sim__phase_walk_deg": 1.0, "sim__dc_dbc": -200.0, **keys}
    medium = field(flawless=False, uav__speed_mps=20.0, **ROUGH, **keys)
    for name in order:
        medium.transmit(medium.radios[name], 1000, tone(0, 3000))
    return lambda start, count: medium.receive(medium.radios["uav"], start, count)


def test_samples_do_not_depend_on_how_windows_are_cut_or_on_who_sent_first():
    whole = busy_air()(0, 5000)
    receive = busy_air(order=("bs02", "bs01"))
    parts = [receive(start, count) for start, count in ((3001, 1999), (1, 3000), (0, 1))]
    assert np.array_equal(np.concatenate(parts[::-1]), whole)


@pytest.mark.parametrize("key", ["run__seed", "run__drop"])
def test_another_seed_or_drop_gives_other_samples(key):
    one, other = busy_air()(0, 900), busy_air(**{key: 7})(0, 900)
    assert abs(np.vdot(one, other)) < 0.2 * np.linalg.norm(one) * np.linalg.norm(other)
