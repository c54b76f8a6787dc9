"""A lab's first day: the guide's recipes, slow transmitters, and settings that cost depth."""

import pytest

import skynull
from controller.cli.init_files import write_lab
from tests.experiments.forms import NULL_DRIFT_DB, both_forms, pinned
from tests.experiments.runs import figures

SLOW = {"radio.device": "driver=skynull,settle_s=600e-6"}


def null_db(config, overrides, frames=3):
    found = figures(config, overrides, frames)["closed_loop"]
    assert found.lost_frames == 0
    return found.suppression_db


def run(tmp_path, overrides, schemes):
    """Return each scheme's figures on the bench, and the run's warnings."""
    with skynull.Testbed("bench", overrides, out=tmp_path) as testbed:
        found = skynull.summarize(testbed.run(3, schemes)).schemes
    return found, skynull.open_record(testbed.run_dir).manifest.warnings


@pytest.mark.usefixtures("soapy")
@both_forms
@pytest.mark.parametrize(
    ("lab", "least_db"), [("b210-three", (41.0, 36.4)), ("b210", (39.7, 37.5))]
)
def test_each_of_the_guides_labs_reaches_30_db(lab, least_db, seeds, tmp_path):
    write_lab(lab, tmp_path / lab)
    here = {"nodes": {}, "radio.device": "driver=skynull"}
    nulls_db = [null_db(tmp_path / lab / "lab.toml", here | {"run.seed": n}, 10) for n in seeds]
    print(f"{lab}: {min(nulls_db):.1f} to {max(nulls_db):.1f} dB")
    assert min(nulls_db) >= 30
    assert min(nulls_db) == pinned(least_db, seeds, NULL_DRIFT_DB)


@pytest.mark.long
@pytest.mark.usefixtures("soapy")
def test_a_slow_transmitter_needs_the_pad_and_the_pad_needs_its_guard(monkeypatch):
    padded = SLOW | {"radio.pad_s": 600e-6}
    assert null_db("bench-soapy", SLOW) < 20
    assert null_db("bench-soapy", padded) > 40
    monkeypatch.setattr("controller.model.slots.guard_symbols", lambda _: 1)
    assert null_db("bench-soapy", padded) < 35


@pytest.mark.usefixtures("soapy")
@pytest.mark.parametrize(
    "more",
    [
        {"sync.calibration": "uav-feedback", "nodes.bs01.channel": 1},
        pytest.param(
            {"network.ground_loss_db": 0.5, "radio.time_source": "none"}, marks=pytest.mark.long
        ),
    ],
    ids=["feedback on side B", "a budget without PPS"],
)
def test_a_long_pad_works_with_the_other_mechanisms(more):
    assert null_db("bench-soapy", SLOW | {"radio.pad_s": 600e-6} | more) > 40


def test_schemes_that_need_the_noise_work_where_it_rounds_to_zero(tmp_path):
    overrides = {"radio.rx_gain_db": 0, "bench.path_loss_db": {"bs01": 78, "bs02": 79, "bs03": 80}}
    found, (warning,) = run(tmp_path, overrides, ["centralized", "gossip", "sharing_bound"])
    assert warning.startswith("uav: its noise is under one step of its converter")
    # The interferer arrives at −70 dBFS, and 12 bits leave −84.3 dBFS in the block.
    for scheme in ("centralized", "gossip", "sharing_bound"):
        assert found[scheme].suppression_db == pytest.approx(14.3, abs=2)
        assert found[scheme].predicted_sinr_db == pytest.approx(
            found[scheme].measured_sinr_db, abs=1
        )


@pytest.mark.long
def test_it_is_the_lo_leakage_that_an_if_off_the_grid_lets_in(tmp_path):
    off_grid = {"radio.if_hz": 120e3}
    found, (warning,) = run(tmp_path, off_grid, ["closed_loop"])
    advised_hz = float(warning.partition("set radio.if_hz = ")[2])
    mended, warnings = run(tmp_path, {"radio.if_hz": advised_hz}, ["closed_loop"])
    assert (advised_hz, warnings) == (127_500, ())
    depth_db = mended["closed_loop"].suppression_db
    assert found["closed_loop"].suppression_db < depth_db - 10
    assert null_db("bench", off_grid | {"sim.dc_dbc": -200}) == pytest.approx(depth_db, abs=0.5)
