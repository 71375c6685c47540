"""Who leads at each size of a scaling study, by intervals on paired instances."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.scaling import TARGETS, Contender, Point, Pool, Study

# A lead takes this many instances, and must pass this factor. No one instance counts for more than
# LARGEST_LEAD.
FEWEST_INSTANCES, LEAST_LEAD, LARGEST_LEAD = 5, 1.1, 10


class SolverAtSize(NamedTuple):
    """A contender, and its times at one size and target."""

    contender: Contender
    point: Point


class SizeResult(NamedTuple):
    """The best annealing solver against the best classical one, at one size.

    Attributes
    ----------
    chip_leads
        None where neither side is shown to lead.
    by_chance
        Whether coin flips reach the target on most instances, so that it decides nothing.
    """

    pool: Pool
    chip: SolverAtSize
    rival: SolverAtSize
    chip_leads: bool | None
    by_chance: bool

    @property
    def ratio(self) -> float | None:
        """Return the rival's median time over the chip's, if both are finite."""
        ours, theirs = self.chip.point.median, self.rival.point.median
        return theirs / ours if math.isfinite(ours + theirs) else None


def leads(first: Point, second: Point, comparisons: int, margin: float = 1) -> bool:
    """Return whether the first is shown to be quicker by more than `margin`, on shared instances.

    This is Student's interval for the mean logarithm of the paired ratios. Where the second did not
    solve an instance, its floor stands for its time, which can only understate the lead.
    """
    shared = [name for name in first.instances if name in second.instances]
    if len(shared) < FEWEST_INSTANCES or not first.median * margin < second.floor:
        return False
    our_places = [first.instances.index(name) for name in shared]
    their_places = [second.instances.index(name) for name in shared]
    ours = first.held_out.times[our_places]
    theirs = second.held_out.times[their_places]
    their_floors = second.held_out.floors[their_places]
    # An instance that the first did not solve is a tie if the second did not either, or else a
    # loss.
    unsolved_ratios = np.where(np.isinf(theirs), 1, 0)
    with np.errstate(invalid="ignore"):
        ratios = np.where(np.isinf(ours), unsolved_ratios, their_floors / ours / margin)
    log_ratios = np.log(np.clip(ratios, 1 / LARGEST_LEAD, LARGEST_LEAD))
    low = statistics.student(log_ratios, comparisons).low
    return low is not None and low > math.log(LEAST_LEAD)


def _beats(first: SolverAtSize, second: SolverAtSize, comparisons: int) -> bool:
    """Return whether the first leads by more than the emulator's error and the machine's load.

    A best case cannot lead, and nor can a chip if the machine was busy.
    """
    speed = first.contender.speed
    slowdown = speed.corrections.slowdown
    if first.contender.is_chip and (slowdown > 1 or not speed.case.can_win):
        return False
    forecasts = [first.point.forecast, second.point.forecast]
    emulator_error = max((forecast.factor for forecast in forecasts if forecast), default=1)
    return leads(first.point, second.point, comparisons, slowdown * emulator_error)


def _side_leads(ours: list[SolverAtSize], theirs: list[SolverAtSize], comparisons: int) -> bool:
    """Return whether one of ours beats all of theirs, corrected for how many of ours could."""
    comparisons *= len(ours)
    return any(all(_beats(one, other, comparisons) for other in theirs) for one in ours)


def leader(first: list[SolverAtSize], second: list[SolverAtSize], comparisons: int) -> bool | None:
    """Return True if the first side is shown to lead, False if the second is, and else None.

    This is the one rule, for a size of a scaling study and for a library of files.
    """
    if not (first and second):
        return None
    if _side_leads(first, second, comparisons):
        return True
    return False if _side_leads(second, first, comparisons) else None


def ahead(
    first: list[Contender], second: list[Contender], target: float, comparisons: int
) -> list[tuple[float, bool]]:
    """Return each size at which one side is shown to lead, and whether that is the first side."""
    pools = sorted({point.pool for each in first for point in each.points[target]})
    comparisons *= len(pools)
    found = []
    for pool in pools:
        one, other = _at_size(first, pool, target), _at_size(second, pool, target)
        first_leads = leader(one, other, comparisons)
        if first_leads is not None:
            found.append((pool.size, first_leads))
    return found


def _at_size(contenders: list[Contender], pool: Pool, target: float) -> list[SolverAtSize]:
    return [
        SolverAtSize(each, point)
        for each in contenders
        for point in each.points[target]
        if point.pool == pool
    ]


def _quickest(side: list[SolverAtSize]) -> SolverAtSize:
    return min(side, key=lambda each: (each.point.median, each.point.floor))


def size_results(
    study: Study, target: float, chance_errors: Mapping[str, float]
) -> list[SizeResult]:
    """Race the annealing solvers against the classical ones, at each size that has both.

    `chance_errors` has the error that coin flips reach on each problem. Beating the control alone
    is no lead, so a size needs another classical solver.
    """
    chips = [each for each in study.contenders if each.is_chip]
    chips = [each for each in chips if each.speed.case.can_win] or chips
    classical = [each for each in study.contenders if not each.is_chip]
    chip_leads_at = dict(ahead(chips, classical, target, len(TARGETS)))
    results = []
    for pool in study.pools:
        chip_side = _at_size(chips, pool, target)
        classical_side = _at_size(classical, pool, target)
        if not chip_side or all(each.contender.is_control for each in classical_side):
            continue
        chip = _quickest(chip_side)
        chance_error = np.median([chance_errors[problem] for problem in chip.point.instances])
        by_chance = bool(chance_error <= target)
        chip_leads = None if by_chance else chip_leads_at.get(pool.size)
        results.append(SizeResult(pool, chip, _quickest(classical_side), chip_leads, by_chance))
    return results


def crossings(order: list[tuple[float, bool]]) -> list[tuple[float, float, bool]]:
    """Return the neighbouring sizes between which the lead changes, and if the first takes it."""
    return [(low, high, now) for (low, was), (high, now) in itertools.pairwise(order) if was != now]
