"""What the testbed must reach with two antennas on the UAV."""

import numpy as np
import pytest

from tests.experiments.forms import (
    FRACTION_DRIFT,
    LONG,
    NULL_DRIFT_DB,
    SEVEN_CELLS,
    both_forms,
    pinned,
)
from tests.experiments.runs import WITH_FOREIGN, figures, of_ideal


def on_each_seed(preset, keys, seeds, antennas=2, schemes=("closed_loop",)):
    keys = keys | {"uav.antennas": antennas}
    if seeds != LONG and "bench" not in preset:
        keys |= SEVEN_CELLS
    frames = 10 if seeds == LONG else 4
    return [figures(preset, keys | {"run.seed": seed}, frames, schemes) for seed in seeds]


def mean_rate(runs):
    return np.mean([run["closed_loop"].measured_rate_bps_hz for run in runs])


@both_forms
@pytest.mark.parametrize(("antennas", "reached"), [(2, (0.986, 0.985)), (4, (0.982, 0.986))])
def test_paper_measures_95_percent_of_its_ideal_rates(antennas, reached, seeds):
    schemes = "centralized", "closed_loop"
    runs = on_each_seed("paper", {}, seeds, antennas, schemes)
    fractions = [of_ideal(runs, scheme) for scheme in schemes]
    print(f"paper, {antennas} antennas: {fractions[0]:.1%} and {fractions[1]:.1%} of the ideal")
    assert min(fractions) >= 0.95
    assert min(fractions) == pinned(reached, seeds, FRACTION_DRIFT)


@both_forms
def test_field_measures_80_percent_and_more_than_one_antenna(seeds):
    one, two = (on_each_seed("field", {}, seeds, antennas) for antennas in (1, 2))
    fraction = of_ideal(two, "closed_loop")
    print(f"field: {fraction:.1%}; {mean_rate(two):.2f} bps/Hz, and {mean_rate(one):.2f} with one")
    assert fraction >= 0.80
    assert mean_rate(two) > mean_rate(one)
    assert fraction == pinned((0.976, 0.950), seeds, FRACTION_DRIFT)


@both_forms
def test_an_orbit_measures_85_percent(seeds):
    """The array turns by 23° a second."""
    fraction = of_ideal(on_each_seed("flight", {"uav.orbit_radius_m": 50}, seeds), "closed_loop")
    print(f"an orbit: {fraction:.1%} of the ideal rate")
    assert fraction >= 0.85
    assert fraction == pinned((0.990, 0.983), seeds, FRACTION_DRIFT)


@pytest.mark.parametrize(
    "seeds", [pytest.param(range(1, 4), id="quick"), pytest.param(LONG, marks=pytest.mark.long)]
)
@pytest.mark.parametrize(
    ("preset", "reached_db"), [("bench", (44.6, 45.3)), ("bench-soapy", (44.9, 45.2))]
)
def test_a_second_antenna_gains_20_db_against_a_foreign_bs(preset, reached_db, seeds, request):
    if preset == "bench-soapy":
        request.getfixturevalue("soapy")
    one, two = (
        np.array(
            [r["closed_loop"].median_sinr_db for r in on_each_seed(preset, WITH_FOREIGN, seeds, n)]
        )
        for n in (1, 2)
    )
    gain_db = np.median(two) - np.median(one)
    print(f"{preset}: {np.median(two):.1f} dB, which is {gain_db:.1f} over one antenna")
    print(f"the gain on each seed: {np.sort(two - one).round()}")
    assert gain_db >= 20
    assert gain_db == pinned(reached_db, seeds, NULL_DRIFT_DB)
