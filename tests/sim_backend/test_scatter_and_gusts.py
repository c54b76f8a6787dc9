"""Scatter within an angular spread, and the motion that wind adds to a flight."""

import numpy as np
import pytest

from configs.errors import InputError
from configs.loader import load_config
from dsp.flight import Line, Route
from dsp.gusts import Gusty
from sim_backend.physics.draws import Draws
from sim_backend.physics.scattering import NarrowScatter
from tests.sim_backend.tones import (
    CARRIER_HZ,
    IF_HZ,
    LIGHT_MPS,
    MASTS_M,
    RATE_HZ,
    error_db,
    field,
    level_db,
    response,
    slope_hz,
)

WAVELENGTH_M = LIGHT_MPS / CARRIER_HZ
MASTS = 1500


@pytest.fixture(scope="module")
def scatter():
    """Return the fields of many masts at the origin, over the direct ray's phase."""
    narrow = NarrowScatter([Draws((n,)) for n in range(MASTS)], np.zeros((MASTS, 3)), 0.5)

    def at(position_m):
        direct = np.exp(-2j * np.pi * np.linalg.norm(position_m) / WAVELENGTH_M)
        return narrow.at(np.arange(MASTS), np.tile(position_m, (MASTS, 1)), WAVELENGTH_M) / direct

    return at


def spread_deg(scatter, position_m, direction, step_m=0.02):
    """Return the RMS Doppler about the direct ray's, over v / λ."""
    change = scatter(position_m + step_m * np.array(direction)) - scatter(position_m)
    return np.degrees(np.sqrt(np.mean(np.abs(change) ** 2)) / step_m * WAVELENGTH_M / (2 * np.pi))


def rms(vectors):
    return np.sqrt(np.mean(np.sum(vectors**2, axis=-1)))


def gusty(path, speed_mps=1.0, seed=1):
    return Gusty(path, speed_mps, np.random.default_rng(seed))


@pytest.mark.parametrize("distance_m", [150, 450, 1100, 9000, 80_000])
@pytest.mark.parametrize("bearing", [0.0, 2.2])
def test_the_spread_holds_at_any_distance_and_bearing(scatter, distance_m, bearing):
    outward = np.array([np.sin(bearing), np.cos(bearing), 0])
    position_m, across = distance_m * outward, np.cross(outward, (0, 0, 1))
    assert spread_deg(scatter, position_m, across) == pytest.approx(0.5, rel=0.07)
    assert spread_deg(scatter, position_m, (0, 0, 1)) == pytest.approx(0.1, rel=0.07)
    assert spread_deg(scatter, position_m, outward) < 0.05


def test_the_spread_holds_over_the_mast(scatter):
    for direction in ((1, 0, 0), (0, 1, 0)):
        assert spread_deg(scatter, np.array([0, 0, 175.0]), direction) == pytest.approx(0.5, 0.07)


def test_the_field_is_gaussian_of_unit_power_and_has_no_steps(scatter):
    power = np.abs([scatter(np.array([x_m, 400, 100.0])) for x_m in (0, 300, 900, 2000)]) ** 2
    assert (power.mean(), np.mean(power**2)) == pytest.approx((1, 2), rel=0.06)
    edge_m = np.array([1.5**15, 0, 0])
    assert np.abs(scatter(edge_m * (1 + 1e-7)) - scatter(edge_m * (1 - 1e-7))).max() < 1e-3


def test_an_orbit_sees_the_k_factor_and_the_doppler_spread():
    keys = {"uav__x_m": 0, "uav__y_m": -3000, "uav__orbit_radius_m": 3000, "uav__speed_mps": 20}
    faded = field(**keys, channel__rician_k_db=20, channel__scatter_spread_deg=0.5)
    time_s = 0.05 * np.arange(10_000)
    gains, plain = (
        medium.links.rays(np.zeros(len(time_s), int), 2, time_s, CARRIER_HZ)[0].gain
        for medium in (faded, field(**keys))
    )
    fading = gains / plain
    scattered = fading - fading.mean()
    assert level_db(fading) == pytest.approx(0, abs=0.05)
    assert level_db(fading.mean()) - level_db(scattered) == pytest.approx(20, abs=0.5)
    spread_hz = np.std(np.diff(scattered)) / np.std(scattered) / (2 * np.pi * 0.05)
    assert spread_hz == pytest.approx(20 * np.radians(0.5) / WAVELENGTH_M, rel=0.08)


@pytest.mark.parametrize("spread", [0.5, 5.0])
def test_samples_follow_the_field_both_ways(spread):
    keys = {"channel__rician_k_db": 6, "channel__scatter_spread_deg": spread, "uav__gust_mps": 1}
    medium = field(**keys, uav__speed_mps=40)
    time_s = (2000 + np.arange(4096)) / RATE_HZ
    (ray,) = medium.links.rays(np.zeros(len(time_s), int), 2, time_s, CARRIER_HZ)
    expected = 1e4 * ray.gain * np.exp(-2j * np.pi * (CARRIER_HZ + IF_HZ) * ray.delay_s)
    for way in (("bs01", "uav"), ("uav", "bs01")):
        assert error_db(response(medium, *way), expected) < -63


def test_gusts_have_their_speed_are_smooth_and_stay_near_the_path():
    path, time_s = Line((0, 0, 200), 20, 90), 0.02 * np.arange(20_000)
    pushed_m = gusty(path, 1.5).position(time_s) - path.position(time_s)
    velocity, acceleration, jerk = (np.diff(pushed_m, n, axis=0) / 0.02**n for n in (1, 2, 3))
    assert velocity.std(axis=0) == pytest.approx([1.5 / np.sqrt(3)] * 3, rel=0.08)
    assert rms(acceleration) == pytest.approx(1.5 * 2, rel=0.1)
    assert rms(jerk) < 15 * rms(acceleration)
    assert 1 < rms(pushed_m) < 3
    assert np.abs(pushed_m).max() < 6


def test_gusts_never_push_a_landing_under_the_ground():
    path, time_s = Route([0, 100], [(0, 0, 10), (0, 0, 0)], 4), 0.02 * np.arange(6000)
    height_m = gusty(path, 10.0).position(time_s)[:, 2]
    assert height_m.min() == pytest.approx(0, abs=1e-9)
    assert np.abs(np.diff(height_m, 2)).max() / 0.02**2 < 50


def test_a_hovering_uav_in_wind_shows_its_doppler_in_samples():
    medium, found_hz, expected_hz = field(uav__gust_mps=1.0), [], []
    for time_s in 1.7 * np.arange(1, 100):
        found_hz.append(slope_hz(response(medium, "bs01", "uav", round(time_s * RATE_HZ), 1920)))
        ends_m = medium.links.position_m(np.array([time_s, time_s + 1e-3])) - MASTS_M["bs01"]
        expected_hz.append(-np.diff(np.linalg.norm(ends_m, axis=1))[0] / 1e-3 / WAVELENGTH_M)
    assert found_hz == pytest.approx(expected_hz, abs=0.05)
    assert np.std(found_hz) == pytest.approx(1 / np.sqrt(3) / WAVELENGTH_M, rel=0.25)


@pytest.mark.parametrize(
    ("preset", "key", "cause"),
    [
        ("flight", "channel.scatter_spread_deg", "needs channel.rician_k_db"),
        ("bench", "uav.gust_mps", "remove uav.gust_mps"),
    ],
)
def test_a_key_that_could_do_nothing_is_refused(preset, key, cause):
    with pytest.raises(InputError, match=cause):
        load_config(preset, {key: 0.5})


def test_the_field_preset_is_the_flight_in_the_measured_world():
    world = {"sim.oscillator": "gpsdo-tcxo", "uav.gust_mps": 1, "channel.ground_reflection": 0.3}
    world |= {"channel.rician_k_db": 20, "channel.scatter_spread_deg": 0.5}
    assert load_config("field") == load_config("flight", world)
