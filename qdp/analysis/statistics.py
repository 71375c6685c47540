"""Estimates with 95 % intervals. The same data always give the same interval."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from qdp.arrays import Floats

RESAMPLES = 2000
# With fewer runs, even the whole range covers the median less than about 95 % of the time.
FEWEST_TO_BOOTSTRAP = 5
FEWEST_FOR_T = 3


class Estimate(NamedTuple):
    """`low` and `high` are None when there is too little data for an interval."""

    value: float
    low: float | None = None
    high: float | None = None


class Median(NamedTuple):
    """A median and its bootstrap distribution, kept so that ratios need no resampling of their own."""

    value: float
    resampled: Floats | None

    @property
    def estimate(self) -> Estimate:
        if self.resampled is None:
            return Estimate(self.value)
        return Estimate(self.value, *np.percentile(self.resampled, [2.5, 97.5]).tolist())


def median(values: Floats, seed: int = 0) -> Median:
    """Give independent samples different seeds, so that their resamples are independent too."""
    if len(values) < FEWEST_TO_BOOTSTRAP:
        return Median(float(np.median(values)), None)
    result = stats.bootstrap(
        (values,),
        np.median,
        n_resamples=RESAMPLES,
        batch=max(1, 1_000_000 // len(values)),
        method="percentile",
        rng=np.random.default_rng(seed),
    )
    return Median(float(np.median(values)), result.bootstrap_distribution)


def ratio(top: Median, bottom: Median) -> Estimate:
    both = None if top.resampled is None or bottom.resampled is None else top.resampled / bottom.resampled
    return Median(top.value / bottom.value, both).estimate


def is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())


def mean(values: Floats) -> Estimate:
    """With Student's t interval."""
    centre = float(values.mean())
    if len(values) < FEWEST_FOR_T:
        return Estimate(centre)
    if is_constant(values):
        return Estimate(centre, centre, centre)
    return Estimate(centre, *map(float, stats.t.interval(0.95, len(values) - 1, centre, stats.sem(values))))


def difference(first: Floats, second: Floats) -> Estimate:
    """The first mean less the second, with Welch's interval."""
    centre = float(first.mean() - second.mean())
    if min(len(first), len(second)) < FEWEST_FOR_T:
        return Estimate(centre)
    # Against a constant, Welch's interval is the one-sample interval; scipy would warn of cancellation.
    if is_constant(second):
        return mean(first - second.mean())
    if is_constant(first):
        return mean(first.mean() - second)
    return Estimate(centre, *map(float, stats.ttest_ind(first, second, equal_var=False).confidence_interval()))


def runs_to_solution(share: float) -> float:
    """Runs needed for a 99 % chance that one succeeds (Rønnow et al. 2014)."""
    if share <= 0:
        return math.inf
    return 1 if share >= 1 else max(1, math.ceil(math.log(0.01) / math.log1p(-share) - 1e-9))


def time_to_solution(time: Estimate, successes: int, runs: int, *, deterministic: bool = False) -> Estimate:
    """Infinite when no run succeeded; `low` is then the bound that the data allow.

    The interval joins the ends of the time's with those of Clopper and Pearson's for the share, so it errs wide.
    """
    share = successes / runs
    worst, best = (share, share) if deterministic else stats.binomtest(successes, runs).proportion_ci()
    low = (time.low or time.value) * runs_to_solution(best)
    if time.high is None:
        return Estimate(time.value * runs_to_solution(share), None if successes else low)
    return Estimate(time.value * runs_to_solution(share), low, time.high * runs_to_solution(worst))
