"""Bad clocks and fixes are mended and counted, and what cannot be a flight is refused."""

import numpy as np
import pytest

from configs.errors import InputError
from tests.controller.field.files import degrees, item, metres, plan

START_S = 1_700_000_000
COUNT = 120


def flight(speed_mps=5.0):
    """Return rows of time, east, north and height: 20 s of climb, then out and back."""
    time_s = np.arange(COUNT, dtype=float)
    east_m = speed_mps * (50 - np.abs(time_s - 70)).clip(0)
    return np.column_stack([START_S + time_s, east_m, 0 * time_s, (2 * time_s).clip(max=40)])


def table(rows, header="time_s,lat,lon,height_m"):
    lines = ("{:.6f},{:.8f},{:.8f},{}".format(t, *degrees(e, n), h) for t, e, n, h in rows)
    return "\n".join([header, *lines, ""])


def changed(rows, column, by):
    faulty = flight()
    faulty[rows, column] += by
    return faulty


def assert_flown(log, lost=()):
    expected = np.delete(flight(), list(lost), axis=0)
    expected[:, 0] -= expected[0, 0]
    found = [(point.time_s, *metres(point)) for point in log.points]
    assert np.array(found) == pytest.approx(expected, abs=0.11)


@pytest.mark.parametrize(
    ("rows", "by_s"),
    [
        (np.s_[:5], -START_S),
        (np.s_[:70], -START_S),
        (np.s_[80:], -3600),
        (np.s_[80:], 3600),
        (np.s_[1:], 3600),
        (np.s_[10:], 3600),
        (np.s_[60:], 18),
        (np.s_[60:], -18),
        (np.s_[60:], -3),
        (np.s_[60:], -START_S - 60),
        (np.s_[5:15], 100),
        (np.s_[:1], 1e8),
        (np.s_[-1:], 5000),
        (np.s_[-1:], 600),
        (np.s_[:1], -1200),
        (np.s_[60:], 8),
    ],
)
def test_a_clock_that_steps_loses_no_row(read, rows, by_s):
    log = read(table(changed(rows, 0, by_s)))
    assert_flown(log)
    assert "the clock steps by" in log.assumed[0]


@pytest.mark.parametrize("by_s", [1e9, 30, -30, -START_S])
@pytest.mark.parametrize("rows", [[10], [50], [50, 51, 52], [50, 90]])
def test_wild_stamps_are_dropped_and_counted(read, rows, by_s):
    log = read(table(changed(rows, 0, by_s)))
    assert_flown(log, rows)
    more = f" and {len(rows) - 1} more" * (len(rows) > 1)
    assert log.skipped == (f"positions with a wild time: number {rows[0] + 1}{more}",)


def test_the_unit_of_a_count_comes_from_the_rows_after_the_clock_is_set(read):
    rows = changed(np.s_[:5], 0, -START_S) * [1e3, 1, 1, 1]
    assert_flown(read(table(rows, "timestamp,lat,lon,height_m")))


@pytest.mark.parametrize("unset", ["0", "0000-00-00 00:00:00", "", "?"])
def test_a_row_whose_date_is_not_set_is_skipped(read, unset):
    rows = (f"2024-06-12 09:30:{second:02},47,8\n" for second in range(30))
    log = read(f"time,lat,lon\n{unset},47,8\n" + "".join(rows))
    assert ([point.time_s for point in log.points], len(log.skipped)) == (list(range(30)), 1)


def test_1970_shows_in_a_date_of_which_only_the_time_of_day_is_read(read):
    stamps = [f"{day}:{n:02}" for day in ("01/01/1970 00:00", "12/06/2024 01:10") for n in range(9)]
    log = read("time,lat,lon\n" + "".join(f"{stamp},47,8\n" for stamp in stamps))
    assert [point.time_s for point in log.points] == list(range(18))


def test_rows_out_of_order_or_sent_twice_are_sorted(read):
    assert_flown(read(table(flight()[np.r_[:40, 50:60, 40:50, 45:COUNT]])))


def test_a_true_gap_or_a_pause_on_the_ground_keeps_its_length(read):
    lost = range(30, 60)
    assert_flown(read(table(np.delete(flight(), lost, axis=0))), lost)
    rows = [(time_s, 0, 0, 0) for time_s in (*range(9), *range(2500, 2509))]
    log = read(table(rows))
    assert log.points[-1].time_s == 2508
    assert "the longest is 2,492.0 s" in log.assumed[0]


def test_a_gap_across_a_turn_is_no_step_of_the_clock(read):
    lost = range(41, 99)
    assert_flown(read(table(np.delete(flight(), lost, axis=0))), lost)


@pytest.mark.parametrize(
    "rows",
    [
        [(0, 0, 0), (10, 0, 30), (30, 100, 30), (330, 100, 30), (350, 0, 30), (360, 0, 0)],
        [(0, 0, 0), (20, 0, 50), (40, 100, 50), (1840, 100, 50), (1860, 0, 50)],
        [(0, 0, 30), (10, 50, 30), (20, 100, 30), (140, 150, 30), (150, 200, 30)],
        [(0, 0, 50), (10, 400, 50), (20, 0, 50), (30, 400, 50), (40, 0, 50), (50, 0, 50)],
        [(0, 0, 0), (20, 0, 40), (80, 0, 40), (90, 400, 40)],
    ],
    ids=["a hover", "half an hour of it", "a slow leg", "a fast shuttle", "a last dash"],
)
def test_a_table_that_a_person_wrote_is_flown_as_written(read, rows):
    log = read(table((time_s, east_m, 0, height_m) for time_s, east_m, height_m in rows))
    assert [(point.time_s, *metres(point)[::2]) for point in log.points] == rows


@pytest.mark.parametrize(("row", "by_s"), [(50, 600), (0, -3600), (COUNT - 1, 36_000)])
def test_a_row_whose_time_and_place_are_both_garbled_is_dropped(read, row, by_s):
    rows = changed(row, 2, 5e3)
    rows[row, 0] += by_s
    assert_flown(read(table(rows)), [row])


def test_rows_of_1970_at_the_last_flights_place_are_dropped_however_many(read):
    rows = changed(np.s_[:50], 0, -START_S)
    rows[:50, 2] += 300e3
    assert_flown(read(table(rows)), range(50))


@pytest.mark.parametrize(("far", "by_m", "lost"), [(np.s_[-2:], 500, 2), (np.s_[60:], 60, 0)])
def test_a_hover_is_not_taken_for_a_link_that_was_down(read, far, by_m, lost):
    rows = flight(speed_mps=0.0)
    rows[far, 2] += by_m
    assert [point.time_s for point in read(table(rows)).points] == list(range(COUNT - lost))


def test_a_lone_row_off_the_line_is_dropped_though_a_vehicle_could_get_that_far(read):
    assert_flown(read(table(changed([50], 2, 45))), [50])


def test_a_number_that_a_crash_cut_short_is_not_read(read):
    log = read(table(flight())[:-4])
    assert_flown(log, [COUNT - 1])
    assert "cut off" in log.skipped[0]


def test_a_time_column_of_zeros_is_no_time(read):
    flown = read(table([(0, 0, 0, 30), (0, 100, 0, 30)]))
    assert (flown.kind, flown.route[-1].time_s) == ("plan", pytest.approx(20, abs=0.01))
    assert "the times are all zero, so there are none" in flown.assumed


@pytest.mark.parametrize(("column", "by_m"), [(1, 150), (2, -5e3), (2, -9e6), (3, 400), (3, 1e9)])
@pytest.mark.parametrize(
    "rows", [[0], [10], [50], [50, 51, 52], [30, 32, 90], [0, 30], [COUNT - 1]]
)
def test_spikes_are_dropped_and_counted(read, rows, column, by_m):
    log = read(table(changed(rows, column, by_m)))
    assert_flown(log, rows)
    assert len(log.skipped) == 1


def test_the_last_flights_position_before_the_first_fix_is_not_home(read):
    log = read(table(changed(np.s_[:15], 2, 80e3)))
    assert_flown(log, range(15))
    assert metres(log.home) == (0, 0, 0)


@pytest.mark.parametrize("far", [np.s_[:30], np.s_[-1:]], ids=["start", "end"])
def test_standing_still_does_not_excuse_a_jump_at_either_end(read, far):
    rows = flight()
    rows[:35, 1:], rows[70:, 1:] = rows[35, 1:], rows[70, 1:]
    rows[far, 2] += 600
    log = read(table(rows))
    assert {metres(point)[1] for point in log.points} == {0}
    assert len(log.points) == COUNT - len(rows[far])


def test_positions_that_stand_still_while_the_link_is_down_are_dropped(read):
    rows = flight()
    rows[31:55, 1:], rows[86:110, 1:] = rows[30, 1:], rows[85, 1:]
    assert_flown(read(table(rows)), [*range(31, 55), *range(86, 110)])


def test_a_jump_that_stays_is_kept_with_a_remark(read):
    log = read(table(changed(np.s_[60:], 2, 100)))
    assert len(log.points) == COUNT
    assert "the longest is 100 m, to position number 61" in log.assumed[0]


@pytest.mark.parametrize("speed_mps", [0.0, 30.0, 100.0])
def test_a_sound_flight_loses_nothing_however_fast_noisy_or_often_logged(read, speed_mps):
    rng = np.random.default_rng(1)
    rows = np.repeat(flight(speed_mps) + rng.normal(0, 2, (COUNT, 4)) * [0, 1, 1, 1], 5, axis=0)
    rows[:, 0] = np.arange(len(rows)) / 5 + rng.uniform(0, 0.1, len(rows))
    log = read(table(rows))
    assert (len(log.points), log.assumed, log.skipped) == (len(rows), (), ())


def scaled(time=1.0, height=1.0):
    rows = (flight() - [START_S, 0, 0, 0]) * [time, 1, 1, height]
    return table(rows, "time,lat,lon,alt")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (scaled(time=1e6), "it lasts 1.19e.08 s.*name it time_ms, time_us"),
        (scaled(time=1e3), "it lasts 119,000 s and never passes 0.005 m/s.*name it time_ms"),
        (scaled(time=1 / 60), "it flies at .* m/s.*time_min"),
        (scaled(height=1e3), "it climbs to 40000 m.*end its name in _mm"),
        (scaled(height=1e2), "it climbs or sinks at 200 m/s.*_cm"),
        (table(changed(np.s_[60:], 2, 5e3)), "5,000 m/s after 59 s.*two flights"),
        (table(changed(np.s_[::2], 2, 5e3)), "it flies at 5,000 m/s"),
        (table(changed(np.arange(COUNT), 0, -100 * (np.arange(COUNT) // 4))), "one clock"),
        (plan(item(16, at=(0, 0), height=9), item(16, at=(0, 3e5), height=9)), "strays 300 km"),
        (plan(item(16, at=(0, 0), height=12e3)), "climbs to 12000 m"),
        (plan(item(16, 2e6, at=(0, 0), height=9)), "it lasts.*speeds and waits"),
        ("lat,lon\n475000000,82500000\n", "name the columns lat_e7"),
        ("lat_e7,lon_e7\n47.5,8.25\n", "found plain degrees"),
    ],
    ids=lambda text: text if len(text) < 70 else "",
)
def test_what_cannot_be_a_flight_is_refused_with_the_likely_cause(read, text, cause):
    with pytest.raises(InputError, match=f"file.dat: .*{cause}"):
        read(text)


def test_coordinates_that_may_be_radians_are_pointed_out(read):
    assert "radians" in read("lat,lon\n0.829,0.148\n").assumed[-1]


@pytest.mark.parametrize("column", ["height_m", "Alt(m)"])
def test_a_takeoff_in_mid_air_is_refused_until_its_column_says_what_it_is_over(read, column):
    text = table(changed(np.s_[:], 3, 478), f"time_s,lat,lon,{column}")
    with pytest.raises(InputError, match=r"it starts 478 m over its take-off point.*amsl.*agl"):
        read(text)
    assert_flown(read(text.replace(column, f"{column} amsl")))
    assert read(text.replace(column, f"{column} agl")).points[0].height_m == 478


@pytest.mark.parametrize(("first", "by_m", "start_m"), [(0, 60, 60), (30, 160, 200)])
def test_a_high_start_that_may_be_true_is_kept_with_a_remark(read, first, by_m, start_m):
    log = read(table(changed(np.s_[:], 3, by_m)[first:]))
    assert log.points[0].height_m == start_m
    assert f"it starts {start_m} m over" in log.assumed[0]
