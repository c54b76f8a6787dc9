"""Path loss, line of sight, shadowing and the antenna."""

import numpy as np
import pytest

from dsp.network.antenna import Antenna
from dsp.network.path_loss import MODELS
from dsp.network.propagation import Propagation

# Worked out apart from this code, from the tables of TR 36.777 and TR 38.901, at 2 GHz.
# Model, mast, height, distance, P(LoS), loss in and out of sight, sigma in and out of sight.
CHECK_VALUES = [
    ("uma", 25, 1.5, 100, 0.3477, 78.28, 98.18, 4.00, 6.00),
    ("uma", 25, 1.5, 1000, 0.0180, 108.91, 136.81, 4.00, 6.00),
    ("uma", 25, 20, 300, 0.2500, 88.52, 105.27, 4.00, 6.00),
    ("uma", 25, 50, 500, 0.8887, 93.41, 113.04, 3.34, 6.00),
    ("uma", 25, 100, 2000, 0.6967, 106.65, 126.61, 2.40, 6.00),
    ("uma", 25, 200, 1000, 1.0000, 100.16, None, 1.24, None),
    ("rma", 35, 1.5, 500, 0.6126, 93.75, 113.96, 4.00, 8.00),
    ("rma", 35, 1.5, 3000, 0.0503, 114.67, 143.99, 6.00, 8.00),
    ("rma", 35, 15, 4000, 0.0879, 116.93, 130.08, 3.92, 6.00),
    ("rma", 35, 30, 2000, 0.7765, 108.58, 116.16, 3.66, 6.00),
    ("rma", 35, 200, 5000, 1.0000, 112.45, None, 1.67, None),
    ("umi", 10, 1.5, 50, 0.5196, 74.23, 89.00, 4.00, 7.82),
    ("umi", 10, 1.5, 500, 0.0360, 106.86, 124.09, 4.00, 7.82),
    ("umi", 10, 50, 300, 0.5872, 90.01, 113.56, 3.03, 8.00),
    ("umi", 10, 120, 1000, 0.2832, 100.61, 120.69, 2.00, 8.00),
    ("umi", 10, 30, 10, 1.0000, 65.95, 81.57, 3.70, 8.00),
]


def aim(downtilt_deg, azimuth_deg=np.nan):
    return np.array([downtilt_deg, azimuth_deg])


def ends(mast_m, height_m, distance_m):
    return np.array([0.0, 0.0, mast_m]), np.array([0.6 * distance_m, 0.8 * distance_m, height_m])


def loss_db(model, link, in_sight=True):
    return -10 * np.log10(Propagation(model, 2e9, None).gain(*link, in_sight))


@pytest.mark.parametrize("row", CHECK_VALUES, ids=lambda row: "-".join(map(str, row[:4])))
def test_models_give_the_check_values(row):
    name, *geometry, probability, clear, blocked, clear_sigma, blocked_sigma = row
    model, link = Propagation(name, 2e9, None), ends(*geometry)
    assert model.in_sight(*link, probability - 1e-4)
    assert not model.in_sight(*link, probability + 1e-4)
    for in_sight, loss, sigma in ((True, clear, clear_sigma), (False, blocked, blocked_sigma)):
        if loss is not None:
            assert loss_db(name, link, in_sight) == pytest.approx(loss, abs=0.01)
            assert model.shadowing_db(*link, in_sight) == pytest.approx(sigma, abs=0.01)


@pytest.mark.parametrize(
    ("name", "mast_m", "threshold_m", "below", "above"),
    [
        ("rma", 35, 10, 116.82, 115.57),
        ("uma", 25, 22.5, 124.2, 130.57),
        ("umi", 10, 22.5, 128.41, 137.19),
    ],
)
def test_aerial_formulas_start_just_above_the_threshold(name, mast_m, threshold_m, below, above):
    for height_m, loss in ((threshold_m, below), (threshold_m + 1e-6, above)):
        assert loss_db(name, ends(mast_m, height_m, 1000), False) == pytest.approx(loss, abs=0.01)


@pytest.mark.parametrize("distance_m", [2.0, 5000.0])
def test_free_space_is_friis(distance_m):
    expected = 20 * np.log10(4 * np.pi * distance_m * 2e9 / 3e8)
    assert loss_db("free-space", ends(5, 5, distance_m), False) == pytest.approx(expected)


@pytest.mark.parametrize("name", MODELS)
def test_gains_stay_physical_outside_the_models_ranges(name):
    model = Propagation(name, 2e9, Antenna(10, 10))
    masts_m = np.array([(0, 0, height) for height in (-5, 0, 1, 25, 900)], float)[:, None]
    uav_m = np.array([(d, 0, h) for d in (0, 1, 19, 1e6) for h in (-3, 0, 1, 22.5, 25, 1e4)], float)
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        assert model.in_sight(masts_m, uav_m, 0.5).shape == (5, 24)
        for in_sight in (True, False):
            gain = model.gain(masts_m, uav_m, in_sight)
            assert ((gain >= 0) & (gain < 1)).all()
            assert (model.shadowing_db(masts_m, uav_m, in_sight) >= 0).all()


@pytest.mark.parametrize(("elements", "tilt_deg"), [(10, 10), (1, 0), (7, 90), (16, -35)])
def test_antenna_is_the_sum_of_its_dipoles(elements, tilt_deg):
    elevation = np.radians(np.arange(-89.0, 90.0))
    phase = np.pi * (np.sin(elevation) + np.sin(np.radians(tilt_deg)))
    array_factor = np.exp(1j * np.outer(phase, np.arange(elements))).sum(axis=1)
    dipole = 1.64 * (np.cos(np.pi / 2 * np.sin(elevation)) / np.cos(elevation)) ** 2
    expected = dipole * np.abs(array_factor) ** 2 / elements
    assert Antenna(elements, tilt_deg).gain(elevation) == pytest.approx(expected, abs=1e-10)


def test_antenna_sends_nothing_straight_up():
    assert Antenna(10, 10).gain(np.pi / 2) == 0


@pytest.mark.parametrize("name", MODELS)
def test_masts_hear_each_other_equally_with_the_gain_at_the_horizon(name):
    antenna, (low, high) = Antenna(10, 10), ends(8, 40, 900)
    model = Propagation(name, 2e9, antenna)
    expected = Propagation(name, 2e9, None).gain(low, high, True) * antenna.gain(0.0) ** 2
    assert model.mast_gain(low, high, aim(10)) / expected == pytest.approx(1)
    assert model.mast_gain(low, high, aim(3)) == model.aimed(aim(3)).mast_gain(high, low, aim(10))
