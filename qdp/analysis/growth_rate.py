"""How fast the time to solution grows with size: an exponential fit, and its interval."""

import math
from typing import NamedTuple

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.points import Point, quantile_of
from qdp.analysis.statistics import Estimate
from qdp.support.arrays import Floats

FEWEST_SIZES, RESAMPLES = 3, 2000


class Growth(NamedTuple):
    """The factor by which the median time grows for each unit of size, from `first` to `last`."""

    factor: Estimate
    first: float
    last: float


def growth(points: list[Point]) -> Growth | None:
    """Fit a line to the logarithms of the medians, over the sizes whose median is finite.

    The interval is the wider of two: the line's own, for its misfit, and one from resampling each
    size's instances with the effort chosen again. A resample whose median is unsolved leaves that
    end of the interval open.
    """
    solved = [point for point in points if math.isfinite(point.median)]
    sizes = np.array([point.pool.size for point in solved], dtype=float)
    if len(set(sizes)) < FEWEST_SIZES:
        return None
    slope = statistics.slope(sizes, np.log([point.median for point in solved]))
    assert slope.low is not None and slope.high is not None
    low, high = _resampled_slopes(solved, sizes)
    log_factors = [slope.value, min(low, slope.low), max(high, slope.high)]
    with np.errstate(over="ignore"):
        factor = Estimate(*np.exp(log_factors).tolist())
    return Growth(factor, float(sizes.min()), float(sizes.max()))


def _resampled_slopes(points: list[Point], sizes: Floats) -> tuple[float, float]:
    """Return the bootstrap's 95 % interval for the slope of the log median time against size."""
    rng = np.random.default_rng(0)
    medians = np.empty((len(points), RESAMPLES))
    for row, point in enumerate(points):
        count = point.times.shape[1]
        drawn = rng.integers(count, size=(RESAMPLES, count))
        by_effort = quantile_of(point.times[:, drawn], 0.5)
        medians[row] = by_effort.min(axis=0)
    unsolved = np.isinf(medians)
    finite = np.where(unsolved, [[point.median] for point in points], medians)

    # A least-squares slope is a weighted sum, in which the small sizes have negative weights.
    weights = (sizes - sizes.mean()) / (len(sizes) * sizes.var())
    slopes = weights @ np.log(finite)
    lowest = np.where(unsolved[weights < 0].any(axis=0), -np.inf, slopes)
    highest = np.where(unsolved[weights > 0].any(axis=0), np.inf, slopes)
    low = np.quantile(lowest, statistics.ALPHA / 2, method="lower")
    high = np.quantile(highest, 1 - statistics.ALPHA / 2, method="higher")
    return float(low), float(high)
