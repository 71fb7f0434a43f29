import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from vmi_benchmark.summary import bootstrap_interval, interquartile_mean


@given(st.lists(st.floats(0, 10), min_size=1, max_size=40))
def test_the_interquartile_mean_is_scipys_once_the_quarters_are_whole(values):
    assert interquartile_mean(values) == pytest.approx(stats.trim_mean(values * 4, 0.25))


def test_the_interval_is_that_of_every_possible_redraw():
    by_route = [[0.1, 0.4, 0.2, 0.7], [1.0, 1.7, 1.2, 0.3], [0.5, 0.9, 3.0, 2.2]]
    redraws = itertools.product(*(seeds for seeds in by_route for _ in seeds[1:]))
    means = stats.trim_mean(np.tile(list(redraws), 4), 0.25, axis=1)
    low, high = bootstrap_interval(by_route)
    assert np.quantile(means, 0.02) - 1e-9 <= low <= np.quantile(means, 0.03) + 1e-9
    assert np.quantile(means, 0.97) - 1e-9 <= high <= np.quantile(means, 0.98) + 1e-9


def test_differences_between_routes_do_not_widen_the_interval():
    assert bootstrap_interval([[1, 1], [2, 2], [4, 4], [9, 9]]) == pytest.approx((3, 3))
