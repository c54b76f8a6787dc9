import numpy as np
import pytest

from controller.report.series import Series


def filled(time_s, values, ask_every=None, most=240):
    series = Series(1, most)
    for count, row in enumerate(zip(time_s, values, strict=True)):
        series.add(*row)
        if ask_every and count % ask_every == 0:
            series.bins()
    return series


def test_a_short_run_keeps_each_frame():
    time_s, values = 3 + 0.02 * np.arange(100), np.arange(100.0)
    np.testing.assert_array_equal(filled(time_s, values).bins().means, [time_s, values])


@pytest.mark.parametrize("ask_every", [None, 7, 1000])
def test_an_hour_has_the_bins_of_a_direct_count_however_often_it_is_asked(ask_every):
    time_s = 0.125 + 0.25 * np.arange(14_400)
    values = np.random.default_rng(1).normal(size=len(time_s))
    bins = filled(time_s, values, ask_every).bins()
    direct = values.reshape(225, 64)  # 16 s is the least power of two that fits an hour in 240
    assert bins.means[1] == pytest.approx(direct.mean(axis=1))
    np.testing.assert_array_equal(
        [bins.lowest[1], bins.highest[1], bins.last[1]],
        [direct.min(axis=1), direct.max(axis=1), direct[:, -1]],
    )


def test_the_fewest_bins_give_the_mean_even_of_times_that_run_backwards():
    series = filled(np.tile([5.0, 900.0, 1.0], 1000), np.arange(3000.0), most=2)
    assert series.means() == pytest.approx([1499.5])
    assert series.bins().counts.size == 1


@pytest.mark.parametrize("seconds", [100, 10_000])
def test_an_interruption_splits_the_bins_however_they_have_merged(seconds):
    series = Series(1)
    for second in range(seconds):
        if 0.4 <= second / seconds < 0.6:
            series.interrupt()
        else:
            series.add(second, 1.0)
    bins = series.bins()
    before, after = bins.pieces(bins.last[0])
    assert (before[-1], after[-1]) == (0.4 * seconds - 1, seconds - 1)
    assert after[0] >= 0.6 * seconds


def test_a_nan_is_neither_the_lowest_nor_the_highest():
    bins = filled([0, 0, 0], [2.0, np.nan, 1.0]).bins()
    assert (bins.lowest[1], bins.highest[1]) == (1, 2)
