import math

import numpy as np
import pytest

from qdp.analysis import statistics
from qdp.analysis.statistics import Estimate


def test_runs_to_solution():
    assert [statistics.runs_to_solution(p) for p in (0.01, 0.1, 0.5, 0.9, 1, 0)] == [459, 44, 7, 2, 1, math.inf]


def test_no_success_gives_a_lower_bound():
    # Clopper and Pearson's upper limit for 0 of 50 is 1 − 0.025^(1/50) = 0.0711, which needs 63 runs.
    assert statistics.time_to_solution(Estimate(2, 1, 3), 0, 50) == (math.inf, 63, math.inf)
    assert statistics.time_to_solution(Estimate(2, 1, 3), 5, 5, deterministic=True) == (2, 1, 3)


def test_t_intervals_on_literal_numbers():
    # t(0.975, 2) = 4.3027 and t(0.975, 4) = 2.7764.
    one_to_three = np.array([1.0, 2, 3])
    assert statistics.mean(one_to_three) == pytest.approx((2, -0.4841, 4.4841), abs=1e-4)
    assert statistics.difference(one_to_three + 5, one_to_three) == pytest.approx((5, 2.7330, 7.2670), abs=1e-4)
    assert statistics.difference(np.ones(3), np.ones(4)) == (0, 0, 0)


def test_too_little_data_gives_no_interval():
    assert statistics.mean(np.array([1.0, 2])) == (1.5, None, None)
    assert statistics.ratio(statistics.median(np.full(4, 6.0)), statistics.median(np.full(9, 2.0))) == (3, None, None)


def test_the_interval_of_a_ratio_covers_the_truth_about_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(200):
        top, bottom = 3 * rng.lognormal(0, 0.3, 15), rng.lognormal(0, 0.3, 25)
        _, low, high = statistics.ratio(statistics.median(top, 1), statistics.median(bottom, 2))
        covered += low <= 3 <= high
    assert 180 <= covered <= 198
