"""Estimates with 95 % intervals that hold on skewed and lumpy data, or else with none.

tests/analysis/test_statistics.py measures the coverage of each.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from qdp.support.arrays import Floats

ALPHA, POWER = 0.05, 0.9
# The whole range of 5 runs covers the median 94 % of the time, and that of 4 only 88 %.
FEWEST_FOR_MEDIAN = 5
# Fewer runs too often hold no example of an outcome that comes one time in ten.
FEWEST_FOR_MEAN = 30
FEWEST_FOR_T = 3
# An interval for a mean error allows for one run, not yet seen, with this many times the worst
# error seen.
UNSEEN = 3


class Estimate(NamedTuple):
    """A value and its 95 % interval. `low` and `high` are None when that is withheld."""

    value: float
    low: float | None = None
    high: float | None = None


@cache
def _rank(runs: int) -> int:
    """Return how many values lie below the lower end of the median's interval."""
    return max(int(stats.binom.ppf(ALPHA / 2, runs, 0.5)) - 1, 0)


def median(values: Floats) -> Estimate:
    """Return the median and its interval.

    The interval is between two of the sorted values, as in the sign test, so it holds for any
    distribution.
    """
    ordered = np.sort(values)
    centre = float(np.median(ordered))
    if len(ordered) < FEWEST_FOR_MEDIAN:
        return Estimate(centre)
    rank = _rank(len(ordered))
    return Estimate(centre, float(ordered[rank]), float(ordered[-1 - rank]))


def ratio(top: Estimate, bottom: Estimate) -> Estimate:
    """Return the ratio of two times, and its interval.

    The intervals of two times are joined by Zou and Donner's (2008) square-and-add rule, on their
    logarithms.
    """
    centre = top.value / bottom.value
    if not (top.low and top.high and bottom.low and bottom.high):
        return Estimate(centre)
    below = math.hypot(math.log(top.value / top.low), math.log(bottom.high / bottom.value))
    above = math.hypot(math.log(top.high / top.value), math.log(bottom.value / bottom.low))
    return Estimate(centre, centre * math.exp(-below), centre * math.exp(above))


def is_constant(values: Floats) -> bool:
    """Return whether the values differ by no more than rounding."""
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())


def mean_error(errors: Floats) -> Estimate:
    """Return the mean of errors, which are never negative.

    An annealer's errors have rare large values that a few runs often miss, and Student's interval
    then misses too. So each end is Student's after adding one run: of no error for the lower, and a
    very bad one for the upper. Runs that all agree get no interval, since they show no spread to
    judge by.
    """
    centre = float(errors.mean())
    if len(errors) < FEWEST_FOR_MEAN or is_constant(errors):
        return Estimate(centre)
    low = student(np.append(errors, 0)).low
    high = student(np.append(errors, UNSEEN * errors.max())).high
    return Estimate(centre, max(low or 0.0, 0.0), high)


def student(values: Floats, comparisons: int = 1) -> Estimate:
    """Return the mean with Student's interval, widened for `comparisons` by Bonferroni's rule."""
    centre = float(values.mean())
    if len(values) < FEWEST_FOR_T:
        return Estimate(centre)
    if is_constant(values):
        return Estimate(centre, centre, centre)
    spread = float(values.std(ddof=1)) / math.sqrt(len(values))
    return Estimate(
        centre,
        *map(float, stats.t.interval(1 - ALPHA / comparisons, len(values) - 1, centre, spread)),
    )


def welch(first: Floats, second: Floats, comparisons: int = 1) -> Estimate:
    """Return the first mean less the second, with Welch's interval, widened likewise."""
    centre = float(first.mean() - second.mean())
    if min(len(first), len(second)) < FEWEST_FOR_T:
        return Estimate(centre)
    # Against a constant, Welch's interval is the one-sample interval; scipy would warn of
    # cancellation.
    if is_constant(second):
        return student(first - second.mean(), comparisons)
    if is_constant(first):
        return student(first.mean() - second, comparisons)
    # This is the interval of scipy's `ttest_ind`, which takes ten times as long to give it.
    variances = np.array([each.var(ddof=1) / len(each) for each in (first, second)])
    shares = variances / variances.sum()
    freedom = 1 / (shares[0] ** 2 / (len(first) - 1) + shares[1] ** 2 / (len(second) - 1))
    critical = special.stdtrit(freedom, 1 - ALPHA / 2 / comparisons)
    half_width = float(critical) * math.sqrt(variances.sum())
    return Estimate(centre, centre - half_width, centre + half_width)


def welch_p(first: Floats, second: Floats) -> float:
    """Return the two-sided p-value of Welch's test that two means are equal."""
    if is_constant(first) and is_constant(second):
        return float(is_constant(np.append(first, second)))
    summaries = [
        number for each in (first, second) for number in (each.mean(), each.std(ddof=1), len(each))
    ]
    return float(stats.ttest_ind_from_stats(*summaries, equal_var=False).pvalue)


def standard_error(first: Floats, second: Floats) -> float:
    """Return the standard error of the difference of two means."""
    return math.sqrt(first.var(ddof=1) / len(first) + second.var(ddof=1) / len(second))


def could_miss(first: Floats, second: Floats, comparisons: int) -> float:
    """Return the least difference of means that Welch's test finds 9 times in 10 on such data."""
    freedom = min(len(first), len(second)) - 1
    standard_errors = stats.t.ppf([1 - ALPHA / 2 / comparisons, POWER], freedom).sum()
    return float(standard_errors) * standard_error(first, second)


def runs_to_find(difference: float, first: Floats, second: Floats, comparisons: int) -> int:
    """Return about how many runs of each would find this true difference 9 times in 10."""
    standard_errors = stats.norm.ppf([1 - ALPHA / 2 / comparisons, POWER]).sum()
    variance = first.var(ddof=1) + second.var(ddof=1)
    return math.ceil(float(variance * (standard_errors / difference) ** 2)) + FEWEST_FOR_T


def share_rose(before: tuple[int, int], after: tuple[int, int], comparisons: int) -> bool:
    """Return whether a share rose, by Fisher's exact test. Each pair is (events, runs)."""
    table = [[events, runs - events] for events, runs in (after, before)]
    return bool(stats.fisher_exact(table, alternative="greater").pvalue <= ALPHA / comparisons)


def is_majority(successes: int, runs: int, comparisons: int) -> bool:
    """Return whether the chance of success is shown to be over a half, by the binomial test."""
    return bool(stats.binom.sf(successes - 1, runs, 0.5) < ALPHA / 2 / comparisons)


def slope(x: Floats, y: Floats) -> Estimate:
    """Return the least-squares slope through three or more points, with Student's interval."""
    line = stats.linregress(x, y)
    half = float(line.stderr * stats.t.ppf(1 - ALPHA / 2, len(x) - 2))
    return Estimate(float(line.slope), float(line.slope) - half, float(line.slope) + half)


class RankTest(NamedTuple):
    """The result of a rank test.

    `p` is corrected for the number of comparisons. `lower` is whether the first sample tends to be
    lower.
    """

    p: float
    lower: bool


def rank_test(first: Floats, second: Floats, comparisons: int) -> RankTest | None:
    """Run Mann and Whitney's test, with Bonferroni's correction.

    Return None if no outcome of so few runs could pass it.
    """
    few, many = sorted((len(first), len(second)))
    if few < FEWEST_FOR_T:
        return None
    # The least two-sided p-value is 2 over the number of ways to order the two samples.
    if few < 50 and 2 * comparisons > ALPHA * math.comb(few + many, few):
        return None
    both = np.append(first, second)
    if is_constant(both):
        return RankTest(1.0, False)
    # With few runs the normal approximation hides even a complete separation. Ties only make the
    # exact test safer.
    result = stats.mannwhitneyu(first, second, method="exact" if many <= 20 else "asymptotic")
    return RankTest(
        min(1.0, comparisons * float(result.pvalue)), bool(result.statistic < few * many / 2)
    )


def unrounded_runs(share: float) -> float:
    """Return `runs_to_solution` before it is rounded up, so that it has no jumps."""
    if share <= 0:
        return math.inf
    return 1 if share >= 1 else max(1, math.log(0.01) / math.log1p(-share))


def runs_to_solution(share: float) -> float:
    """Return the runs needed for a 99 % chance that one succeeds (Rønnow et al. 2014)."""
    return math.ceil(unrounded_runs(share) - 1e-9) if share > 0 else math.inf


@cache
def share_interval(successes: int, runs: int) -> tuple[float, float]:
    """Return Clopper and Pearson's interval for the chance of success."""
    low, high = stats.binomtest(successes, runs).proportion_ci()
    return low, high


def time_to_solution(
    time: Estimate, successes: int, runs: int, *, deterministic: bool = False
) -> Estimate:
    """Return the time for a 99 % chance that one run succeeds, given the time of one run.

    It is infinite when no run succeeded, and `low` is then the bound that the data allow. The
    interval joins the ends of the time's with those of Clopper and Pearson's for the share, so it
    errs wide.
    """
    share = successes / runs
    worst, best = (share, share) if deterministic else share_interval(successes, runs)
    low = (time.low or time.value) * runs_to_solution(best)
    if time.high is None:
        return Estimate(time.value * runs_to_solution(share), None if successes else low)
    return Estimate(time.value * runs_to_solution(share), low, time.high * runs_to_solution(worst))
