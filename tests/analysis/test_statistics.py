import math
from functools import cache

import numpy as np
import pytest
from scipy import stats

from qdp.analysis import statistics
from qdp.analysis.compare import is_balanced
from qdp.analysis.statistics import Estimate
from tests.support.helpers import prepared


def test_runs_to_solution():
    assert [statistics.runs_to_solution(p) for p in (0.01, 0.1, 0.5, 0.9, 1, 0)] == [
        459,
        44,
        7,
        2,
        1,
        math.inf,
    ]


def test_no_success_gives_a_lower_bound():
    # Clopper and Pearson's upper limit for 0 of 50 is 1 − 0.025^(1/50) = 0.0711, which needs 63
    # runs.
    assert statistics.time_to_solution(Estimate(2, 1, 3), 0, 50) == (math.inf, 63, math.inf)
    assert statistics.time_to_solution(Estimate(2, 1, 3), 5, 5, deterministic=True) == (2, 1, 3)


def test_t_intervals_on_literal_numbers():
    # t(0.975, 2) = 4.3027, t(0.975, 4) = 2.7764 and t(0.995, 2) = 9.9248.
    one_to_three = np.array([1.0, 2, 3])
    assert statistics.student(one_to_three) == pytest.approx((2, -0.4841, 4.4841), abs=1e-4)
    assert statistics.student(one_to_three, comparisons=5).high == pytest.approx(
        2 + 9.9248 / 3**0.5, abs=1e-4
    )
    assert statistics.welch(one_to_three + 5, one_to_three) == pytest.approx(
        (5, 2.7330, 7.2670), abs=1e-4
    )


@pytest.mark.parametrize("runs", [6, 9, 20, 101])
def test_the_medians_interval_is_scipys(runs):
    values = np.random.default_rng(0).random(runs)
    assert statistics.median(values)[1:] == tuple(stats.quantile_test(values).confidence_interval())


def test_too_little_data_or_no_spread_gives_no_interval():
    assert statistics.mean_error(np.array([1.0, 2, 3, 4, 5])) == (3, None, None)
    assert statistics.mean_error(np.ones(50)) == (1, None, None)
    assert statistics.ratio(
        statistics.median(np.full(4, 6.0)), statistics.median(np.full(9, 2.0))
    ) == (3, None, None)


@cache
def population(name):
    rng = np.random.default_rng(0)
    if name == "one-shot":
        case = prepared("one-shot", "neal", {"reads": 20, "backend.options.num_sweeps": 50})
        return np.array(
            [case.measure(seed).to_dict()["error_pct"]["headline"] for seed in range(150)]
        )
    if name == "skewed":
        return rng.lognormal(0, 1.5, 10_000)
    return np.where(rng.random(10_000) < 0.1, 8, rng.choice([0.6, 0.7, 0.8], 10_000))


def coverage(estimates, truth):
    printed = [estimate for estimate in estimates if estimate.low is not None]
    assert len(printed) > 300
    return np.mean([low <= truth <= high for _, low, high in printed])


@pytest.mark.parametrize("name", ["one-shot", "skewed", "lumpy"])
@pytest.mark.parametrize("runs", [statistics.FEWEST_FOR_MEAN, 50])
def test_intervals_for_a_mean_error_and_a_difference_cover_the_truth(name, runs):
    rng, ours, theirs = np.random.default_rng(1), population(name), population("one-shot")
    means = [statistics.mean_error(rng.choice(ours, runs)) for _ in range(400)]
    gaps = [statistics.welch(rng.choice(ours, runs), rng.choice(theirs, runs)) for _ in range(400)]
    assert coverage(means, ours.mean()) >= 0.92
    assert coverage(gaps, ours.mean() - theirs.mean()) >= (0.92 if name == "one-shot" else 0.8)


@pytest.mark.parametrize(("top_runs", "bottom_runs"), [(5, 5), (5, 50), (8, 8), (15, 25), (30, 90)])
def test_intervals_for_times_and_their_ratios_cover_the_truth(top_runs, bottom_runs):
    rng = np.random.default_rng(0)
    times = (
        1
        + rng.exponential(0.1, 100_000)
        + (rng.random(100_000) < 0.1) * rng.exponential(2, 100_000)
    )
    samples = [
        (3 * rng.choice(times, top_runs), rng.choice(times, bottom_runs)) for _ in range(1500)
    ]
    assert coverage([statistics.median(top) for top, _ in samples], 3 * np.median(times)) >= 0.92
    assert (
        coverage([statistics.ratio(*map(statistics.median, pair)) for pair in samples], 3) >= 0.92
    )
    if is_balanced(top_runs, bottom_runs):  # `qdp compare` makes at least two comparisons.
        assert (
            coverage([statistics.welch(*map(np.log, pair), 2) for pair in samples[:500]], np.log(3))
            >= 0.92
        )


def test_among_many_controls_chance_is_seldom_called_a_difference():
    rng, errors = np.random.default_rng(0), population("one-shot")

    def alarm(comparisons):
        pairs = rng.choice(errors, (20, 2, 12))
        return any(statistics.rank_test(*pair, comparisons).p <= 0.05 for pair in pairs)

    assert np.mean([alarm(20) for _ in range(60)]) <= 0.1 < np.mean([alarm(1) for _ in range(20)])


def test_welchs_interval_is_scipys():
    rng = np.random.default_rng(0)
    for comparisons in rng.integers(1, 20, size=30):
        first, second = (rng.lognormal(0, 2, size=rng.integers(3, 40)) for _ in range(2))
        theirs = stats.ttest_ind(first, second, equal_var=False)
        ends = theirs.confidence_interval(1 - 0.05 / comparisons)
        assert statistics.welch(first, second, comparisons)[1:] == pytest.approx(tuple(ends))
