"""The air plays a file's rays, as measured from samples."""

import numpy as np
import pytest

from configs.loader import load_config
from controller.fleet.air_scene import air_scene
from sim_backend.physics.medium import Medium
from tests import rays
from tests.sim_backend.tones import (
    ACCURACY,
    CARRIER_HZ,
    FLAWLESS,
    IF_HZ,
    RATE_HZ,
    error_db,
    level_db,
    response,
    slope_hz,
)

LEVELS = {"network.power_dbm": 25.0, "uav.beacon_power_dbm": 25.0, "radio.rx_gain_db": 30.0}
GAIN = 1e4
"""From a full scale of 40 dBm to one of −40 dBm."""


def playing(path):
    return Medium(air_scene(load_config("bench", FLAWLESS | rays.on_a_bench(path) | LEVELS)))


@pytest.mark.parametrize("way", [("bs03", "uav"), ("uav", "bs03")])
@pytest.mark.parametrize(("frequency_hz", "limit_db"), ACCURACY)
def test_it_holds_its_accuracy_across_one_of_the_files_times(way, frequency_hz, limit_db, tmp_path):
    start, count = round(0.49 * RATE_HZ), 38_400
    time_s = np.arange(start, start + count) / RATE_HZ
    expected = GAIN * rays.response(rays.STREET["bs03"], time_s, CARRIER_HZ + frequency_hz)
    found = response(playing(rays.write(tmp_path / "rays.csv")), *way, start, count, frequency_hz)
    assert error_db(found, expected) < limit_db


def test_the_doppler_shift_follows_a_curving_delay_without_a_step(tmp_path):
    """The path grows at 10 t m/s."""
    lines = (f"bs01,{t / 10},0,{(300 + t * t / 20) / rays.LIGHT_MPS!r},1e-5,0\n" for t in range(21))
    (path := tmp_path / "rays.csv").write_text(rays.HEADER + "".join(lines))
    medium = playing(path)
    for time_s in (0.02, 0.95, 0.998, 1.002, 1.97):
        gains = response(medium, "bs01", "uav", round(time_s * RATE_HZ) - 2048)
        expected_hz = -10 * time_s * (CARRIER_HZ + IF_HZ) / rays.LIGHT_MPS
        assert slope_hz(gains) == pytest.approx(expected_hz, abs=0.05)


def test_a_ray_that_comes_and_goes_fades_without_a_click(tmp_path):
    lines = [f"bs02,{t / 100},0,1e-6,1e-5,0\n" for t in range(8)]
    lines += [f"bs01,{t / 100},0,2e-6,1e-5,0\n" for t in (3, 4)]
    (path := tmp_path / "rays.csv").write_text(rays.HEADER + "".join(lines))
    start, count = round(0.015 * RATE_HZ), round(0.04 * RATE_HZ)
    gains = response(playing(path), "bs01", "uav", start, count) / (GAIN * 1e-5)
    sizes = np.interp(
        [0.018, 0.025, 0.035, 0.045, 0.052], (start + np.arange(count)) / RATE_HZ, abs(gains)
    )
    assert sizes == pytest.approx([0, 0.5, 1, 0.5, 0], abs=2e-3)
    power = np.abs(np.fft.fft(gains)) ** 2
    beside = np.abs(np.fft.fftfreq(count, 1 / RATE_HZ)) > 2e3
    assert 10 * np.log10(power[beside].sum() / power.sum()) < -65


def test_the_links_between_the_bss_stay_the_models(tmp_path):
    gains = response(playing(rays.write(tmp_path / "rays.csv")), "bs01", "bs02")
    assert level_db(gains / GAIN) == pytest.approx(-95, abs=0.01)
