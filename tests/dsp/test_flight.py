"""Flights follow their geometry, and routes keep their timetable and acceleration limit."""

import numpy as np
import pytest

from dsp.flight import Line, Orbit, Route

SQUARE = ([0, 20, 40, 60], [(0, 0, 50), (200, 0, 50), (200, 200, 50), (0, 200, 50)])


def velocity(flight, time_s, step_s=1e-3):
    return (flight.position(time_s + step_s) - flight.position(time_s - step_s)) / (2 * step_s)


def acceleration(flight, time_s, step_s=1e-3):
    before, now, after = (flight.position(time_s + shift * step_s) for shift in (-1, 0, 1))
    return np.linalg.norm(before - 2 * now + after, axis=-1) / step_s**2


def test_a_line_heads_clockwise_from_north():
    times = np.array([-1.0, 2.0])
    assert Line((1, 2, 3), 10, 0).position(times) == pytest.approx(
        np.array([[1, -8, 3], [1, 22, 3]])
    )
    assert Line((1, 2, 3), 10, 90).position(times)[1] == pytest.approx([21, 2, 3])


def test_an_orbit_leaves_on_its_heading_and_turns_left():
    orbit = Orbit((5, 5, 80), 10, 90, 50)
    lap_s = 2 * np.pi * 50 / 10
    assert velocity(orbit, np.array(0.0)) == pytest.approx([10, 0, 0], abs=1e-6)
    assert orbit.position(np.array(lap_s / 2)) == pytest.approx([5, 105, 80])
    assert acceleration(orbit, np.linspace(0, lap_s, 9)) == pytest.approx(10**2 / 50, rel=1e-5)


@pytest.mark.parametrize(
    "flight", [Line((0, 0, 1), 0, 0), Orbit((0, 0, 1), 5, 0, 9), Route(*SQUARE, 4)]
)
@pytest.mark.parametrize("shape", [(), (0,), (4,), (2, 5)])
def test_positions_take_the_shape_of_the_times(flight, shape):
    assert flight.position(np.ones(shape)).shape == (*shape, 3)


def test_a_route_moves_from_time_zero_and_rests_at_its_end():
    route = Route(*SQUARE, 4)
    assert route.duration_s == 60
    assert route.position(np.array([0.0, 30.0, 70.0, 1e9])) == pytest.approx(
        np.array([[0, 0, 50], [200, 100, 50], [0, 200, 50], [0, 200, 50]])
    )
    assert velocity(route, np.array([-0.5, 0.0])) == pytest.approx(np.array([[10, 0, 0]] * 2))


def test_a_route_waits_at_a_first_point_that_is_due_later():
    route = Route([30, 40], [(1, 2, 3), (51, 2, 3)], 4)
    assert route.position(np.array([-5.0, 0.0, 20.0])) == pytest.approx(np.array([[1, 2, 3]] * 3))


def test_a_single_waypoint_is_a_hover():
    assert Route([0], [(1, 2, 3)], 4).position(np.array([-9.0, 9.0])).tolist() == [[1, 2, 3]] * 2


@pytest.mark.parametrize("limit", [0.5, 4, 30])
def test_the_sharpest_corner_uses_the_whole_acceleration_limit_and_no_more(limit):
    peak = acceleration(Route(*SQUARE, limit), np.linspace(-10, 100, 11_001)).max()
    assert 0.99 * limit < peak < 1.0001 * limit


def test_a_route_is_its_legs_under_a_triangular_window():
    times, points = [0, 9, 10, 12, 30], np.random.default_rng(1).uniform(0, 40, (5, 3))
    route = Route(times, points, 4)
    lags = np.linspace(-route.easing_s, route.easing_s, 20_001)
    for time in (8.0, 10.5, 13.0, 29.0):
        legs = [np.interp(time + lags, times, axis) for axis in points.T]
        expected = np.average(legs, axis=1, weights=route.easing_s - np.abs(lags))
        assert route.position(np.array(time)) == pytest.approx(expected, abs=1e-5)


def test_a_dense_noisy_log_is_flown_closer_to_the_truth_than_it_was_logged():
    truth = Orbit((0, 0, 50), 8, 0, 100)
    times = np.arange(0, 120, 0.1)
    noise = np.random.default_rng(2).normal(0, 0.5, (times.size, 3))
    route = Route(times, truth.position(times) + noise, 4)
    inside = np.arange(5, 115, 0.013)
    assert np.std(route.position(inside) - truth.position(inside)) < 0.25
    assert acceleration(route, inside).max() < 4.001


def test_a_route_is_smooth_to_a_small_part_of_a_wavelength_late_in_a_flight():
    route = Route([0, 9e4, 9e4 + 20], [(0, 0, 50), (9e5, 0, 50), (9e5, 200, 50)], 4)
    times = 9e4 + np.arange(-5, 5, 1e-4)
    assert np.abs(np.diff(route.position(times), 3, axis=0)).max() < 1e-8


@pytest.mark.parametrize(
    ("times", "points", "limit", "cause"),
    [
        ([], [], 4, "at least one"),
        ([0], [(0, 0, np.nan)], 4, "finite point"),
        ([1, 1], [(0, 0, 0), (1, 0, 0)], 4, "rising"),
        ([0], [(0, 0, 0)], 0, "above zero"),
    ],
)
def test_an_impossible_route_is_refused(times, points, limit, cause):
    with pytest.raises(ValueError, match=cause):
        Route(times, points, limit)


@pytest.mark.parametrize(
    "flight",
    [
        Line((0, 0, 50), 9, 200),
        Orbit((0, 0, 50), 9, 200, 30),
        Route([0, 20, 40], [(0, 0, 50), (-90, -200, 50), (100, -250, 90)], 4),
    ],
)
def test_a_uav_faces_along_its_path(flight):
    time_s = np.array([1.0, 10.0, 30.0])
    east, north, _ = (flight.position(time_s + 1e-3) - flight.position(time_s - 1e-3)).T
    apart = np.exp(1j * (flight.heading_rad(time_s) - np.arctan2(east, north)))
    assert apart == pytest.approx(1, abs=1e-6)


def test_it_keeps_its_heading_while_it_climbs_or_hovers_and_never_turns_at_once():
    points = [(0, 0, 0), (0, 0, 50), (100, 0, 50), (100, 1, 50), (100, -99, 50)]
    route = Route([0, 20, 40, 60, 80], points, 4, heading_deg=10)
    headings = np.degrees(route.heading_rad(np.array([5.0, 30, 50, 70, 1000])))
    assert headings == pytest.approx([10, 90, 90, 180, 180])
    turned = np.degrees(np.diff(route.heading_rad(np.arange(0, 90, 0.01))))
    assert abs(turned).max() <= 0.01 * 45.1
