"""Who leads at each size of a scaling study, by intervals on paired instances."""

import itertools
import math

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.scaling import Contender, Point, Pool

# A lead takes this many instances, and must pass this factor. No one instance counts for more than LARGEST_LEAD.
FEWEST_INSTANCES, LEAST_LEAD, LARGEST_LEAD = 5, 1.1, 10


def leads(first: Point, second: Point, comparisons: int, margin: float = 1) -> bool:
    """Whether the first is shown to be quicker by more than `margin`, on the instances that both ran.

    This is Student's interval for the mean logarithm of the paired ratios. Where the second did not solve an instance,
    its floor stands for its time, which can only understate the lead.
    """
    shared = [name for name in first.instances if name in second.instances]
    if len(shared) < FEWEST_INSTANCES or not first.median * margin < second.floor:
        return False
    ours = first.judged[0][[first.instances.index(name) for name in shared]]
    theirs, floors = (
        each[[second.instances.index(name) for name in shared]] for each in second.judged
    )
    with np.errstate(invalid="ignore"):
        ratios = np.where(np.isinf(ours), np.isinf(theirs), floors / ours / margin)
    low = statistics.student(
        np.log(np.clip(ratios, 1 / LARGEST_LEAD, LARGEST_LEAD)), comparisons
    ).low
    return low is not None and low > math.log(LEAST_LEAD)


def _leads(
    first: Contender, second: Contender, points: tuple[Point, Point], comparisons: int
) -> bool:
    """A best case cannot lead, and nor can a chip if the machine was busy. A lead must pass the emulator's error."""
    stretch = first.speed.doubts.stretch
    if first.is_chip and (stretch > 1 or not first.speed.case.can_win):
        return False
    return leads(
        *points,
        comparisons,
        stretch * max((x.forecast.factor for x in points if x.forecast), default=1),
    )


def ahead(
    first: list[Contender], second: list[Contender], target: float, comparisons: int
) -> list[tuple[float, bool]]:
    """At each size where the runs can tell: whether the first side leads. One of a side must beat all of the other."""

    def side_leads(
        ours: list[tuple[Contender, Point]], theirs: list[tuple[Contender, Point]]
    ) -> bool:
        chances = comparisons * len(pools) * len(ours)
        return any(all(_leads(a, b, (x, y), chances) for b, y in theirs) for a, x in ours)

    pools = sorted({point.pool for each in first for point in each.points[target]})
    found = []
    for pool in pools:
        one, other = at(first, pool, target), at(second, pool, target)
        if other and ((is_first := side_leads(one, other)) or side_leads(other, one)):
            found.append((pool.size, is_first))
    return found


def at(contenders: list[Contender], pool: Pool, target: float) -> list[tuple[Contender, Point]]:
    return [
        (each, point) for each in contenders for point in each.points[target] if point.pool == pool
    ]


def crossings(order: list[tuple[float, bool]]) -> list[tuple[float, float, bool]]:
    """The pairs of measured sizes between which the lead changes, and whether the first solver takes it."""
    return [(low, high, now) for (low, was), (high, now) in itertools.pairwise(order) if was != now]
