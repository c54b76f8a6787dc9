"""Sweeps that run the daemons."""

import pytest

from controller.studies.plot import save_rates
from controller.studies.sweep import sweep


def test_samples_see_the_drops_of_the_link_level_and_come_near_their_rates(tmp_path):
    small = {
        "network.grid_tiers": 1,
        "network.cell_radius_m": 300,
        "network.occupied_count": 1,
        "network.power_dbm": 24,
        "uav.altitude_m": 40,  # where line of sight is a matter of chance
        "sim.chain_gain_db": 0,
        "run.drop": 5,  # this drop and the next differ widely
        "run.frames": 3,
        "run.schemes": ["closed_loop"],
    }
    (link,) = sweep("paper", small | {"run.schemes": ["cb", "closed_loop"]}, drops=2)
    (samples,) = sweep("paper", small, drops=2, level="samples", workers=2)

    expected = link.figures["rate_bps_hz"]["closed_loop"]
    ideal = samples.figures["ideal_rate_bps_hz"]["closed_loop"]
    assert expected.highest > expected.lowest + 0.5
    assert ideal.lowest == pytest.approx(expected.lowest, rel=1e-3)
    assert ideal.highest == pytest.approx(expected.highest, rel=1e-3)
    assert samples.mean_rate_bps_hz == {"closed_loop": pytest.approx(ideal.mean, rel=0.1)}
    assert samples.mean_rate_bps_hz["closed_loop"] != ideal.mean
    gain_db = 3.01 * (expected.highest - link.figures["rate_bps_hz"]["cb"].highest)
    assert gain_db > 1
    suppression = samples.figures["suppression_db"]["closed_loop"]
    assert suppression.highest == pytest.approx(gain_db, abs=1)
    assert samples.figures["backhaul_bytes"]["closed_loop"].lowest > 0

    save_rates(tmp_path / "bare.png", [link])
    save_rates(tmp_path / "overlaid.png", [link], measured=[samples])
    assert (tmp_path / "bare.png").read_bytes() != (tmp_path / "overlaid.png").read_bytes()


def test_a_drops_warnings_come_as_one_line_that_names_it(caplog):
    short = {"run.frames": 1, "run.schemes": ["cb"], "run.drop": 4}
    sweep("bench", short, vary={"uav.beacon_power_dbm": [-100]}, drops=1, level="samples")
    (message,) = caplog.messages
    assert message.startswith("uav.beacon_power_dbm=-100, run.drop=4: ")
    assert "beacon" in message.partition(": ")[2]
