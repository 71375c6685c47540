"""How slow and how quick a solver's times to solution could be, given so few repeats.

A few repeats cannot tell a success rate of 0.99 from 0.97, which doubles the time to solution. They
err the same way on every instance, so the spread between instances does not reveal it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.curves import Tally, tally
from qdp.analysis.points import Point
from qdp.support.arrays import Floats


class TimeBounds(NamedTuple):
    """The least and the most that the time to solution could be, on each instance."""

    least: Floats
    most: Floats


def time_bounds(point: Point) -> TimeBounds:
    """Return bounds on a point's held-out times, with the success rates moved as far as may be.

    The most is rounded up to whole runs and the least is not, so no lead rests on the rounding.
    """
    least, most = point.held_out.floors.copy(), point.held_out.times.copy()
    speeds = {column: speed for column, speed in enumerate(point.held_out.speeds) if speed}
    tallies = {column: tally(speed, point.target) for column, speed in speeds.items()}
    uncertain = {column: each for column, each in tallies.items() if not each.is_certain}
    rates = rate_bounds(list(uncertain.values()))
    for column, (lowest, highest) in zip(uncertain, rates, strict=True):
        seconds = speeds[column].time.value
        least[column] = seconds * statistics.unrounded_runs(highest)
        most[column] = seconds * statistics.runs_to_solution(lowest)
    return TimeBounds(least, most)


def rate_bounds(tallies: Sequence[Tally]) -> list[tuple[float, float]]:
    """Return the lowest and the highest success rate that each instance is judged at.

    Each rate moves out to the end of the interval for all instances' runs together, but no further
    than its own interval allows. An instance with no success gets the whole of its own interval.
    """
    if not tallies:
        return []
    successes = sum(each.successes for each in tallies)
    tries = sum(each.tries for each in tallies)
    pooled_low, pooled_high = statistics.share_interval(successes, tries)
    bounds = []
    for each in tallies:
        own_low, own_high = statistics.share_interval(each.successes, each.tries)
        lowest = float(np.clip(pooled_low, own_low, each.share))
        highest = float(np.clip(pooled_high, each.share, own_high))
        bounds.append((lowest, highest if each.successes else own_high))
    return bounds
