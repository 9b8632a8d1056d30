from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from floodmark import InputError
from floodmark.spatial.network import link_sites
from floodmark.spatial.waves import auxiliary_values, gather_windows, open_windows, track_waves
from floodmark.stats.turning_points import remove_noise, turning_points

RIVER = link_sites("ABC", [("A", "B"), ("B", "C")], "edges")


@pytest.mark.parametrize(("window", "left"), [(1.5, [0, 12, 1, 3, 0]), (2.5, [0, 12, 0])])
def test_value_window(window, left):
    values = np.array([0, 10, 9, 12, 1, 3, 0])
    assert values[remove_noise(np.arange(7), values, window, 0)].tolist() == left


def test_time_window():
    days, values = np.array([0, 10, 20, 22, 24, 35, 50]), np.array([0, 10, 2, 5, 1, 8, 0])
    assert values[remove_noise(days, values, 0, 10)][1::2].tolist() == [10, 8]


@given(st.lists(st.integers(0, 30), min_size=1, max_size=80), st.integers(0, 8), st.integers(0, 8))
def test_what_is_left_alternates_and_clears_the_windows(series, rise, gap):
    series = np.array(series, float)
    days = turning_points(series)
    days = days[remove_noise(days, series[days], rise, gap)]
    assert len(days) % 2 == 1
    steps = np.diff(series[days])
    assert (steps[::2] >= max(rise, 1)).all() and (-steps[1::2] >= max(rise, 1)).all()
    assert all(later - earlier >= gap for earlier, later in pairwise(days[::2]))


def test_a_wave_runs_down_the_river_and_over_a_gap():
    peaks, seen = (
        [np.array([10, 50]), np.array([12, 60]), np.array([14, 52])],
        np.ones((99, 3), bool),
    )
    a1, a2, b1, b2, c1, c2 = track_waves(peaks, seen, RIVER, 1)
    assert a1 == b1 == c1 and len({a1, a2, b2, c2}) == 4
    seen[45:55, 1] = False
    waves = track_waves(peaks, seen, RIVER, 1)
    assert waves[1] == waves[5]


def test_windows_open_at_the_first_peak_after_the_last_has_closed():
    assert open_windows(np.array([3, 20, 23, 24, 50, 80]), 21).tolist() == [3, 24, 50, 80]


def test_a_wave_stays_whole_and_no_site_loses_its_flood():
    daily = np.ones((60, 3))
    daily[[2, 21], 0], daily[23, 1], daily[25, 2] = (9, 3), 20, 30
    peaks = [np.array([2, 21]), np.array([23]), np.array([25])]
    for published, (first, auxiliary) in ((False, (9, 3)), (True, (3, 1))):
        found = gather_windows(
            daily, peaks, RIVER, window_days=21, spread_days=1, highest_wave_only=published
        )
        assert found.values.tolist() == [[first, 20, 30], [auxiliary, 1, 1]]
        assert (found.peak_days[1] == -1).all()


def test_auxiliary_values_do_not_count_a_flood_twice():
    between = np.array([95, 70, 30, 10, 12, 18, 11, 45.0])
    assert auxiliary_values(between, 2, 100, 50).tolist() == [30, 18]


def test_a_circular_river_is_refused():
    with pytest.raises(InputError, match="circle"):
        link_sites("AB", [("A", "B"), ("B", "A")], "edges")
