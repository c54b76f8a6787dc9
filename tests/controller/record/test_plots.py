"""What both pages draw of the SINR: over time, as a CDF, and along the flight."""

import itertools
import tracemalloc

import numpy as np
import pytest
from msgspec.structs import replace

from controller.output.plotting import STYLES
from controller.record.schema import Fault
from controller.record.stretches import MOST_STRETCHES
from controller.report import charts, curves, templating, theme
from controller.report.aggregate import Aggregate
from controller.report.flight import flight_map
from controller.report.optimum import optimum_db
from controller.report.places import network_map
from skynull import open_record, solve
from tests.controller.frames import MANIFEST, SOUND, without
from tests.controller.record import troubled
from tests.controller.record.troubled import ABSENT_S, at


@pytest.fixture(scope="module")
def shown(troubled_run):
    record = open_record(troubled_run)
    return templating.context(record, Aggregate(record.frames(), config=record.manifest.config))


def plot_of(frames):
    return curves.sinr_plot(MANIFEST.config, Aggregate(frames))


def joined_s(curve):
    """Return the times at both ends of each piece of line."""
    drawn = np.isfinite(curve.values[:-1] + curve.values[1:])
    return np.array([curve.time_s[:-1], curve.time_s[1:]])[:, drawn].T


def test_no_line_crosses_an_absence_and_no_point_lies_in_it(shown):
    plot, start_s, end_s = shown["plot"], ABSENT_S[0], ABSENT_S[-1] + 0.5
    assert plot.absences_s == [(start_s, end_s)]
    phase = curves.extremes(shown["aggregate"].phase_error_deg["south"])
    for curve in (*(each.mean for each in plot.schemes.values()), plot.optimum, phase):
        first_s, last_s = joined_s(curve).T
        assert len(first_s) > 40
        assert np.all((last_s < start_s) | (first_s > end_s))
        assert np.nanmax(curve.values) < 57


def test_a_level_under_the_floor_is_drawn_at_it_and_marked(shown):
    floor_db = shown["schemes"]["cb"].floor_db
    for name in ("cb", "closed_loop"):
        mean, _, under = shown["plot"].schemes[name]
        assert under.time_s // 1 == [troubled.UNDER_S]
        assert under.values == [np.nanmin(mean.values)] == [floor_db]
    assert [level.words for level in shown["plot"].levels] == ["required: 15 dB", "under −11 dB"]


def test_each_cdf_has_the_median_and_the_5th_percentile_of_the_table(shown):
    tallies, floor_db = shown["aggregate"].tally.schemes, shown["schemes"]["cb"].floor_db
    measured = {name: tallies[name].sinr for name in shown["styles"]}
    (axes,) = charts.cdf(measured, shown["styles"], [], floor_db, []).axes
    crossings_db = []
    for line in axes.lines:
        levels_db, percents = map(np.array, line.get_data())
        assert (levels_db[0], percents[0], percents[-1]) == (floor_db, 0, 100)
        crossings_db += [levels_db[percents >= percent][0] for percent in (50, 5)]
    assert crossings_db == pytest.approx([7, 7, 30, 5, 12, 12], abs=0.02)


def test_the_flights_map_is_zoomed_to_it_and_has_each_outage_in_its_place(shown):
    aggregate = shown["aggregate"]
    network = network_map(shown["manifest"], aggregate.latest, aggregate.path_m)
    flight = flight_map(network, aggregate, "closed_loop", shown["outages"])
    assert np.ptp(flight.view, axis=0).max() < 1.3 * 590 < np.ptp(network.view, axis=0).max()
    outages = next(marks for marks in flight.marks if marks.meaning == "outage")
    assert [*zip(outages.names, outages.places, strict=True)] == [
        ("1", (-90, 0)),
        ("2", (10, 0)),
        ("3", (210, 0)),
    ]
    east_m, _, sinr_db = flight.track.points
    assert dict(zip(east_m[-2:], sinr_db[-2:], strict=True)) == {-90: 5, -80: 5}
    assert flight.track.scale_db == (5, 30)


def test_the_optimum_is_that_of_the_solver(flown_run):
    frames = [frame for frame in open_record(flown_run).frames() if frame.measured]
    expected_db = [solve(frame.truth)["centralized"].sinr_db for frame in frames]
    assert [*map(optimum_db, frames)] == pytest.approx(expected_db)


def test_a_scheme_that_meets_the_optimum_in_better_frames_is_not_drawn_above_it():
    strong = replace(SOUND.truth, power_w=1000 * SOUND.truth.power_w)
    frames = [
        at(scheme, step / 50, optimum_db(replace(SOUND, truth=truth)), truth=truth)
        for step, (scheme, truth) in enumerate([("cb", SOUND.truth), ("centralized", strong)] * 500)
    ]
    best_db, plot = frames[1].measured.sinr_db, plot_of(frames)
    assert best_db > frames[0].measured.sinr_db + 20
    assert Aggregate(frames).sinr.optimal_db() == pytest.approx(best_db, abs=0.02)
    mean = plot.schemes["centralized"].mean
    assert np.all(np.interp(mean.time_s, *plot.optimum) >= mean.values - 1e-9)


def test_a_long_run_is_drawn_in_few_points_that_keep_its_worst_frame():
    plot = plot_of(at("cb", i * 0.02, 0.0 if i == 1_234 else 30.0) for i in range(5_000))
    (axes,) = charts.sinr_over_time(plot, STYLES, theme.SIZE_IN).axes
    assert len(plot.schemes["cb"].mean.time_s) <= 240
    assert axes.patches[0].get_xy()[:, 1].min() == 0


def test_stretches_follow_the_settings_and_not_the_faults():
    alone = replace(SOUND, estimates=replace(SOUND.estimates, occupied={}, shares={}))
    lost = replace(SOUND, faults=(Fault(node="south", kind="lost", cause=""),), **without("south"))
    assert Aggregate([SOUND, lost, SOUND]).stretches.count == 1
    assert Aggregate([SOUND, alone, SOUND]).stretches.count == 3
    many = Aggregate(replace(SOUND, power_dbm=step / 10) for step in range(200))
    assert (many.stretches.count, many.ranges["P"]) == (200, (0, 19.9))
    assert len(many.stretches.kept) == MOST_STRETCHES


@pytest.mark.long
def test_ten_times_the_frames_take_no_more_memory(troubled_run):
    aggregate, held_bytes = Aggregate(config=open_record(troubled_run).manifest.config), []
    noise = np.random.default_rng(1)
    frames = (
        at(scheme, step / 50, noise.normal(18, 3), position_m=(step, 0.0, 50.0))
        for step, scheme in enumerate(itertools.cycle(["cb", "closed_loop"]))
    )
    tracemalloc.start()
    try:
        for count in (20_000, 180_000):
            for frame in itertools.islice(frames, count):
                aggregate.add(frame)
            held_bytes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held_bytes[1] < 1.3 * held_bytes[0]
